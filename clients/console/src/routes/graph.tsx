import type { JSX } from "preact";
import { useMemo, useRef, useState } from "preact/hooks";

import { Card, clamp, formatCount, href, plural, useWidth } from "../ui";
import { layOut, type Vertex } from "./layout";
import type { AsCount } from "./paths";
import type { Rows } from "./rows";

const BOX_WIDTH = 84;
const BOX_HEIGHT = 22;
const MIN_GAP = 36;
const MAX_GAP = 180;
const MARGIN = 16;

export function PathGraph({ rows }: { rows: Rows }): JSX.Element {
  const frame = useRef<HTMLDivElement>(null);
  const frameWidth = useWidth(frame);
  const [highlighted, setHighlighted] = useState<AsCount>();
  const { columns, links, height, ases, linksLeftOut } = useMemo(
    () => layOut(rows.paths),
    [rows, rows.elements.length],
  );

  const gaps = Math.max(columns.length - 1, 0);
  const fittingGap = (frameWidth - 2 * MARGIN - BOX_WIDTH) / Math.max(gaps, 1) - BOX_WIDTH;
  const pitch = BOX_WIDTH + Math.floor(clamp(fittingGap, MIN_GAP, MAX_GAP));
  const width = gaps * pitch + BOX_WIDTH + 2 * MARGIN;
  const heaviest = links[0]?.link.routes ?? 1;
  const total = rows.paths.ases.size;

  const legend = (
    <span class="route-legend">
      <span class="key-peer">Peer</span>
      <span class="key-origin">Origin</span>
      <span>+ Prepends</span>
      {links.some(({ link }) => link.onlyInSets) && <span class="key-set">AS set</span>}
    </span>
  );
  return (
    <Card title="AS paths" aside={legend}>
      <div ref={frame} class="scroll path-graph">
        {ases === 0 ? (
          <p class="muted">None of these rows has an AS path.</p>
        ) : (
          <svg
            width={width}
            height={height}
            viewBox={`${-MARGIN} ${-height / 2} ${width} ${height}`}
            class={highlighted && "highlighting"}
          >
            {links.map(({ link, vertices }) => (
              <path
                key={`${link.from.asn} ${link.to.asn}`}
                d={curve(vertices, pitch)}
                class={link.from === highlighted || link.to === highlighted ? "highlighted" : undefined}
                stroke-width={1 + 5 * Math.sqrt(link.routes / heaviest)}
                stroke-dasharray={link.onlyInSets ? "4 4" : undefined}
              >
                <title>{`AS${link.from.asn} → AS${link.to.asn}: ${plural(link.routes, "route")}`}</title>
              </path>
            ))}
            {columns
              .flat()
              .map(
                ({ as, column, y }) =>
                  as && <AsBox key={as.asn} as={as} x={column * pitch} y={y} onHighlight={setHighlighted} />,
              )}
          </svg>
        )}
      </div>
      {ases > 0 && (
        <p class="muted route-caption">
          From peers on the left to origins on the right; a thicker link carries more routes.
          {width > frameWidth && " Scroll sideways for the rest."}
          {ases < total &&
            ` Showing ${ases} of ${formatCount(total)} ASes: the busiest, and a path to each of the busiest origins.`}
          {linksLeftOut > 0 && ` Left out: ${plural(linksLeftOut, "lighter link")}.`}
        </p>
      )}
    </Card>
  );
}

interface AsBoxProps {
  as: AsCount;
  x: number;
  y: number;
  onHighlight: (as?: AsCount) => void;
}

function AsBox({ as, x, y, onHighlight }: AsBoxProps): JSX.Element {
  const name = `AS${as.asn}`;
  const facts = [
    `on ${plural(as.routes, "route")}`,
    as.originated > 0 && `origin of ${formatCount(as.originated)}`,
    as.isPeer && "peer",
    as.prepends && "prepends",
  ];
  const label = name + (as.prepends ? "+" : "");
  const highlight = () => onHighlight(as);
  const unhighlight = () => onHighlight(undefined);
  return (
    <a
      href={href(`inspect/${name}`)}
      class={`${as.originated ? "origin" : ""} ${as.isPeer ? "peer" : ""}`}
      onPointerEnter={highlight}
      onPointerLeave={unhighlight}
      onFocus={highlight}
      onBlur={unhighlight}
    >
      <title>{`${name}: ${facts.filter(Boolean).join(", ")}`}</title>
      <rect x={x} y={y - BOX_HEIGHT / 2} width={BOX_WIDTH} height={BOX_HEIGHT} rx={as.isPeer ? BOX_HEIGHT / 2 : 4} />
      <text
        x={x + BOX_WIDTH / 2}
        y={y}
        textLength={label.length > 10 ? BOX_WIDTH - 10 : undefined}
        lengthAdjust="spacingAndGlyphs"
      >
        {label}
      </text>
    </a>
  );
}

/** Returns the SVG path of a link that runs through the vertices. */
function curve(vertices: Vertex[], pitch: number): string {
  const [first, ...rest] = vertices as [Vertex, ...Vertex[]];
  const parts = rest.map((vertex, i) => {
    const { column, y } = vertices[i]!;
    const from = column * pitch + BOX_WIDTH;
    // Within a column, the link bows out to the right.
    const to = vertex.column === column ? from : vertex.column * pitch;
    const bend = vertex.column === column ? from + MARGIN : (from + to) / 2;
    return `C${bend} ${y} ${bend} ${vertex.y} ${to} ${vertex.y}${vertex.as ? "" : `h${BOX_WIDTH}`}`;
  });
  return `M${first.column * pitch + BOX_WIDTH} ${first.y}${parts.join("")}`;
}
