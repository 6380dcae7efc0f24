import type { Watch } from "monocle-client";
import type { JSX } from "preact";
import { useState } from "preact/hooks";

import { useCanWrite } from "../datasets/job";
import { AsnLink, Badge, client, ErrorNotice, formatCount, href, plural, PrefixLink } from "../ui";
import { LinkButton } from "./controls";
import { toDraft } from "./draft";
import { WatchForm } from "./form";
import { kindNames } from "./names";
import { Baseline, Messages } from "./notices";
import { useUnsaved } from "./unsaved";

interface CardProps {
  watch: Watch;
  /** Called with the watch as the server now has it, or with nothing once it is deleted. */
  onChange: (watch?: Watch) => void;
}

export function WatchCard({ watch, onChange }: CardProps): JSX.Element {
  const [unsaved, setUnsaved] = useUnsaved(watch.id);
  const [deleting, setDeleting] = useState(false);
  const [error, setError] = useState<unknown>();
  const canWrite = useCanWrite();
  if (unsaved) return <WatchForm watch={watch} unsaved={unsaved} setUnsaved={setUnsaved} onSaved={onChange} />;

  const { id, open_incidents: open = 0 } = watch;
  const paused = watch.status === "paused";
  const toggle = () => void client.watch.update({ id, status: paused ? "active" : "paused" }).then(onChange, setError);
  const remove = () => void client.watch.delete({ id }).then(() => onChange(), setError);
  const edit = () => {
    const draft = toDraft(watch);
    setUnsaved(() => ({ original: draft, draft }));
  };
  return (
    <section class="card watch" aria-label={watch.name}>
      <header>
        <h2>
          {watch.name} {paused && <Badge tone="warn">paused</Badge>}
        </h2>
        {deleting ? (
          <span class="row">
            Delete it and close its incidents?
            <LinkButton onClick={remove}>Yes, delete</LinkButton>
            <LinkButton onClick={() => setDeleting(false)}>Keep it</LinkButton>
          </span>
        ) : (
          <span class="row">
            <a href={href("incidents", { watch: id })}>
              {open > 0 ? <Badge tone="bad">{plural(open, "open incident")}</Badge> : "No open incidents"}
            </a>
            {canWrite && (
              <>
                <LinkButton onClick={toggle}>{paused ? "Resume" : "Pause"}</LinkButton>
                <LinkButton onClick={edit}>Edit</LinkButton>
                <LinkButton onClick={() => setDeleting(true)}>Delete</LinkButton>
              </>
            )}
          </span>
        )}
      </header>
      <div class="stack">
        <Targets watch={watch} />
        <Messages title="Warning:" messages={watch.warnings} />
        {!!error && <ErrorNotice error={error} />}
      </div>
    </section>
  );
}

const showPrefix = (prefix: string) => <PrefixLink key={prefix} prefix={prefix} />;
const showAsn = (asn: number) => <AsnLink key={asn} asn={asn} />;

function Targets({ watch }: { watch: Watch }): JSX.Element {
  const { prefix_rules: rules = [], upstream_asns = [], known_prefixes = [], disabled = [], notify = [] } = watch;
  const ignored = new Set(rules.filter(({ ignore }) => ignore).map(({ prefix }) => prefix));
  const listed = new Set([...watch.prefixes, ...rules.map(({ prefix }) => prefix)]);
  const watched = [...listed].filter((prefix) => !ignored.has(prefix));
  const originsOnly = watched.length === 0 && watch.origin_asns.length > 0;
  return (
    <dl>
      {(originsOnly || watch.known_prefixes) && (
        <ShortList
          label="Known prefixes"
          none="None are known, so a hijack by another AS would be missed. List its prefixes, or refresh pfx2as."
          items={known_prefixes}
          show={showPrefix}
        />
      )}
      {!originsOnly && <ShortList label="Prefixes" none="None yet" items={watched} show={showPrefix} />}
      <ShortList label="Ignored" items={[...ignored]} show={showPrefix} />
      <ShortList label="Origins" none="Any" items={watch.origin_asns} show={showAsn} />
      <ShortList label="Upstreams" items={upstream_asns} show={showAsn} />
      <ShortList label="Turned off" items={disabled} show={(kind) => <span key={kind}>{kindNames[kind]}</span>} />
      <ShortList
        label="Notifies"
        none={watch.silent ? "Nobody" : undefined}
        items={watch.silent ? [] : notify}
        show={({ name }) => <span key={name}>{name}</span>}
      />
      {watch.baseline && (
        <>
          <dt>Baseline</dt>
          <dd>
            <Baseline baseline={watch.baseline} />
          </dd>
        </>
      )}
    </dl>
  );
}

const MAX_SHOWN = 20;

interface ShortListProps<Item> {
  label: string;
  items: Item[];
  show: (item: Item) => JSX.Element;
  /** The text for an empty list. Without it, an empty list is left out. */
  none?: string;
}

function ShortList<Item>({ label, items, show, none }: ShortListProps<Item>): JSX.Element | null {
  if (items.length === 0 && !none) return null;
  return (
    <>
      <dt>{label}</dt>
      <dd class="row">
        {items.slice(0, MAX_SHOWN).map(show)}
        {items.length > MAX_SHOWN && <span class="muted">and {formatCount(items.length - MAX_SHOWN)} more</span>}
        {items.length === 0 && <span class="muted">{none}</span>}
      </dd>
    </>
  );
}
