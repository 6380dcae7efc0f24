import type { Incident } from "monocle-client";
import type { ComponentChildren, JSX } from "preact";
import { useState } from "preact/hooks";

import { AsnLink, Badge, Facts, LinkedAsns, plural, PrefixLink, serverUrl } from "../ui";
import { endingNames, kindNames, severityTones } from "./names";
import { Time } from "./time";

interface CardProps {
  incident: Incident;
  /** It comes from a replay, so it belongs to no stored watch. */
  replayed?: boolean;
  actions?: ComponentChildren;
}

export function IncidentCard({ incident, replayed, actions }: CardProps): JSX.Element {
  const { id, state, kind, severity, prefix, origin_asn, fault_asn, closed, ending = "", acknowledged } = incident;
  const [expanded, setExpanded] = useState(false);
  const tone = severityTones[severity];
  const hasPeers = kind !== "feed_down" && incident.peer_count > 0;
  const named = (asn: number) => (
    <span>
      <AsnLink asn={asn} /> <bdi class="as-name">{incident.as_names?.[asn]}</bdi>
    </span>
  );
  const otherAsns = Object.keys(incident.as_names ?? {})
    .map(Number)
    .filter((asn) => asn !== origin_asn && asn !== fault_asn);
  return (
    <section class={`card stack incident ${state} incident-${severity}`} aria-label={`Incident ${id}`}>
      <h2 class="row">
        <Badge tone={state === "open" ? tone : undefined}>{state}</Badge>
        <Badge tone={tone}>{severity}</Badge>
        {kind !== "feed_down" && <PrefixLink prefix={prefix} />}
        {origin_asn !== undefined && <span>from {named(origin_asn)}</span>}
        {incident.reasons.map((reason) => (
          <Badge key={reason}>{kindNames[reason] ?? reason}</Badge>
        ))}
      </h2>
      <p>{incident.summary}</p>
      <Facts
        facts={{
          Expected: incident.expected,
          "At fault": fault_asn !== undefined && named(fault_asn),
          "Other ASes": otherAsns.length > 0 && <span class="row">{otherAsns.map(named)}</span>,
          Description: incident.description,
        }}
      />
      <Facts
        facts={{
          Watch: !replayed && incident.watch_name,
          "First seen": <Time at={incident.first_seen} />,
          "Last seen": hasPeers && <Time at={incident.last_seen} />,
          Closed: closed && (
            <>
              <Time at={closed} />, {endingNames[ending] ?? ending}
            </>
          ),
          Acknowledged: acknowledged && (
            <>
              <Time at={acknowledged} />
              {incident.acknowledged_by && ` by ${incident.acknowledged_by}`}
            </>
          ),
          Found: incident.from_archive && "In the archives, after a gap in the feed",
          Notifications: !replayed && incident.silent && "None: the watch was silent",
        }}
      />
      {hasPeers && (
        <details onToggle={(event) => setExpanded(event.currentTarget.open)}>
          <summary>
            {kind === "visibility_lost" ? "Lost" : "Seen"} by {plural(incident.peer_count, "peer")}
          </summary>
          {expanded && <Peers incident={incident} />}
        </details>
      )}
      <div class="row incident-actions">
        {incident.evidence_url && <a href={serverUrl + incident.evidence_url.replace(/^\//, "")}>Evidence</a>}
        {actions}
      </div>
    </section>
  );
}

function Peers({ incident: { kind, peers, peer_count } }: { incident: Incident }): JSX.Element {
  // For lost visibility the peers are those that lost the prefix, so one that holds it has got it back.
  const lost = kind === "visibility_lost";
  const [held, gone] = lost ? ["back", "lost"] : ["held", "gone"];
  return (
    <div class="scroll">
      <table>
        <thead>
          <tr>
            <th>Collector</th>
            <th>Peer</th>
            <th>Peer AS</th>
            <th>{lost ? "Last AS path" : "AS path"}</th>
            <th>Route</th>
          </tr>
        </thead>
        <tbody>
          {peers.map((peer) => (
            <tr key={peer.collector + peer.peer_ip}>
              <td>{peer.collector}</td>
              <td class="mono">{peer.peer_ip}</td>
              <td>
                <AsnLink asn={peer.peer_asn} />
              </td>
              <td>
                <LinkedAsns text={peer.as_path} />
              </td>
              <td>{peer.active ? held : gone}</td>
            </tr>
          ))}
        </tbody>
      </table>
      {peer_count > peers.length && <p class="muted">And {plural(peer_count - peers.length, "other")}.</p>}
    </div>
  );
}
