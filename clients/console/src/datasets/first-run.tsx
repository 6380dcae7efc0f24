import type { JSX } from "preact";

import { href } from "../ui";
import { JobState, ReadOnly, useCanWrite } from "./job";
import { datasetNames, datasets } from "./names";
import type { Refreshes } from "./refreshes";

export function FirstRun({ refreshes: { jobs, start } }: { refreshes: Refreshes }): JSX.Element {
  const canWrite = useCanWrite();
  return (
    <div class="welcome stack">
      <h1>Load the datasets to begin</h1>
      <p class="muted">
        Lookups are answered from a local copy of four public datasets, and this server does not have them yet.
      </p>
      <div class="card stack">
        <dl class="first-run">
          {datasetNames
            .filter((name) => name !== "irr")
            .map((name) => (
              <div key={name}>
                <dt class="mono">{name}</dt>
                <dd class="muted">{datasets[name]}</dd>
              </div>
            ))}
        </dl>
        {jobs.all && <JobState job={jobs.all} />}
        {!canWrite && <ReadOnly />}
        {canWrite && !jobs.all?.cancel && (
          <div>
            <button type="button" class="primary" onClick={() => start("all")}>
              Download the datasets
            </button>
          </div>
        )}
      </div>
      <p class="muted">
        <a href={href("search")}>BGP search</a> and <a href={href("parse")}>parsing</a> work without them. To look
        around offline, run <code>monocle server --demo</code>.
      </p>
    </div>
  );
}
