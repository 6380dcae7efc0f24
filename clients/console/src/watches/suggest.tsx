import type { WatchSuggestion } from "monocle-client";
import type { JSX } from "preact";
import { useState } from "preact/hooks";

import { client, ErrorNotice, Field, Notice, plural } from "../ui";
import { onEnter } from "./controls";
import { splitList } from "./draft";
import { Messages } from "./notices";

/** Looks up ASes in the local datasets, and says what it found. */
export function FillFromAs({ onFound }: { onFound: (suggestion: WatchSuggestion) => void }): JSX.Element {
  const [text, setText] = useState("");
  const [state, setState] = useState<{ asking?: boolean; found?: WatchSuggestion; error?: unknown }>({});
  const { asking, found, error } = state;
  const asns = splitList(text);
  const ready = asns.length > 0 && !asking;

  async function fill(): Promise<void> {
    if (!ready) return;
    setState({ asking: true });
    try {
      const suggestion = await client.watch.suggest({ asns });
      setState({ found: suggestion });
      onFound(suggestion);
    } catch (reason) {
      setState({ error: reason });
    }
  }

  return (
    <>
      <div class="watch-fill">
        <Field label="Fill in from an AS" hint="Adds its prefixes and neighbours from the local datasets.">
          <input
            class="mono"
            spellcheck={false}
            placeholder="AS64496"
            value={text}
            onInput={(event) => setText(event.currentTarget.value)}
            onKeyDown={onEnter(() => void fill())}
          />
        </Field>
        <button type="button" disabled={!ready} onClick={() => void fill()}>
          {asking ? "Looking…" : "Fill in"}
        </button>
      </div>
      {!!error && <ErrorNotice error={error} />}
      {found && (
        <Notice>
          Found {plural(found.prefixes.length, "prefix", "prefixes")},{" "}
          {plural(found.prefix_rules.length, "per-prefix rule")} and {plural(found.upstream_asns.length, "neighbour")}.
        </Notice>
      )}
      <Messages title="Already wrong:" messages={found?.problems} />
      <Messages title="Warning:" messages={found?.warnings} />
    </>
  );
}
