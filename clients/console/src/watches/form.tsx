import { InvalidParamsError, type Watch } from "monocle-client";
import type { JSX } from "preact";
import { useState } from "preact/hooks";

import { client, ErrorNotice, Field } from "../ui";

/** Edits a watch, or adds one. */
export function WatchForm({ watch, onDone }: { watch?: Watch; onDone: () => void }): JSX.Element {
  const [error, setError] = useState<unknown>();
  const [saving, setSaving] = useState(false);

  function save(event: Event): void {
    event.preventDefault();
    const form = new FormData(event.currentTarget as HTMLFormElement);
    const list = (name: string) => (form.get(name) as string).split(/[\s,;]+/).filter(Boolean);
    const params = { name: form.get("name") as string, prefixes: list("prefixes"), origin_asns: list("origin_asns") };
    setSaving(true);
    const saved = watch ? client.watch.update({ id: watch.id, ...params }) : client.watch.create(params);
    saved.then(onDone, (reason: unknown) => {
      setError(reason);
      setSaving(false);
    });
  }

  const details = error instanceof InvalidParamsError ? error.details : undefined;
  const errorFor = (name: string) => (details?.field?.startsWith(name) ? `Expected ${details.expected}.` : undefined);
  return (
    <form class="card stack watch-form" aria-label={watch ? `Edit ${watch.name}` : "New watch"} onSubmit={save}>
      <Field label="Name" error={errorFor("name")}>
        <input name="name" required autofocus maxLength={200} defaultValue={watch?.name} />
      </Field>
      <Field
        label="Prefixes"
        hint="All that is inside them is watched too. List the more-specifics that you announce."
        error={errorFor("prefixes")}
      >
        <textarea
          name="prefixes"
          class="mono"
          rows={3}
          spellcheck={false}
          placeholder="192.0.2.0/24"
          defaultValue={watch?.prefixes.join("\n")}
        />
      </Field>
      <Field
        label="Origins"
        hint="The ASes that may announce them. With no prefixes, these ASes' routes are watched."
        error={errorFor("origin_asns")}
      >
        <input
          name="origin_asns"
          class="mono"
          spellcheck={false}
          placeholder="AS64496"
          defaultValue={watch?.origin_asns.join(" ")}
        />
      </Field>
      {!!error && !["name", "prefixes", "origin_asns"].some(errorFor) && <ErrorNotice error={error} />}
      <div class="row">
        <button class="primary" disabled={saving}>
          Save
        </button>
        <button type="button" onClick={onDone}>
          Cancel
        </button>
      </div>
    </form>
  );
}
