import type { IncidentResult } from "monocle-client";
import type { JSX } from "preact";
import { useState } from "preact/hooks";

import { useCanWrite } from "../datasets/job";
import { Empty, ErrorNotice, href, Loading, Notice, useUrlParams } from "../ui";
import { IncidentActions } from "./actions";
import { LinkButton } from "./controls";
import { FeedNotice, useWatches } from "./feed";
import { MAX_INCIDENTS, useIncidents } from "./follow";
import { IncidentCard } from "./incident";
import { leastSeverityNames, severities } from "./names";

export function IncidentsView(): JSX.Element {
  const [params, setParams] = useUrlParams();
  const watch = Number(params.get("watch")) || undefined;
  const severity = severities.find((name) => name === params.get("severity"));
  const { incidents, error, retry } = useIncidents(watch, severity ?? "info");
  const [acted, setActed] = useState<IncidentResult>();
  const canWrite = useCanWrite();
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
        <div class="row">
          <select
            aria-label="Watch"
            class="watch-choice"
            value={watch ?? ""}
            onChange={(event) => setParams({ watch: event.currentTarget.value, severity })}
          >
            <option value="">All watches</option>
            {watches?.watches.map(({ id, name }) => (
              <option key={id} value={id}>
                {name}
              </option>
            ))}
          </select>
          <select
            aria-label="Severity"
            value={severity ?? "info"}
            onChange={(event) => setParams({ watch, severity: event.currentTarget.value })}
          >
            {severities.map((name) => (
              <option key={name} value={name}>
                {leastSeverityNames[name]}
              </option>
            ))}
          </select>
        </div>
      </div>
      {!!error && <ErrorNotice error={error} onRetry={retry} />}
      <FeedNotice list={watches} />
      {!incidents && !error && <Loading label="Loading incidents" />}
      {incidents?.length === 0 && (
        <Empty title="No incidents">
          {watches?.total === 0 ? (
            <a href={href("watches")}>Nothing is watched yet. Add a watch.</a>
          ) : (
            `Nothing ${severity && severity !== "info" ? "of that severity" : "unexpected"} has been seen.`
          )}
        </Empty>
      )}
      {incidents?.map((incident) => (
        <IncidentCard
          key={incident.id}
          incident={incident}
          actions={canWrite && incident.state === "open" && <IncidentActions incident={incident} onDone={setActed} />}
        />
      ))}
      {incidents?.length === MAX_INCIDENTS && (
        <Notice>
          Showing {MAX_INCIDENTS}; <code>monocle incidents --limit 0</code> lists them all.
        </Notice>
      )}
      {acted?.change && (
        <div class="incident-accepted">
          <Notice tone="good" title={`Accepted for ${acted.incident.watch_name}:`}>
            {acted.change} <LinkButton onClick={() => setActed(undefined)}>Dismiss</LinkButton>
          </Notice>
        </div>
      )}
    </>
  );
}
