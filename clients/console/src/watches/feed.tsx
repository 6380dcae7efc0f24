import type { MonitorStatus, WatchListResult } from "monocle-client";
import type { JSX } from "preact";
import { useEffect } from "preact/hooks";

import { client, Notice, plural, useLoad } from "../ui";
import type { Loaded } from "../ui/load";

const POLL_MS = 5000;

/** The watches and the state of their feed, kept up to date. */
export function useWatches(): Loaded<WatchListResult> {
  const loaded = useLoad((signal) => client.watch.list({}, { signal }), []);
  useEffect(() => {
    const timer = setTimeout(loaded.retry, POLL_MS);
    return () => clearTimeout(timer);
  }, [loaded.value, loaded.error]);
  return loaded;
}

/** Warns that the feed is down or has had gaps, so that incidents may have been missed. */
export function FeedNotice({ monitor }: { monitor?: MonitorStatus }): JSX.Element | null {
  if (monitor?.feed === "down")
    return (
      <Notice tone="bad" title="Nothing is being seen.">
        {monitor.message}
      </Notice>
    );
  if (!monitor?.gaps) return null;
  return (
    <Notice tone="warn" title={`${plural(monitor.gaps, "gap")} since the server started.`}>
      The last: {monitor.last_gap}
    </Notice>
  );
}
