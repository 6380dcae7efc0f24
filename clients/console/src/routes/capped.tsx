import type { SearchResult } from "monocle-client";
import type { JSX } from "preact";
import { useEffect, useState } from "preact/hooks";

import { ErrorNotice, formatCount, Notice, plural } from "../ui";
import { MAX_ROWS } from "./rows";
import type { Progress, Run } from "./run";
import { Working } from "./status";

interface CappedProps {
  run: Run;
  counted: SearchResult | undefined;
  onCounted: (result: SearchResult) => void;
}

/** Says that the page's cap cut a run short, and offers the server's count of every match. */
export function Capped({ run: { source, query }, counted, onCounted }: CappedProps): JSX.Element {
  const [counting, setCounting] = useState(false);
  const [progress, setProgress] = useState<Progress>();
  const [error, setError] = useState<unknown>();

  useEffect(() => {
    if (!counting) return;
    const abort = new AbortController();
    setError(undefined);
    setProgress(undefined);
    const onError = (error: unknown) => {
      if (!abort.signal.aborted) setError(error);
    };
    void source
      .summarize?.(query, { signal: abort.signal, onProgress: setProgress })
      .then(onCounted, onError)
      .finally(() => setCounting(false));
    return () => abort.abort();
  }, [counting]);

  const summary = counted?.summary;
  const matches = summary && plural(summary.announcements + summary.withdrawals, "match", "matches");
  return (
    <>
      <Notice tone="warn" title={`Incomplete: only the first ${formatCount(MAX_ROWS)} rows.`}>
        The page holds no more. Narrow the filters, or get them all with <code>monocle {source.name}</code>.{" "}
        {matches && `The timeline counts ${matches}; the graph and table have the first rows only.`}
        {source.summarize && !counted && !counting && (
          <button type="button" class="link" onClick={() => setCounting(true)}>
            Chart all matches
          </button>
        )}
      </Notice>
      {counting && <Working label="Counting" progress={progress} onCancel={() => setCounting(false)} />}
      {error !== undefined && <ErrorNotice error={error} />}
    </>
  );
}
