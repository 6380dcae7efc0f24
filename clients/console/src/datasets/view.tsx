import "./datasets.css";

import type { CacheStatus, DatabaseStatusResult, DatasetName, DatasetState, DatasetStatus } from "monocle-client";
import type { JSX } from "preact";
import { useState } from "preact/hooks";

import {
  Badge,
  Card,
  client,
  ErrorNotice,
  Facts,
  formatAge,
  formatBytes,
  formatCount,
  formatSpan,
  Notice,
  plural,
  type Tone,
} from "../ui";
import { JobState, ReadOnly, useCanWrite } from "./job";
import { datasetNames, datasets } from "./names";
import type { Refreshes } from "./refreshes";

interface DatasetsProps {
  database: DatabaseStatusResult;
  refreshes: Refreshes;
  onChange: () => void;
}

export function DatasetsView({
  database: { sources, sqlite, cache },
  refreshes,
  onChange,
}: DatasetsProps): JSX.Element {
  const canWrite = useCanWrite();
  const { all } = refreshes.jobs;
  return (
    <>
      <div class="page-head">
        <div>
          <h1>Datasets</h1>
          <p class="muted">
            Lookups get the old data until a refresh is whole. Closing this page cancels its refreshes.
          </p>
        </div>
        {canWrite && (
          <button type="button" class="primary" disabled={!!all?.cancel} onClick={() => refreshes.start("all")}>
            Refresh all
          </button>
        )}
      </div>
      {!canWrite && <ReadOnly />}
      {all && <JobState job={all} />}
      <div class="card datasets">
        {datasetNames.map(
          (name) => sources[name] && <Dataset key={name} name={name} status={sources[name]} refreshes={refreshes} />,
        )}
      </div>
      <div class="storage">
        <Card title="Database">
          <Facts
            facts={{
              Size: sqlite.exists ? formatBytes(sqlite.size_bytes) : "Not yet made",
              File: <code>{sqlite.path}</code>,
            }}
          />
        </Card>
        <Cache cache={cache} onChange={onChange} />
      </div>
    </>
  );
}

const tones: Partial<Record<DatasetState, Tone>> = { ready: "good", stale: "warn", refreshing: "info", error: "bad" };

function actionLabel(status: DatasetStatus, following: boolean): string {
  if (status.state === "refreshing" && !following) return "Join";
  return status.last_updated ? "Refresh" : "Load";
}

function Dataset({
  name,
  status,
  refreshes,
}: {
  name: DatasetName;
  status: DatasetStatus;
  refreshes: Refreshes;
}): JSX.Element {
  const job = refreshes.jobs[name];
  const following = !!(job?.cancel ?? refreshes.jobs.all?.cancel);
  const running = status.state === "refreshing";
  const action = actionLabel(status, following);
  const age = (time?: string) =>
    time ? (
      <time dateTime={time} title={time}>
        {formatAge(time)}
      </time>
    ) : (
      "–"
    );
  return (
    <section aria-label={name}>
      <div>
        <h2 class="row">
          {name} <Badge tone={tones[status.state]}>{status.state === "absent" ? "not loaded" : status.state}</Badge>
          {status.stale && status.state !== "stale" && <Badge tone="warn">stale</Badge>}
        </h2>
        <p class="muted">{datasets[name]}</p>
      </div>
      <Facts
        facts={{
          Rows: status.last_updated ? formatCount(status.count) : "–",
          Refreshed: age(status.last_updated),
          "Data made": age(status.as_of),
          "Fresh for": formatSpan(status.ttl_secs),
        }}
      />
      {useCanWrite() && (
        <button
          type="button"
          aria-label={`${action} ${name}`}
          disabled={following}
          onClick={() => refreshes.start(name)}
        >
          {action}
        </button>
      )}
      <div class="detail">
        {status.locations?.map((location) => (
          <code key={location} class="muted">
            {location}
          </code>
        ))}
        {name === "irr" && !status.last_updated && (
          <span class="muted">
            Optional. Name registries in <code>irr.sources</code>, or run{" "}
            <code>monocle database refresh irr --source RADB</code>.
          </span>
        )}
        {!!status.skipped_rows && <Notice tone="warn">Left out: {plural(status.skipped_rows, "bad row")}.</Notice>}
        {running && !following && <Notice>Another client is refreshing this dataset.</Notice>}
        {status.error && !job && (
          <Notice tone="bad" title="The last refresh failed.">
            {status.error}
          </Notice>
        )}
        {job && <JobState job={job} />}
      </div>
    </section>
  );
}

function Cache({ cache, onChange }: { cache: CacheStatus; onChange: () => void }): JSX.Element {
  const [outcome, setOutcome] = useState<JSX.Element>();
  function clear(): void {
    client.database
      .clearCache()
      .then(({ size_bytes }) => setOutcome(<Notice tone="good">Freed {formatBytes(size_bytes)}.</Notice>))
      .catch((error: unknown) => setOutcome(<ErrorNotice error={error} />))
      .finally(onChange);
  }
  const button = useCanWrite() && cache.size_bytes > 0 && (
    <button type="button" class="link" onClick={clear}>
      Empty the cache
    </button>
  );
  return (
    <Card title="MRT cache" aside={button}>
      <div class="stack">
        <Facts
          facts={{
            Size: `${formatBytes(cache.size_bytes)} of ${formatBytes(cache.max_size_bytes)}`,
            Files: formatCount(cache.files),
            Summaries: formatCount(cache.summaries),
            Directory: <code>{cache.directory}</code>,
          }}
        />
        {outcome}
      </div>
    </Card>
  );
}
