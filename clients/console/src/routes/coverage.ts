import type { ArchiveCoverage } from "monocle-client";

import { formatTime, type Span } from "./rows";

/** A stretch of time that a result knows nothing of, for some collectors. */
export interface Gap extends Span {
  collectors: string[];
}

const seconds = (time: string) => Date.parse(time) / 1000;

/** The window that was asked for, as the server understood it. */
export function windowOf(coverage: ArchiveCoverage[]): Span | undefined {
  if (coverage.length === 0) return undefined;
  return {
    from: Math.min(...coverage.map(({ start_ts }) => seconds(start_ts))),
    to: Math.max(...coverage.map(({ end_ts }) => seconds(end_ts))),
  };
}

/** The gaps in order of time. Collectors that lack the same stretch share one. */
export function gapsOf(coverage: ArchiveCoverage[]): Gap[] {
  const byTimes = new Map<string, Gap>();
  for (const { collector, gaps } of coverage) {
    for (const { start_ts, end_ts } of gaps) {
      const key = `${start_ts} ${end_ts}`;
      const gap = byTimes.get(key) ?? { from: seconds(start_ts), to: seconds(end_ts), collectors: [] };
      addCollectors(gap, [collector || "all collectors"]);
      byTimes.set(key, gap);
    }
  }
  return [...byTimes.values()].sort((a, b) => a.from - b.from || a.to - b.to);
}

/** Joins ordered gaps that overlap, so that their shading and labels do not pile up. */
export function joinOverlapping(gaps: Gap[]): Gap[] {
  const joined: Gap[] = [];
  for (const gap of gaps) {
    const last = joined.at(-1);
    if (last && gap.from < last.to) {
      last.to = Math.max(last.to, gap.to);
      addCollectors(last, gap.collectors);
    } else {
      joined.push({ ...gap });
    }
  }
  return joined;
}

function addCollectors(gap: Gap, collectors: string[]): void {
  gap.collectors = [...new Set([...gap.collectors, ...collectors])];
}

/** `rrc06: no data from 2024-01-01 00:05:00 to 2024-01-01 00:15:00 UTC` */
export function describeGap({ collectors, from, to }: Gap): string {
  return `${collectors.join(", ")}: no data from ${formatTime(from)} to ${formatTime(to)} UTC`;
}
