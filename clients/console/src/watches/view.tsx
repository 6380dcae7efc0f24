import "./watches.css";

import type { Watch } from "monocle-client";
import type { JSX } from "preact";
import { useState } from "preact/hooks";

import { useCanWrite } from "../datasets/job";
import { Empty, ErrorNotice, formatCount, Loading, Notice } from "../ui";
import { WatchCard } from "./card";
import { Destinations } from "./destinations";
import { toDraft } from "./draft";
import { FeedNotice, Gaps, useWatches } from "./feed";
import { WatchForm } from "./form";
import { useUnsaved } from "./unsaved";

export function WatchesView(): JSX.Element {
  const { value, error, retry } = useWatches();
  const [adding, setAdding] = useUnsaved("new");
  const [saved, setSaved] = useState<{ watch?: Watch; staleList?: unknown }>({});
  const canWrite = useCanWrite();
  const add = () => {
    const draft = toDraft();
    setAdding(() => ({ original: draft, draft }));
  };
  const onChange = (watch?: Watch) => {
    setSaved({ watch, staleList: value });
    retry();
  };

  // The answer to a change stands in for the watch until the list is read again, and only it has the warnings.
  const withSaved = (watch: Watch): Watch => {
    if (watch.id !== saved.watch?.id) return watch;
    const warnings = saved.watch.warnings?.filter((warning) => !value?.warnings?.includes(warning));
    return { ...(value === saved.staleList ? saved.watch : watch), warnings };
  };
  return (
    <>
      <div class="page-head">
        <div>
          <h1>Watches</h1>
          <p class="muted">
            The server follows live BGP for these, and opens an incident on a hijack, a leak, an outage or a bad ROA.
          </p>
        </div>
        {canWrite && (
          <button type="button" class="primary" disabled={!!adding} onClick={add}>
            Add a watch
          </button>
        )}
      </div>
      {!canWrite && <Notice title="Read only.">Changing watches needs the write role.</Notice>}
      {!!error && <ErrorNotice error={error} onRetry={retry} />}
      <FeedNotice list={value} />
      {adding && <WatchForm unsaved={adding} setUnsaved={setAdding} onSaved={onChange} />}
      {!value && !error && <Loading label="Loading watches" />}
      {value?.total === 0 && !adding && (
        <Empty title="Nothing is watched yet">Add your prefixes, and the ASes that should announce them.</Empty>
      )}
      {value?.watches.map((watch) => (
        <WatchCard key={watch.id} watch={withSaved(watch)} onChange={onChange} />
      ))}
      {value && value.total > value.count && (
        <Notice>
          Showing the first {formatCount(value.count)} of {formatCount(value.total)}.
        </Notice>
      )}
      <Destinations />
      <Gaps />
    </>
  );
}
