import type { ArchiveCoverage, ArchiveProgress, WatchReplayParams, WatchReplayResult } from "monocle-client";
import type { JSX } from "preact";
import { useEffect, useState } from "preact/hooks";

import { describeGap, gapsOf, windowOf } from "../routes/coverage";
import { formatTime } from "../routes/rows";
import { Caveats, Working } from "../routes/status";
import { client, ErrorNotice, formatCount, Notice, plural } from "../ui";
import { type Editor, refusalOf, TextInput } from "./controls";
import { type Draft, toParams } from "./draft";
import { IncidentCard } from "./incident";
import { severities } from "./names";
import { Baseline } from "./notices";
import type { ReplayWindow, Unsaved } from "./unsaved";

const PAGE_SIZE = 50;

function toReplayParams(draft: Draft, window: ReplayWindow): WatchReplayParams {
  const given = Object.entries(window).filter(([, text]) => text.trim() !== "");
  const params = { ...toParams(draft), name: undefined };
  return { ...params, ...Object.fromEntries(given) };
}

interface ReplayProps extends Unsaved {
  window: ReplayWindow;
  update: (changes: Partial<Unsaved>) => void;
  /** Called with an error that is about the watch and not the window, and with nothing when a run begins. */
  onRefused: (error?: unknown) => void;
}

/** Runs the form as it stands over a window of the archives. */
export function Replay({ draft, window, replayed, update, onRefused }: ReplayProps): JSX.Element {
  const [running, setRunning] = useState<AbortController>();
  const [progress, setProgress] = useState<ArchiveProgress>();
  const [ending, setEnding] = useState<{ cancelled?: boolean; error?: unknown }>({});
  useEffect(() => () => running?.abort(), [running]);

  async function run(event: Event): Promise<void> {
    event.preventDefault();
    const controller = new AbortController();
    setRunning(controller);
    setProgress(undefined);
    setEnding({});
    onRefused();
    update({ replayed: undefined });
    try {
      const options = { signal: controller.signal, onProgress: setProgress };
      const result = await client.watch.replay(toReplayParams(draft, window), options).result();
      update({ replayed: { draft, result } });
    } catch (error) {
      const field = refusalOf(error)?.path[0];
      if (field && field in draft) onRefused(error);
      else setEnding(controller.signal.aborted ? { cancelled: true } : { error });
    }
    setRunning(undefined);
  }

  const editor: Editor<ReplayWindow> = {
    value: window,
    change: (changes) => update({ window: { ...window, ...changes } }),
  };
  return (
    <section class="stack watch-replay" aria-label="Replay">
      <form class="card stack" onSubmit={(event) => void run(event)}>
        <div>
          <h2>Replay</h2>
          <p class="muted">
            What would this form have reported? Give two of start, duration and end. Nothing is saved or sent.
          </p>
        </div>
        <div class="watch-columns">
          <TextInput editor={editor} name="start_ts" label="Start (UTC)" prose />
          <TextInput editor={editor} name="duration" label="Duration" prose />
          <TextInput editor={editor} name="end_ts" label="End (UTC)" prose />
          <TextInput editor={editor} name="collector" label="Collectors" placeholder="All, or rrc00, …" prose />
        </div>
        <p>
          <button disabled={!!running}>Run the replay</button>
        </p>
      </form>
      {running && <Working label="Replaying" progress={progress} onCancel={() => running.abort()} />}
      {ending.cancelled && <Notice title="Cancelled.">A replay gives its incidents only when it ends.</Notice>}
      {!!ending.error && <ErrorNotice error={ending.error} />}
      {replayed && replayed.draft !== draft && <Notice tone="warn">The form has changed since this replay.</Notice>}
      {replayed && <Outcome result={replayed.result} />}
    </section>
  );
}

function Outcome({ result }: { result: WatchReplayResult }): JSX.Element {
  const { incidents, baseline, coverage, total_files, complete } = result;
  const [limit, setLimit] = useState(PAGE_SIZE);
  const gravestFirst = severities.toReversed().flatMap((severity) => {
    const found = incidents.filter((incident) => incident.severity === severity);
    return found.length > 0 ? [{ severity, found }] : [];
  });
  const counts = gravestFirst.map(({ severity, found }) => `${formatCount(found.length)} ${severity}`).join(", ");
  const none = complete ? "No incidents" : "No incidents in what could be read";
  const heading = incidents.length > 0 ? `${plural(incidents.length, "incident")}: ${counts}` : none;
  return (
    <>
      <div class="card stack" role="status">
        <h3>{total_files === 0 ? "There were no files to replay" : heading}</h3>
        {baseline && (
          <p>
            <Baseline baseline={baseline} />
          </p>
        )}
        <Coverage coverage={coverage} files={result.successful_files} />
      </div>
      <Caveats result={result} />
      {gravestFirst
        .flatMap(({ found }) => found)
        .slice(0, limit)
        .map((incident) => (
          <IncidentCard key={incident.id} incident={incident} replayed />
        ))}
      {incidents.length > limit && (
        <p>
          <button type="button" onClick={() => setLimit(limit + PAGE_SIZE)}>
            Show more ({formatCount(incidents.length - limit)} left)
          </button>
        </p>
      )}
    </>
  );
}

function Coverage({ coverage, files }: { coverage: ArchiveCoverage[]; files: number }): JSX.Element | null {
  const span = windowOf(coverage);
  if (!span) return null;
  const collectors = coverage.filter(({ covered }) => covered.length > 0).map(({ collector }) => collector);
  const gaps = gapsOf(coverage);
  return (
    <div class="muted">
      Read {plural(files, "file")} {collectors.length > 0 && `of ${collectors.join(", ")} `}
      from {formatTime(span.from)} to {formatTime(span.to)} UTC, with {plural(gaps.length, "gap")}.
      {gaps.length > 0 && (
        <ul class="watch-messages">
          {gaps.map((gap, i) => (
            <li key={i}>{describeGap(gap)}</li>
          ))}
        </ul>
      )}
    </div>
  );
}
