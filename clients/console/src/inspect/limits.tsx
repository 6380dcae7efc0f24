import type { JSX } from "preact";

import { formatCount, href, usePlace } from "../ui";

const defaults = { prefixes: 10, roas: 10, connectivity: 10, search: 25 };

/** Past this a page grows sluggish, and the API is the better tool. */
const MAX_ROWS = 5000;

export type List = keyof typeof defaults;

/** How many rows of each list the URL asks for. */
export function readLimits(params: URLSearchParams): Record<List, number> {
  const limits = { ...defaults };
  for (const list of Object.keys(defaults) as List[]) {
    const asked = Number(params.get(list));
    if (Number.isInteger(asked) && asked > 0) limits[list] = Math.min(asked, MAX_ROWS);
  }
  return limits;
}

/** A link to this page with another limit on one list. */
export function useLimitHref(list: List, rows: number | undefined): string {
  const { subject, params } = usePlace();
  return href(`inspect/${subject}`, { ...Object.fromEntries(params), [list]: rows });
}

export function More({ list, shown, total }: { list: List; shown: number; total: number }): JSX.Element | null {
  const next = Math.min(shown * 10, total, MAX_ROWS);
  const more = useLimitHref(list, next);
  const { subject, params } = usePlace();
  if (shown >= total) return null;
  const everything = JSON.stringify({
    query: subject,
    query_type: params.get("type") ?? undefined,
    limits: { [list]: 0 },
  });
  return (
    <p class="more muted">
      {formatCount(shown)} of {formatCount(total)} ·{" "}
      {next > shown ? (
        <a href={more}>Show {next === total ? "all" : formatCount(next)}</a>
      ) : (
        <a href={href("api/inspect.query", { params: everything })}>Get them all from the API</a>
      )}
    </p>
  );
}
