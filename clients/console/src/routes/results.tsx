import type { SearchResult } from "monocle-client";
import type { JSX } from "preact";
import { useMemo, useState } from "preact/hooks";

import { Badge, Empty, formatCount, plural } from "../ui";
import { countByTime } from "./buckets";
import { Capped } from "./capped";
import { gapsOf, windowOf } from "./coverage";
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
  // The count of all matches has read the files that a capped search did not reach.
  const outcome = counted ?? result;
  const coverage = outcome && "coverage" in outcome ? outcome.coverage : undefined;
  const gaps = useMemo(() => gapsOf(coverage ?? []), [coverage]);
  const buckets = useMemo(() => {
    const window = windowOf(coverage ?? []);
    return counted?.summary ?? (count > 0 || window ? countByTime(rows, window) : undefined);
  }, [rows, count, counted, coverage]);

  return (
    <>
      {state === "running" && (
        <Working
          label={run.source.name === "search" ? "Searching" : "Parsing"}
          progress={run.progress}
          onCancel={() => run.cancel()}
        />
      )}
      {(state === "cancelled" || state === "failed") && <Interrupted run={run} onRetry={onRetry} />}
      {result?.truncated && <Capped run={run} counted={counted} onCounted={setCounted} />}
      {result && <Caveats result={counted && hasLosses(counted) ? counted : result} />}
      {result && count === 0 && <NoMatches result={result} />}
      {buckets && (
        <Timeline
          title={counted ? "Timeline of all matches" : "Timeline"}
          buckets={buckets}
          gaps={gaps}
          span={span}
          onSelect={count > 0 ? setSpan : undefined}
        />
      )}
      {count > 0 && (
        <>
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
            {shown.elements.length > 0 ? (
              <RouteTable key={`${span?.from} ${span?.to}`} elements={shown.elements} />
            ) : (
              <Empty>The page holds no rows from that time.</Empty>
            )}
            <p class="muted route-caption">
              Choose a row for all its attributes, or use the arrow keys and Enter.
              {result && rpkiNote(result)}
            </p>
          </section>
        </>
      )}
    </>
  );
}

function rpkiNote({ rpki }: Result): string {
  if (!rpki) return " Load the RPKI dataset to see each route's state.";
  return ` RPKI states are as of ${rpki.as_of.slice(0, 10)}, whatever the route's date.`;
}

function CompletenessBadge({ run }: { run: Run }): JSX.Element {
  if (run.state === "running") return <Badge>so far</Badge>;
  if (run.result?.complete) return <Badge tone="good">complete</Badge>;
  return <Badge tone="warn">incomplete</Badge>;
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
        <CompletenessBadge run={run} />
        {result && (
          <span class="muted">
            {amountRead(result)} in {result.duration_secs.toFixed(2)} s
          </span>
        )}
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

function amountRead(result: Result): string {
  return "total_files" in result
    ? plural(result.total_files, "file")
    : `${plural(result.messages_processed, "route")} read`;
}

function NoMatches({ result }: { result: Result }): JSX.Element {
  if ("total_files" in result && result.total_files === 0) {
    return (
      <Empty title="No files to search">
        <p>No archive file was found for that time and those collectors, so nothing was read. Times are in UTC.</p>
      </Empty>
    );
  }
  const searched =
    "total_files" in result
      ? plural(result.total_files, "file")
      : `the file's ${plural(result.messages_processed, "route")}`;
  return (
    <Empty title={result.complete ? "No matches" : "No matches in what could be read"}>
      <p>Nothing in {searched} matched. A prefix matches only itself unless more specifics are included.</p>
    </Empty>
  );
}
