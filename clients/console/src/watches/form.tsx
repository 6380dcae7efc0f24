import type { Watch } from "monocle-client";
import type { JSX } from "preact";
import { useEffect, useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";

import { client, ErrorNotice, Notice, useServerInfo } from "../ui";
import { type Editor, refusalOf, TextInput } from "./controls";
import { changedFields, type Draft, toChanges, toDraft, toParams, withSuggestion } from "./draft";
import { Replay } from "./replay";
import { Sections } from "./sections";
import { FillFromAs } from "./suggest";
import type { ReplayWindow, SetUnsaved, Unsaved } from "./unsaved";

const demoWindow: ReplayWindow = { start_ts: "2024-01-01 00:00", duration: "1h", end_ts: "", collector: "" };

/** An hour that ended an hour ago, since the archives' newest files appear late. */
function recentWindow(): ReplayWindow {
  const twoHoursAgo = new Date(Date.now() - 2 * 3600_000).toISOString();
  return { start_ts: `${twoHoursAgo.slice(0, 13).replace("T", " ")}:00`, duration: "1h", end_ts: "", collector: "" };
}

interface FormProps {
  /** The stored watch as it is now; absent for a new one. */
  watch?: Watch;
  unsaved: Unsaved;
  setUnsaved: SetUnsaved;
  onSaved: (watch: Watch) => void;
}

/** Edits a watch, or adds one. */
export function WatchForm({ watch, unsaved, setUnsaved, onSaved }: FormProps): JSX.Element {
  const { original, draft } = unsaved;
  const form = useRef<HTMLFormElement>(null);
  const [error, setError] = useState<unknown>();
  const [errorAtField, setErrorAtField] = useState<unknown>();
  const [saving, setSaving] = useState(false);
  const demo = useServerInfo()?.features.demo;

  const update = (changes: Partial<Unsaved>) => setUnsaved((last) => last && { ...last, ...changes });
  const edit = (change: (draft: Draft) => Draft) =>
    setUnsaved((last) => last && { ...last, draft: change(last.draft) });
  const close = () => setUnsaved(() => undefined);
  const editor: Editor<Draft> = {
    value: draft,
    change: (changes) => edit((last) => ({ ...last, ...changes })),
    refusal: useMemo(() => refusalOf(error), [error]),
  };

  useLayoutEffect(() => form.current!.querySelector("input")!.focus({ preventScroll: !!unsaved.replayed }), []);
  useEffect(() => {
    const control = form.current!.querySelector<HTMLElement>("[aria-invalid=true]");
    control?.closest("details")?.setAttribute("open", "");
    control?.focus();
    if (control) setErrorAtField(error);
  }, [error]);

  const changedElsewhere = useMemo(() => (watch ? changedFields(original, toDraft(watch)) : []), [watch, original]);
  const conflicts = changedElsewhere.filter((field) => draft[field] !== original[field]);

  async function save(event: Event): Promise<void> {
    event.preventDefault();
    setSaving(true);
    try {
      const saved = watch
        ? await client.watch.update({ id: watch.id, ...toChanges(original, draft) })
        : await client.watch.create(toParams(draft));
      close();
      onSaved(saved);
    } catch (reason) {
      setError(reason);
      setSaving(false);
    }
  }

  return (
    <div class="stack">
      <form
        ref={form}
        class="card stack watch-form"
        aria-label={watch ? `Edit ${watch.name}` : "New watch"}
        onSubmit={(event) => void save(event)}
      >
        <TextInput editor={editor} name="name" label="Name" prose />
        <FillFromAs onFound={(suggestion) => edit((last) => withSuggestion(last, suggestion))} />
        <TextInput
          editor={editor}
          name="prefixes"
          label="Prefixes"
          hint="All that is inside them is watched too. List the more-specifics that you announce."
          placeholder="192.0.2.0/24"
          rows={4}
        />
        <TextInput
          editor={editor}
          name="origin_asns"
          label="Origins"
          hint="The ASes that may announce them. With no prefixes, their routes and their known prefixes are watched."
          placeholder="AS64496"
        />
        <Sections editor={editor} />
        {conflicts.length > 0 && !saving && (
          <Notice tone="warn" title="This watch has changed since you began.">
            Saving replaces the newer <code>{conflicts.join(", ")}</code> with yours.
          </Notice>
        )}
        {!!error && error !== errorAtField && <ErrorNotice error={error} />}
        <div class="row">
          <button class="primary" disabled={saving}>
            Save
          </button>
          {!unsaved.window && (
            <button type="button" onClick={() => update({ window: demo ? demoWindow : recentWindow() })}>
              Replay…
            </button>
          )}
          <button type="button" onClick={close}>
            Cancel
          </button>
        </div>
      </form>
      {unsaved.window && <Replay {...unsaved} window={unsaved.window} update={update} onRefused={setError} />}
    </div>
  );
}
