export function formatCount(count: number): string {
  return count.toLocaleString("en-US");
}

/** A count with its noun: `1 file`, `2 files`. */
export function plural(count: number, one: string, many = `${one}s`): string {
  return `${formatCount(count)} ${count === 1 ? one : many}`;
}

export function formatBytes(bytes: number): string {
  const units = ["B", "kB", "MB", "GB", "TB"];
  const power = Math.min(Math.floor(Math.log10(Math.max(bytes, 1)) / 3), units.length - 1);
  const size = bytes / 1000 ** power;
  return `${size.toFixed(power > 0 && size < 100 ? 1 : 0)} ${units[power]}`;
}

/** A span in its largest sensible unit. */
export function formatSpan(seconds: number): string {
  if (seconds < 60) return plural(Math.round(seconds), "second");
  if (seconds < 3600) return plural(Math.floor(seconds / 60), "minute");
  if (seconds < 2 * 86400) return plural(Math.floor(seconds / 3600), "hour");
  if (seconds < 730 * 86400) return plural(Math.floor(seconds / 86400), "day");
  return plural(Math.floor(seconds / (365.25 * 86400)), "year");
}

export function formatAge(time: string): string {
  const seconds = (Date.now() - Date.parse(time)) / 1000;
  return seconds < 60 ? "just now" : `${formatSpan(seconds)} ago`;
}
