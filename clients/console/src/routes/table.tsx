import type { Element } from "monocle-client";
import type { JSX } from "preact";
import { useRef, useState } from "preact/hooks";

import { AsnLink, clamp, LinkedAsns, PrefixLink, RpkiBadge, useWidth } from "../ui";
import { ShortPath, TypeMark } from "./cells";
import { RouteDetail } from "./detail";
import { formatTime } from "./rows";

// MAX_ROWS of the taller rows must stay below Firefox's limit of 17 million pixels.
const ROW_HEIGHT = 28;
const STACKED_ROW_HEIGHT = 64;
const STACK_BELOW_WIDTH = 860;
const BODY_HEIGHT = 504;
const OVERSCAN = 8;

/** Only the rows in view are in the document. */
export function RouteTable({ elements }: { elements: Element[] }): JSX.Element {
  const body = useRef<HTMLDivElement>(null);
  const stacked = useWidth(body) < STACK_BELOW_WIDTH;
  const [scrollTop, setScrollTop] = useState(0);
  const [active, setActive] = useState(0);
  const [opened, setOpened] = useState<Element>();

  const height = stacked ? STACKED_ROW_HEIGHT : ROW_HEIGHT;
  const page = Math.floor(BODY_HEIGHT / height);
  const top = Math.floor(scrollTop / height);
  const first = Math.max(top - OVERSCAN, 0);

  const moveTo = (wanted: number) => {
    const index = clamp(wanted, 0, elements.length - 1);
    const view = body.current!;
    const rowTop = index * height;
    view.scrollTop = clamp(view.scrollTop, rowTop + height - view.clientHeight, rowTop);
    setScrollTop(view.scrollTop);
    setActive(index);
  };
  const onKeyDown = (event: KeyboardEvent) => {
    if (event.target !== event.currentTarget) return;
    // After scrolling by other means, the keys go on from what is in view.
    const from = active >= top && active <= top + page ? active : top;
    const moves: Record<string, number> = {
      ArrowUp: from - 1,
      ArrowDown: from + 1,
      PageUp: from - page,
      PageDown: from + page,
      Home: 0,
      End: Infinity,
    };
    const to = moves[event.key];
    if (to !== undefined) moveTo(to);
    else if (event.key === "Enter") setOpened(elements[from]);
    else return;
    event.preventDefault();
  };
  const open = (event: MouseEvent, index: number) => {
    if ((event.target as HTMLElement).closest("a") || getSelection()?.type === "Range") return;
    setActive(index);
    setOpened(elements[index]);
  };

  return (
    <>
      <div
        class={stacked ? "route-table stacked" : "route-table"}
        role="grid"
        aria-label="Routes"
        aria-rowcount={elements.length + 1}
        aria-activedescendant={`route-${active}`}
        tabIndex={0}
        onKeyDown={onKeyDown}
      >
        <div class="route-head" role="row" aria-rowindex={1}>
          {["Time (UTC)", "Type", "Prefix", "Origin", "RPKI", "Peer", "AS path"].map((name) => (
            <span key={name} role="columnheader">
              {name}
            </span>
          ))}
        </div>
        <div
          ref={body}
          class="route-body"
          role="rowgroup"
          tabIndex={-1}
          style={{ maxHeight: `${BODY_HEIGHT}px` }}
          onScroll={(event) => setScrollTop(event.currentTarget.scrollTop)}
          onFocus={(event) => event.currentTarget.parentElement!.focus({ preventScroll: true })}
        >
          <div style={{ height: `${elements.length * height}px`, paddingTop: `${first * height}px` }}>
            {elements.slice(first, top + page + OVERSCAN).map((element, i) => (
              <div
                key={first + i}
                id={`route-${first + i}`}
                class="route-row"
                role="row"
                aria-rowindex={first + i + 2}
                aria-selected={first + i === active}
                style={{ height: `${height}px` }}
                onClick={(event) => open(event, first + i)}
              >
                <Cells element={element} />
              </div>
            ))}
          </div>
        </div>
      </div>
      {opened && <RouteDetail element={opened} onClose={() => setOpened(undefined)} />}
    </>
  );
}

function Cells({ element }: { element: Element }): JSX.Element {
  const { timestamp, elem_type, prefix, origin_asns, origin_is_set, rpki, peer_asn, as_path } = element;
  const origin = origin_asns?.[0];
  const cells = {
    time: formatTime(timestamp),
    type: <TypeMark type={elem_type} />,
    prefix: <PrefixLink prefix={prefix} />,
    origin: origin_is_set ? (
      <LinkedAsns text={`{${origin_asns?.join()}}`} />
    ) : (
      origin !== undefined && <AsnLink asn={origin} />
    ),
    rpki: rpki && <RpkiBadge state={rpki} />,
    peer: <AsnLink asn={peer_asn} />,
    path: as_path && <ShortPath path={as_path} />,
  };
  return (
    <>
      {Object.entries(cells).map(([name, content]) => (
        <span key={name} role="gridcell" class={`cell-${name}`}>
          {content}
        </span>
      ))}
    </>
  );
}
