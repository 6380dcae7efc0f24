import type { WatchBaseline } from "monocle-client";
import type { JSX } from "preact";

import { Badge, Notice, type Tone } from "../ui";

/** A list of the server's problems or warnings, which scrolls if it is long. */
export function Messages({ title, messages = [] }: { title: string; messages?: string[] }): JSX.Element | null {
  if (messages.length === 0) return null;
  return (
    <Notice tone="warn" title={title}>
      {messages.length === 1 ? (
        messages[0]
      ) : (
        <ul class="watch-messages">
          {messages.map((message, i) => (
            <li key={i}>{message}</li>
          ))}
        </ul>
      )}
    </Notice>
  );
}

const baselines: Record<WatchBaseline["state"], { label: string; tone: Tone }> = {
  loading: { label: "loading", tone: "info" },
  table: { label: "from a table", tone: "good" },
  updates: { label: "updates only", tone: "warn" },
};

export function Baseline({ baseline: { state, message } }: { baseline: WatchBaseline }): JSX.Element {
  return (
    <>
      <Badge tone={baselines[state].tone}>{baselines[state].label}</Badge> <span class="muted">{message}</span>
    </>
  );
}
