import type { ConnectivitySection, Neighbour } from "monocle-client";
import type { JSX } from "preact";
import { useRef } from "preact/hooks";

import { clamp, formatCount, href, plural, useWidth } from "../ui";

const HEIGHT = 40;
const GAP = 8;
const CAPTION = 22;
/** The height in which links fan out. */
const FAN = 40;
const PEER_SLOTS = 6;
/** A generous width for a character of a node's name. */
const CHAR = 7.2;

interface Box {
  title: string;
  name?: string;
  link?: string;
}

interface GraphProps {
  asn: number;
  name?: string;
  connectivity: ConnectivitySection;
  /** Where the neighbours that do not fit are listed. */
  listHref: string;
}

/** Upstreams above the AS, peers beside it and downstreams below, laid out for the width at hand. */
export function NeighbourGraph({ asn, name, connectivity: all, listHref }: GraphProps): JSX.Element {
  const frame = useRef<HTMLDivElement>(null);
  const width = useWidth(frame);

  const columns = clamp(Math.floor(width / 150), 3, 7);
  const boxWidth = Math.max(Math.min((width - 2 * GAP * (columns - 1)) / columns, 170), 0);
  const middle = width / 2;

  function boxes(neighbours: Neighbour[], total: number, slots: number): Box[] {
    const shown = neighbours.slice(0, total > slots ? slots - 1 : slots);
    const named = shown.map(({ asn, name }) => ({ title: `AS${asn}`, name, link: href(`inspect/AS${asn}`) }));
    const hidden = total - shown.length;
    return hidden > 0 ? [...named, { title: `+${formatCount(hidden)} more`, link: listHref }] : named;
  }
  const upstreams = boxes(all.upstreams, all.upstream_count, columns);
  const peers = boxes(all.peers, all.peer_count, PEER_SLOTS);
  const downstreams = boxes(all.downstreams, all.downstream_count, columns);

  const peerRows = Math.ceil(peers.length / 2);
  const stackHeight = (rows: number) => Math.max(rows, 1) * (HEIGHT + GAP) - GAP;
  const bandTop = CAPTION + (upstreams.length > 0 ? HEIGHT + FAN : 0);
  const stackTop = bandTop + CAPTION;
  const centre = stackTop + stackHeight(peerRows) / 2;
  const bandBottom = stackTop + stackHeight(peerRows) + GAP;
  const height = bandBottom + (downstreams.length > 0 ? FAN + HEIGHT : GAP) + CAPTION;
  const reach = Math.min(middle - boxWidth / 2 - 1, boxWidth + 130);

  /** A row of providers (side -1) or customers (side 1), whose links fan out from `from`. */
  function row(group: Box[], side: number, from: number): JSX.Element[] {
    const to = from + side * FAN;
    const bend = (from + to) / 2;
    return group.map((box, i) => {
      const x = middle + (i - (group.length - 1) / 2) * (boxWidth + 1.5 * GAP);
      const path = `M${middle} ${centre}V${from}C${middle} ${bend} ${x} ${bend} ${x} ${to}`;
      return <Node key={box.title} box={box} x={x} y={to + (side * HEIGHT) / 2} width={boxWidth} path={path} />;
    });
  }

  function peer(box: Box, i: number): JSX.Element {
    const side = i % 2 === 0 ? -1 : 1;
    const rows = side < 0 ? peerRows : peers.length - peerRows;
    const y = centre + (Math.floor(i / 2) - (rows - 1) / 2) * (HEIGHT + GAP);
    const from = middle + (side * boxWidth) / 2;
    const to = middle + side * (reach - boxWidth / 2);
    const bend = (from + to) / 2;
    const path = `M${from} ${centre}C${bend} ${centre} ${bend} ${y} ${to} ${y}`;
    return <Node key={box.title} box={box} x={middle + side * reach} y={y} width={boxWidth} path={path} />;
  }

  const caption = (x: number, y: number, total: number, noun: string) => (
    <text class="caption" x={x} y={y}>
      {total > 0 ? plural(total, noun) : `No ${noun}s`}
    </text>
  );

  return (
    <div ref={frame} class="neighbour-graph">
      <svg width={width} height={height} role="group" aria-label={`The neighbours of AS${asn}`}>
        <g class="upstreams">
          {caption(middle, 12, all.upstream_count, "upstream")}
          {row(upstreams, -1, bandTop)}
        </g>
        <g class="peers">
          {caption(middle - reach, peers.length > 0 ? stackTop - 9 : centre + 4, all.peer_count, "peer")}
          {peers.map(peer)}
        </g>
        <g class="downstreams">
          {caption(middle, height - 4, all.downstream_count, "downstream")}
          {row(downstreams, 1, bandBottom)}
        </g>
        <g class="subject">
          <Node box={{ title: `AS${asn}`, name }} x={middle} y={centre} width={boxWidth} />
        </g>
      </svg>
    </div>
  );
}

interface NodeProps {
  box: Box;
  x: number;
  y: number;
  width: number;
  path?: string;
}

/** A box centred on x and y, with the path that leads to it. */
function Node({ box, x, y, width, path }: NodeProps): JSX.Element {
  const letters = [...(box.name ?? "")];
  const maxLetters = Math.floor((width - GAP) / CHAR);
  const name = letters.length > maxLetters ? `${letters.slice(0, maxLetters - 1).join("")}…` : box.name;
  const label = `${box.title} ${box.name ?? ""}`.trim();
  const shape = (
    <>
      <title>{label}</title>
      <rect x={x - width / 2} y={y - HEIGHT / 2} width={width} height={HEIGHT} rx="6" />
      <text class="title" x={x} y={name ? y - 3 : y + 4}>
        {box.title}
      </text>
      <text class="name" x={x} y={y + 12}>
        {name}
      </text>
    </>
  );
  return (
    <g class="node">
      {path && <path d={path} />}
      {box.link ? (
        <a href={box.link} aria-label={label}>
          {shape}
        </a>
      ) : (
        shape
      )}
    </g>
  );
}
