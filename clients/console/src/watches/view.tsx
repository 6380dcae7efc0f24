import "./watches.css";

import type { Watch } from "monocle-client";
import type { JSX } from "preact";
import { useState } from "preact/hooks";

import { useCanWrite } from "../datasets/job";
import { AsnLink, Badge, client, Empty, ErrorNotice, formatCount, href, Loading, Notice, PrefixLink } from "../ui";
import { FeedNotice, useWatches } from "./feed";
import { WatchForm } from "./form";

export function WatchesView(): JSX.Element {
  const { value, error, retry } = useWatches();
  const [adding, setAdding] = useState(false);
  const canWrite = useCanWrite();
  const finishAdding = () => {
    setAdding(false);
    retry();
  };
  return (
    <>
      <div class="page-head">
        <div>
          <h1>Watches</h1>
          <p class="muted">
            The server follows live BGP for these, and opens an incident on an unexpected or RPKI-invalid route.
          </p>
        </div>
        {canWrite && (
          <button type="button" class="primary" disabled={adding} onClick={() => setAdding(true)}>
            Add a watch
          </button>
        )}
      </div>
      {!canWrite && <Notice title="Read only.">Changing watches needs the write role.</Notice>}
      {!!error && <ErrorNotice error={error} onRetry={retry} />}
      <FeedNotice monitor={value?.monitor} />
      {adding && <WatchForm onDone={finishAdding} />}
      {!value && !error && <Loading label="Loading watches" />}
      {value?.total === 0 && !adding && (
        <Empty title="Nothing is watched yet">Add your prefixes, and the ASes that should announce them.</Empty>
      )}
      {value?.watches.map((watch) => (
        <WatchCard key={watch.id} watch={watch} onChange={retry} />
      ))}
      {value && value.total > value.count && (
        <Notice>
          Showing the first {formatCount(value.count)} of {formatCount(value.total)}.
        </Notice>
      )}
    </>
  );
}

function WatchCard({ watch, onChange }: { watch: Watch; onChange: () => void }): JSX.Element {
  const [mode, setMode] = useState<"shown" | "editing" | "deleting">("shown");
  const [error, setError] = useState<unknown>();
  const canWrite = useCanWrite();
  const finishEditing = () => {
    setMode("shown");
    onChange();
  };
  if (mode === "editing") return <WatchForm watch={watch} onDone={finishEditing} />;

  const paused = watch.status === "paused";
  const toggle = () =>
    void client.watch.update({ id: watch.id, status: paused ? "active" : "paused" }).then(onChange, setError);
  const action = (label: string, onClick: () => void) => (
    <button type="button" class="link" onClick={onClick}>
      {label}
    </button>
  );
  return (
    <section class="card watch" aria-label={watch.name}>
      <header>
        <h2>
          {watch.name} {paused && <Badge tone="warn">paused</Badge>}
        </h2>
        {mode === "deleting" ? (
          <span class="row">
            Delete it and close its incidents?
            {action("Yes, delete", () => void client.watch.delete({ id: watch.id }).then(onChange, setError))}
            {action("Keep it", () => setMode("shown"))}
          </span>
        ) : (
          <span class="row">
            <a href={href("incidents", { watch: watch.id })}>Incidents</a>
            {canWrite && action(paused ? "Resume" : "Pause", toggle)}
            {canWrite && action("Edit", () => setMode("editing"))}
            {canWrite && action("Delete", () => setMode("deleting"))}
          </span>
        )}
      </header>
      <dl>
        <dt>Prefixes</dt>
        <ShortList
          none={watch.origin_asns.length > 0 ? "All that the origins announce" : "None yet"}
          items={watch.prefixes}
          show={(prefix) => <PrefixLink key={prefix} prefix={prefix} />}
        />
        <dt>Origins</dt>
        <ShortList none="Any" items={watch.origin_asns} show={(asn) => <AsnLink key={asn} asn={asn} />} />
      </dl>
      {!!error && <ErrorNotice error={error} />}
    </section>
  );
}

const MAX_SHOWN = 20;

interface ShortListProps<Item> {
  items: Item[];
  show: (item: Item) => JSX.Element;
  /** The text for an empty list. */
  none: string;
}

function ShortList<Item>({ items, show, none }: ShortListProps<Item>): JSX.Element {
  return (
    <dd class="row">
      {items.slice(0, MAX_SHOWN).map(show)}
      {items.length > MAX_SHOWN && <span class="muted">and {formatCount(items.length - MAX_SHOWN)} more</span>}
      {items.length === 0 && <span class="muted">{none}</span>}
    </dd>
  );
}
