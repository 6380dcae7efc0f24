import type { Incident, IncidentKind } from "monocle-client";
import type { JSX } from "preact";
import { useState } from "preact/hooks";

import {
  AsnLink,
  Badge,
  Empty,
  ErrorNotice,
  Facts,
  formatAge,
  href,
  LinkedAsns,
  Loading,
  Notice,
  plural,
  PrefixLink,
  useUrlParams,
} from "../ui";
import { FeedNotice, useWatches } from "./feed";
import { MAX_INCIDENTS, useIncidents } from "./follow";

const reasons: Record<IncidentKind, string> = {
  unexpected_origin: "Unexpected origin",
  unexpected_more_specific: "More specific",
  rpki_invalid: "RPKI invalid",
  roa_lost: "ROA lost",
};

export function IncidentsView(): JSX.Element {
  const [params, setParams] = useUrlParams();
  const watch = Number(params.get("watch")) || undefined;
  const { incidents, error, retry } = useIncidents(watch);
  const watches = useWatches().value;
  const open = incidents?.filter(({ state }) => state === "open").length ?? 0;
  return (
    <>
      <div class="page-head">
        <div>
          <h1>Incidents</h1>
          <p class="muted" role="status">
            {incidents && `${open} open. This page follows changes as they happen.`}
          </p>
        </div>
        <select
          aria-label="Watch"
          class="watch-choice"
          value={watch ?? ""}
          onChange={(event) => setParams({ watch: event.currentTarget.value })}
        >
          <option value="">All watches</option>
          {watches?.watches.map(({ id, name }) => (
            <option key={id} value={id}>
              {name}
            </option>
          ))}
        </select>
      </div>
      {!!error && <ErrorNotice error={error} onRetry={retry} />}
      <FeedNotice monitor={watches?.monitor} />
      {!incidents && !error && <Loading label="Loading incidents" />}
      {incidents?.length === 0 && (
        <Empty title="No incidents">
          {watches?.total === 0 ? (
            <a href={href("watches")}>Nothing is watched yet. Add a watch.</a>
          ) : (
            "Nothing unexpected has been seen."
          )}
        </Empty>
      )}
      {incidents?.map((incident) => (
        <IncidentCard key={incident.id} incident={incident} />
      ))}
      {incidents?.length === MAX_INCIDENTS && (
        <Notice>
          Showing {MAX_INCIDENTS}; <code>monocle incidents --limit 0</code> lists them all.
        </Notice>
      )}
    </>
  );
}

function IncidentCard({ incident }: { incident: Incident }): JSX.Element {
  const { id, state, prefix, origin_asn, first_seen, last_seen, closed, ending, peer_count } = incident;
  const [expanded, setExpanded] = useState(false);
  const time = (at?: string) =>
    at && (
      <time dateTime={at} title={formatAge(at)}>
        {at.slice(0, 19).replace("T", " ")} UTC
      </time>
    );
  return (
    <section class={`card stack incident ${state}`} aria-label={`Incident ${id}`}>
      <h2 class="row">
        <Badge tone={state === "open" ? "bad" : undefined}>{state}</Badge>
        <PrefixLink prefix={prefix} />
        {origin_asn !== undefined && (
          <>
            from <AsnLink asn={origin_asn} />
          </>
        )}
        {incident.reasons.map((reason) => (
          <Badge key={reason} tone={state === "open" ? "warn" : undefined}>
            {reasons[reason] ?? reason}
          </Badge>
        ))}
      </h2>
      <Facts
        facts={{
          Watch: incident.watch_name,
          "First seen": time(first_seen),
          "Last seen": peer_count > 0 && time(last_seen),
          Closed: closed && (
            <>
              {time(closed)}, {ending?.replace("_", " ")}
            </>
          ),
        }}
      />
      {peer_count > 0 && (
        <details onToggle={(event) => setExpanded(event.currentTarget.open)}>
          <summary>Seen by {plural(peer_count, "peer")}</summary>
          {expanded && <Evidence incident={incident} />}
        </details>
      )}
    </section>
  );
}

function Evidence({ incident: { peers, peer_count } }: { incident: Incident }): JSX.Element {
  return (
    <div class="scroll">
      <table>
        <thead>
          <tr>
            <th>Collector</th>
            <th>Peer</th>
            <th>AS path</th>
            <th>Route</th>
          </tr>
        </thead>
        <tbody>
          {peers.map((peer) => (
            <tr key={peer.collector + peer.peer_ip}>
              <td>{peer.collector}</td>
              <td class="mono">{peer.peer_ip}</td>
              <td>
                <LinkedAsns text={peer.as_path} />
              </td>
              <td>{peer.active ? "held" : "gone"}</td>
            </tr>
          ))}
        </tbody>
      </table>
      {peer_count > peers.length && <p class="muted">And {plural(peer_count - peers.length, "other")}.</p>}
    </div>
  );
}
