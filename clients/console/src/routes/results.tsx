import type { SearchResult } from "monocle-client";
import type { JSX } from "preact";
import { useMemo, useState } from "preact/hooks";

import { Badge, Empty, formatCount, plural } from "../ui";
import { countByTime } from "./buckets";
import { Capped } from "./capped";
import { save, toCsv, toJson } from "./download";
import { PathGraph } from "./graph";
import { formatTime, type Rows, type Span } from "./rows";
import type { Result, Run } from "./run";
import { Caveats, hasLosses, Interrupted, Working } from "./status";
import { RouteTable } from "./table";
import { Timeline } from "./timeline";

export function Results({ run, onRetry }: { run: Run; onRetry: () => void }): JSX.Element {
  const { rows, result, state } = run;
  const count = rows.elements.length;
  const [span, setSpan] = useState<Span>();
  const [counted, setCounted] = useState<SearchResult>();
  const shown = useMemo(() => (span ? rows.within(span) : rows), [rows, count, span]);
  const buckets = useMemo(() => counted?.summary ?? (count > 0 ? countByTime(rows) : undefined), [rows, count, counted]);

  return (
    <>
      {state === "running" && <Working label={run.source.name === "search" ? "Searching" : "Parsing"} progress={run.progress} onCancel={() => run.cancel()} />}
      {(state === "cancelled" || state === "failed") && <Interrupted run={run} onRetry={onRetry} />}
      {result?.truncated && <Capped run={run} counted={counted} onCounted={setCounted} />}
      {result && <Caveats result={counted && hasLosses(counted) ? counted : result} />}
      {result && count === 0 && <Nothing result={result} />}
      {buckets && (
        <>
          <Timeline title={counted ? "Timeline of all matches" : "Timeline"} buckets={buckets} span={span} onSelect={setSpan} />
          {span && (
            <p class="row" role="status">
              Narrowed to {formatTime(span.from)} – {formatTime(span.to)} UTC.
              <button type="button" class="link" onClick={() => setSpan(undefined)}>
                Show all rows
              </button>
            </p>
          )}
          <PathGraph rows={shown} />
          <section class="card" aria-label="Rows">
            <RowsHeader run={run} shown={shown} span={span} />
            {shown.elements.length > 0 ? <RouteTable key={`${span?.from} ${span?.to}`} elements={shown.elements} /> : <Empty>The page holds no rows from that time.</Empty>}
            <p class="muted route-caption">
              Choose a row for all its attributes, or use the arrow keys and Enter.
              {result && (result.rpki ? ` RPKI states are as of ${result.rpki.as_of.slice(0, 10)}, whatever the route's date.` : " Load the RPKI dataset to see each route's state.")}
            </p>
          </section>
        </>
      )}
    </>
  );
}

function RowsHeader({ run, shown, span }: { run: Run; shown: Rows; span: Span | undefined }): JSX.Element {
  const { result, source, query } = run;
  const { elements } = shown;
  const name = `monocle-${source.name}${span ? "-narrowed" : ""}${result?.complete ? "" : "-partial"}`;
  const about = { query, complete: result?.complete ?? false, state: run.state, narrowed_to: span, result };
  return (
    <header>
      <div class="row">
        <h2>
          {span && `${formatCount(elements.length)} of `}
          {plural(run.rows.elements.length, "row")}
        </h2>
        {run.state === "running" ? <Badge>so far</Badge> : result?.complete ? <Badge tone="good">complete</Badge> : <Badge tone="warn">incomplete</Badge>}
        {result && <span class="muted">{effort(result)} in {result.duration_secs.toFixed(2)} s</span>}
      </div>
      <div class="row">
        <button type="button" onClick={() => save(`${name}.csv`, toCsv(elements))}>
          Download CSV
        </button>
        <button type="button" onClick={() => save(`${name}.json`, toJson(elements, about))}>
          Download JSON
        </button>
      </div>
    </header>
  );
}

function effort(result: Result): string {
  return "total_files" in result ? plural(result.total_files, "file") : `${plural(result.messages_processed, "route")} read`;
}

function Nothing({ result }: { result: Result }): JSX.Element {
  if ("total_files" in result && result.total_files === 0) {
    return (
      <Empty title="No files to search">
        <p>No archive file was found for that time and those collectors, so nothing was read. Times are in UTC.</p>
      </Empty>
    );
  }
  return (
    <Empty title={result.complete ? "No matches" : "No matches in what could be read"}>
      <p>
        Nothing in {"total_files" in result ? plural(result.total_files, "file") : `the file's ${plural(result.messages_processed, "route")}`} matched. A prefix
        matches only itself unless more specifics are included.
      </p>
    </Empty>
  );
}
