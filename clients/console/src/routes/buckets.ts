import type { SearchSummary } from "monocle-client";

import type { Rows, Span } from "./rows";

export type Buckets = Pick<SearchSummary, "bucket_secs" | "timeline">;

const MAX_BUCKETS = 130;
const MIN_BUCKETS = 21;
const DAY = 86400;
const steps = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 43200];

/** Counts rows in steps of a round length, over the whole window. With no window, there must be some rows. */
export function countByTime(rows: Rows, window: Span | undefined): Buckets {
  // A table dump that began in the window may run past its end.
  const earliest = Math.min(rows.earliest, window?.from ?? Infinity);
  const latest = Math.max(rows.latest, window?.to ?? -Infinity);
  const minStep = (latest - earliest) / MAX_BUCKETS;
  const step = steps.find((step) => step >= minStep) ?? Math.ceil(minStep / DAY) * DAY;
  // The bucket that starts at the window's very end is drawn only if it has rows.
  const end = Math.max(Math.ceil(latest / step), Math.floor(rows.latest / step) + 1);
  const used = end - Math.floor(earliest / step);
  // Empty buckets on both sides keep a single bar from filling the whole chart.
  const padding = Math.max(Math.ceil((MIN_BUCKETS - used) / 2), 0);
  const first = Math.floor(earliest / step) - padding;
  const timeline = Array.from({ length: used + 2 * padding }, (_, i) => ({
    timestamp: (first + i) * step,
    announcements: 0,
    withdrawals: 0,
  }));

  for (const { timestamp, elem_type } of rows.elements) {
    const bucket = timeline[Math.floor(timestamp / step) - first]!;
    if (elem_type === "W") bucket.withdrawals++;
    else bucket.announcements++;
  }
  return { bucket_secs: step, timeline };
}
