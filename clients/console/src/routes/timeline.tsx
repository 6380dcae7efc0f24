import type { JSX } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";

import { Card, formatSpan, plural, useWidth } from "../ui";
import type { Buckets } from "./buckets";
import { describeGap, type Gap } from "./coverage";
import { drawPlot } from "./plot";
import { formatTime, type Span } from "./rows";

interface TimelineProps {
  title: string;
  buckets: Buckets;
  gaps: Gap[];
  span: Span | undefined;
  /** Absent if there are no rows to narrow. */
  onSelect?: (span: Span) => void;
}

export function Timeline({ title, buckets, gaps, span, onSelect }: TimelineProps): JSX.Element {
  const host = useRef<HTMLDivElement>(null);
  const width = useWidth(host);
  const [hover, onHover] = useState<number>();
  useLayoutEffect(() => {
    if (width > 0) return drawPlot(host.current!, width, buckets, gaps, span, { onHover, onSelect });
  }, [width, buckets, gaps, span, onSelect]);

  const hovered = buckets.timeline[hover ?? -1];
  const sum = (kind: "announcements" | "withdrawals") =>
    hovered?.[kind] ?? buckets.timeline.reduce((total, bucket) => total + bucket[kind], 0);
  const legend = (
    <span class="route-legend">
      <span class="key-announced">{plural(sum("announcements"), "announcement")}</span>
      <span class="key-withdrawn">{plural(sum("withdrawals"), "withdrawal")}</span>
      {gaps.length > 0 && <span class="key-gap">{plural(gaps.length, "gap")}</span>}
    </span>
  );
  const from = formatTime(buckets.timeline[0]!.timestamp);
  const to = formatTime(buckets.timeline.at(-1)!.timestamp + buckets.bucket_secs);
  const label = `Announcements and withdrawals from ${from} to ${to} UTC`;
  return (
    <Card title={title} aside={legend}>
      <div ref={host} class="timeline" role="img" aria-label={label} />
      <p class="muted route-caption">
        {hovered ? `From ${formatTime(hovered.timestamp)} UTC.` : `UTC, ${formatSpan(buckets.bucket_secs)} a bar.`}
        {onSelect && " Drag to narrow the rows."}
      </p>
      {gaps.length > 0 && (
        <ul class="route-failures route-caption" aria-label="Gaps">
          {gaps.map((gap, i) => (
            <li key={i}>{describeGap(gap)}</li>
          ))}
        </ul>
      )}
    </Card>
  );
}
