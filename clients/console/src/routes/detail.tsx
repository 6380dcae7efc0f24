import type { Element } from "monocle-client";
import { type ComponentChildren, Fragment, type JSX } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";

import { AsnLink, LinkedAsns, PrefixLink, RpkiBadge } from "../ui";
import { formatTime } from "./rows";

export function RouteDetail({ element, onClose }: { element: Element; onClose: () => void }): JSX.Element {
  const dialog = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => dialog.current!.showModal(), []);
  const title = element.elem_type === "W" ? "Withdrawal" : "Route";
  return (
    <dialog ref={dialog} class="card route-detail" aria-label={title} onClose={onClose}>
      <header>
        <h2>{title}</h2>
        <button type="button" onClick={() => dialog.current!.close()}>
          Close
        </button>
      </header>
      <dl>
        {Object.entries(attributes(element))
          .filter(([, value]) => value || value === 0)
          .map(([name, value]) => (
            <Fragment key={name}>
              <dt class="muted">{name}</dt>
              <dd>{value}</dd>
            </Fragment>
          ))}
      </dl>
    </dialog>
  );
}

function attributes(e: Element): Record<string, ComponentChildren> {
  const asn = (number?: number) => number !== undefined && <AsnLink asn={number} />;
  const origins = e.origin_asns?.join(", ");
  const fraction = e.timestamp % 1 ? e.timestamp.toFixed(6).slice(-7) : "";
  return {
    Time: `${formatTime(e.timestamp)}${fraction} UTC`,
    Prefix: <PrefixLink prefix={e.prefix} />,
    "AS path": e.as_path && <LinkedAsns text={e.as_path} />,
    [e.origin_is_set ? "Origin set" : "Origin AS"]: origins && <LinkedAsns text={origins} />,
    RPKI: e.rpki && <RpkiBadge state={e.rpki} />,
    Collector: e.collector,
    "Peer AS": asn(e.peer_asn),
    "Peer address": e.peer_ip,
    "Next hop": e.next_hop,
    "ORIGIN attribute": e.origin,
    "Local preference": e.local_pref,
    MED: e.med,
    Communities: e.communities?.join(" "),
    "Atomic aggregate": e.atomic && "Set",
    "Aggregator AS": asn(e.aggr_asn),
    "Aggregator address": e.aggr_ip,
    "Only to customer": asn(e.only_to_customer),
    "Path ID": e.path_id,
  };
}
