import uPlot from "uplot";

import { clamp } from "../ui";
import type { Buckets } from "./buckets";
import { type Gap, joinOverlapping } from "./coverage";
import { formatTime, type Span } from "./rows";

const HEIGHT = 170;
const compact = new Intl.NumberFormat("en-US", { notation: "compact" });

interface PlotEvents {
  onHover: (index: number | undefined) => void;
  onSelect?: (span: Span) => void;
}

/** Draws announcements above the axis, withdrawals below it and gaps behind, until the returned function is called. */
export function drawPlot(
  host: HTMLElement,
  width: number,
  buckets: Buckets,
  gaps: Gap[],
  span: Span | undefined,
  events: PlotEvents,
): () => void {
  const { timeline, bucket_secs: step } = buckets;
  const whole = { from: timeline[0]!.timestamp, to: timeline.at(-1)!.timestamp + step };
  // A canvas cannot read custom properties, so let the host resolve them.
  const token = (name: string) => () => {
    host.style.color = `var(--${name})`;
    return getComputedStyle(host).color;
  };
  const bars = (color: string): uPlot.Series => ({
    fill: token(color),
    width: 0,
    points: { show: false },
    paths: uPlot.paths.bars!({ size: [0.8, Infinity, 1] }),
  });
  const axis: uPlot.Axis = {
    stroke: token("muted"),
    font: `11px ${getComputedStyle(host).fontFamily}`,
    ticks: { show: false },
    grid: { stroke: token("border"), width: 1 },
  };

  const plot = new uPlot(
    {
      width,
      height: HEIGHT,
      legend: { show: false },
      cursor: { y: false, points: { show: false }, bind: { mousedown: () => null, dblclick: () => null } },
      tzDate: (seconds) => uPlot.tzDate(new Date(seconds * 1000), "Etc/UTC"),
      scales: {
        x: { range: [whole.from, whole.to] },
        y: { range: (_, min, max) => [Math.min(min, 0) * 1.05, Math.max(max, 1) * 1.05] },
      },
      series: [{}, bars("accent"), bars("warn")],
      axes: [
        {
          ...axis,
          size: 24,
          space: 80,
          grid: { show: false },
          values: (_, ticks, _axis, _space, gap) => ticks.map((tick) => tickLabel(tick, gap, whole)),
        },
        {
          ...axis,
          size: 44,
          space: 24,
          values: (_, ticks) => ticks.map((tick) => (Number.isInteger(tick) ? compact.format(Math.abs(tick)) : "")),
        },
      ],
      hooks: { setCursor: [({ cursor }) => events.onHover(cursor.idx ?? undefined)], ready: [() => show(span)] },
    },
    [
      timeline.map((b) => b.timestamp + step / 2),
      timeline.map((b) => b.announcements),
      timeline.map((b) => -b.withdrawals),
    ],
    host,
  );

  plot.under.append(...joinOverlapping(gaps).map((gap) => shade(gap, whole)));

  function show(span: Span | undefined) {
    const position = (time: number) => plot.valToPos(time, "x");
    const left = span ? position(Math.max(span.from, whole.from)) : 0;
    const right = span ? position(Math.min(span.to, whole.to)) : 0;
    plot.setSelect({ left, width: right - left, top: 0, height: plot.over.clientHeight }, false);
  }

  // uPlot's own dragging knows only the mouse.
  let anchor: number | undefined;
  const stepAt = ({ clientX }: PointerEvent) => {
    const time = plot.posToVal(clientX - plot.over.getBoundingClientRect().left, "x");
    const index = Math.floor((time - whole.from) / step);
    return whole.from + step * clamp(index, 0, timeline.length - 1);
  };
  const between = (a: number, b: number) => ({ from: Math.min(a, b), to: Math.max(a, b) + step });
  plot.over.onpointerdown = (event) => {
    if (event.button !== 0 || !events.onSelect) return;
    anchor = stepAt(event);
    plot.over.setPointerCapture(event.pointerId);
  };
  plot.over.onpointermove = (event) => {
    if (anchor !== undefined) show(between(anchor, stepAt(event)));
  };
  plot.over.onpointerup = (event) => {
    if (anchor !== undefined) events.onSelect?.(between(anchor, stepAt(event)));
  };
  plot.over.onlostpointercapture = () => (anchor = undefined);
  plot.over.onpointercancel = () => show(span);

  const repaint = () => plot.redraw();
  const scheme = matchMedia("(prefers-color-scheme: dark)");
  const theme = new MutationObserver(repaint);
  scheme.addEventListener("change", repaint);
  theme.observe(document.documentElement, { attributeFilter: ["data-theme"] });
  return () => {
    scheme.removeEventListener("change", repaint);
    theme.disconnect();
    plot.destroy();
  };
}

function shade(gap: Gap, whole: Span): HTMLElement {
  const percent = (seconds: number) => `${(100 * seconds) / (whole.to - whole.from)}%`;
  const band = document.createElement("div");
  band.className = "timeline-gap";
  band.style.left = percent(gap.from - whole.from);
  band.style.width = percent(gap.to - gap.from);
  band.textContent = gap.collectors.join(", ");
  return band;
}

function tickLabel(time: number, gap: number, { from, to }: Span): string {
  const text = formatTime(time); // YYYY-MM-DD hh:mm:ss
  if (gap >= 86400) return text.slice(0, 10);
  const withDay = to - from > 86400;
  const withSeconds = gap < 60;
  return text.slice(withDay ? 5 : 11, withSeconds ? 19 : 16);
}
