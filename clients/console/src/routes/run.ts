import {
  type ArchiveProgress,
  type Element,
  type ElementBatch,
  NotInitializedError,
  type ParseProgress,
  type ParseResult,
  type SearchResult,
  type Stream,
  type StreamOptions,
} from "monocle-client";
import { useLayoutEffect, useMemo, useState } from "preact/hooks";

import type { Query } from "./query";
import { MAX_ROWS, Rows } from "./rows";

const REPAINT_MS = 250;

export type Progress = ArchiveProgress & ParseProgress;
export type Result = SearchResult | ParseResult;

/** Where a view's routes come from. */
export interface Source {
  name: "search" | "parse";
  /** Whether the query is one to run, and not only the start of a form. */
  ready(query: Query): boolean;
  start(
    query: Query,
    extra: { max_results: number; annotate_rpki: boolean },
    options: StreamOptions<Progress>,
  ): Stream<Element, ElementBatch, Progress, Result>;
  /** Counts every match on the server. */
  summarize?(query: Query, options: StreamOptions<Progress>): Promise<SearchResult>;
}

/** One search or parse, from its start to its result, error or cancellation. */
export class Run {
  readonly rows = new Rows();
  progress: Progress | undefined;
  result: Result | undefined;
  error: unknown;
  state: "running" | "done" | "cancelled" | "failed" = "running";
  onChange = () => {};
  readonly #abort = new AbortController();

  constructor(
    readonly source: Source,
    readonly query: Query,
  ) {
    void this.#run();
  }

  cancel(): void {
    if (this.state === "running") this.#abort.abort();
  }

  async #run(): Promise<void> {
    const repaint = setInterval(() => this.onChange(), REPAINT_MS);
    try {
      this.result = await this.#read(true).catch((error: unknown) => {
        // The server says that it has no RPKI data before it sends any row.
        if (error instanceof NotInitializedError) return this.#read(false);
        throw error;
      });
      this.state = "done";
    } catch (error) {
      this.error = error;
      this.state = this.#abort.signal.aborted ? "cancelled" : "failed";
    }
    clearInterval(repaint);
    this.onChange();
  }

  async #read(annotate_rpki: boolean): Promise<Result> {
    const options = { signal: this.#abort.signal, onProgress: (progress: Progress) => (this.progress = progress) };
    const stream = this.source.start(this.query, { max_results: MAX_ROWS, annotate_rpki }, options);
    for await (const { elements } of stream.batches()) this.rows.add(elements);
    return stream.result();
  }
}

/** The latest run is kept, so that going back from a link does not repeat it. */
let latest: { key: string; run: Run } | undefined;

/** Runs the query while the view is shown. It returns the run, and a function that starts it again. */
export function useRun(source: Source, query: Query | undefined): [Run | undefined, () => void] {
  const [attempt, setAttempt] = useState(0);
  const [, repaint] = useState({});
  const key = JSON.stringify([source.name, query]);
  const run = useMemo(() => {
    if (!query) return undefined;
    if (latest?.key !== key || latest.run.state !== "done") latest = { key, run: new Run(source, query) };
    latest.run.onChange = () => repaint({});
    return latest.run;
  }, [key, attempt]);
  useLayoutEffect(() => () => run?.cancel(), [run]);
  const again = () => {
    latest = undefined;
    setAttempt(attempt + 1);
  };
  return [run, again];
}
