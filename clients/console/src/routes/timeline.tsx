import type { JSX } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";

import { Card, formatSpan, plural, useWidth } from "../ui";
import type { Buckets } from "./buckets";
import { drawPlot } from "./plot";
import { formatTime, type Span } from "./rows";

interface TimelineProps {
  title: string;
  buckets: Buckets;
  span: Span | undefined;
  onSelect: (span: Span) => void;
}

export function Timeline({ title, buckets, span, onSelect }: TimelineProps): JSX.Element {
  const host = useRef<HTMLDivElement>(null);
  const width = useWidth(host);
  const [hover, onHover] = useState<number>();
  useLayoutEffect(() => {
    if (width > 0) return drawPlot(host.current!, width, buckets, span, { onHover, onSelect });
  }, [width, buckets, span, onSelect]);

  const hovered = buckets.timeline[hover ?? -1];
  const sum = (kind: "announcements" | "withdrawals") =>
    hovered?.[kind] ?? buckets.timeline.reduce((total, bucket) => total + bucket[kind], 0);
  const legend = (
    <span class="route-legend">
      <span class="key-announced">{plural(sum("announcements"), "announcement")}</span>
      <span class="key-withdrawn">{plural(sum("withdrawals"), "withdrawal")}</span>
    </span>
  );
  return (
    <Card title={title} aside={legend}>
      <div ref={host} class="timeline" role="img" aria-label="Announcements and withdrawals over time" />
      <p class="muted route-caption">
        {hovered ? `From ${formatTime(hovered.timestamp)} UTC.` : `UTC, ${formatSpan(buckets.bucket_secs)} a bar.`} Drag
        to narrow the rows.
      </p>
    </Card>
  );
}
