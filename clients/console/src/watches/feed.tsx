import type { WatchGap, WatchListResult } from "monocle-client";
import type { JSX } from "preact";

import { Badge, Card, client, ErrorNotice, Notice, plural, type Tone } from "../ui";
import { type Loaded, usePolled } from "../ui/load";
import { Messages } from "./notices";
import { Time } from "./time";

const WATCHES_POLL_MS = 5000;
const GAPS_POLL_MS = 15_000;
const MAX_GAPS = 100;

/** The watches and the state of their feed, kept up to date. */
export function useWatches(): Loaded<WatchListResult> {
  return usePolled((signal) => client.watch.list({}, { signal }), WATCHES_POLL_MS);
}

/** Warns that nothing is watching, or that the feed is down or has had gaps, so that incidents may have been missed. */
export function FeedNotice({ list }: { list?: WatchListResult }): JSX.Element {
  const monitor = list?.monitor;
  return (
    <>
      <Messages title="Warning:" messages={list?.warnings} />
      {monitor?.feed === "down" && (
        <Notice tone="bad" title="Nothing is being seen.">
          {monitor.message}
        </Notice>
      )}
      {monitor && monitor.feed !== "down" && monitor.gaps > 0 && (
        <Notice tone="warn" title={`${plural(monitor.gaps, "gap")} since the server started.`}>
          The last: {monitor.last_gap}
        </Notice>
      )}
    </>
  );
}

const gapStates: Record<WatchGap["state"], { label: string; tone: Tone }> = {
  waiting: { label: "waiting for the archives", tone: "info" },
  filled: { label: "filled", tone: "good" },
  partly_filled: { label: "partly filled", tone: "warn" },
  unfilled: { label: "not filled", tone: "bad" },
};

/** The times that the watches missed, and whether the archives have made up for them. */
export function Gaps(): JSX.Element | null {
  const load = (signal: AbortSignal) => client.watch.gaps({ limit: MAX_GAPS }, { signal });
  const { value, error, retry } = usePolled(load, GAPS_POLL_MS);
  const gaps = value?.gaps ?? [];
  if (gaps.length === 0 && !error) return null;
  return (
    <Card title="Gaps in the feed" aside={gaps.length === MAX_GAPS && `The latest ${MAX_GAPS}`}>
      {!!error && <ErrorNotice error={error} onRetry={retry} />}
      <ul class="watch-list watch-gaps">
        {gaps.map(({ id, start, end, reason, state, message }) => (
          <li key={id}>
            <Time at={start} /> to <Time at={end} />{" "}
            <Badge tone={gapStates[state].tone}>{gapStates[state].label}</Badge>
            <p class="muted">{[reason, message].filter(Boolean).join(" · ")}</p>
          </li>
        ))}
      </ul>
    </Card>
  );
}
