import type { Element } from "monocle-client";
import { Fragment, type JSX } from "preact";

import { LinkedAsns } from "../ui";
import { parsePath } from "./paths";

export function TypeMark({ type }: { type: Element["elem_type"] }): JSX.Element {
  return (
    <abbr
      class={type === "W" ? "badge warn" : "badge info"}
      title={type === "W" ? "Withdrawal" : "Announcement or table entry"}
    >
      {type}
    </abbr>
  );
}

/** A path with its prepends folded: `64496 64500×3`. */
export function ShortPath({ path }: { path: string }): JSX.Element {
  return (
    <>
      {parsePath(path).map(({ asns, isSet, times }, i) => (
        <Fragment key={i}>
          <LinkedAsns text={isSet ? `{${asns.join()}}` : asns.join()} />
          {times > 1 && <span class="muted">×{times}</span>}{" "}
        </Fragment>
      ))}
    </>
  );
}
