import type { ConnectivitySection, Neighbour } from "monocle-client";
import type { JSX } from "preact";

import { AsnLink, Card, formatCount, usePlace } from "../ui";
import { NeighbourGraph } from "./graph";
import { More, useLimitHref } from "./limits";

export function Neighbours({
  asn,
  name,
  connectivity,
}: {
  asn: number;
  name?: string;
  connectivity: ConnectivitySection;
}): JSX.Element {
  const listed = usePlace().params.has("connectivity");
  const listHref = useLimitHref("connectivity", 20);
  const hideHref = useLimitHref("connectivity", undefined);
  const { upstreams, upstream_count, peers, peer_count, downstreams, downstream_count } = connectivity;
  if (upstream_count + peer_count + downstream_count === 0) {
    return (
      <Card title="Neighbours">
        <p class="muted">No link to this AS has been seen.</p>
      </Card>
    );
  }
  return (
    <Card
      title="Neighbours"
      aside={listed ? <a href={hideHref}>Hide the lists</a> : <a href={listHref}>Show as lists</a>}
    >
      <NeighbourGraph asn={asn} name={name} connectivity={connectivity} listHref={listHref} />
      {listed && (
        <div class="neighbour-lists">
          <Group title="Upstreams" neighbours={upstreams} total={upstream_count} />
          <Group title="Peers" neighbours={peers} total={peer_count} />
          <Group title="Downstreams" neighbours={downstreams} total={downstream_count} />
        </div>
      )}
    </Card>
  );
}

function Group({
  title,
  neighbours,
  total,
}: {
  title: string;
  neighbours: Neighbour[];
  total: number;
}): JSX.Element | null {
  if (total === 0) return null;
  return (
    <section aria-label={title}>
      <h3>
        {title} <span class="muted">{formatCount(total)}</span>
      </h3>
      <NeighbourTable neighbours={neighbours} />
      <More list="connectivity" shown={neighbours.length} total={total} />
    </section>
  );
}

export function NeighbourTable({ neighbours }: { neighbours: Neighbour[] }): JSX.Element {
  return (
    <table>
      <tbody>
        {neighbours.map(({ asn, name, org_name, country, percentage }) => (
          <tr key={asn}>
            <td class="asn">
              <AsnLink asn={asn} />
            </td>
            <td class="clipped" title={org_name}>
              {name}
            </td>
            <td class="muted">{country}</td>
            <td class="number muted" title="The share of collector peers that saw the link">
              {percentage !== undefined && `${Math.round(percentage)}%`}
            </td>
          </tr>
        ))}
      </tbody>
    </table>
  );
}
