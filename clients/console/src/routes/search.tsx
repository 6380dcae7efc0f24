import type { DumpType, SearchStartParams } from "monocle-client";
import type { JSX } from "preact";

import { client, Empty, formatCount, href, useServerInfo } from "../ui";
import { commonInputs, type Input, otherInputs, type Query, timeInputs, toFilters } from "./query";
import { MAX_ROWS } from "./rows";
import type { Source } from "./run";
import { RoutesView } from "./view";

const front: Input[] = [
  ...timeInputs,
  { name: "collector", label: "Collectors", placeholder: "All, or rrc00, …" },
  ...commonInputs,
];
const folded: Input[] = [
  { name: "project", label: "Project", choices: { "": "Both", riperis: "RIPE RIS", routeviews: "RouteViews" } },
  { name: "dump_type", label: "Files", choices: { "": "Updates", rib: "Table dumps", rib_updates: "Both" } },
  ...otherInputs,
];

const demoHijack = { start_ts: "2024-01-01 00:00", duration: "1h", prefix: "198.51.100.0/24", include_sub: "true" };

function toParams({ collector, project, dump_type, ...filters }: Query): SearchStartParams {
  return { collector, project, dump_type: dump_type as DumpType | undefined, filters: toFilters(filters) };
}

const source: Source = {
  name: "search",
  ready: (query) => timeInputs.filter(({ name }) => name in query).length >= 2,
  start: (query, extra, options) => client.search.start({ ...toParams(query), ...extra }, options),
  summarize: (query, options) => client.search.start({ ...toParams(query), summary: true }, options).result(),
};

export function SearchView(): JSX.Element {
  const demo = useServerInfo()?.features.demo;
  return (
    <RoutesView
      source={source}
      title="Search BGP archives"
      action="Search"
      hint="Give two of start, duration and end."
      front={front}
      folded={folded}
    >
      <Empty title="What did the collectors see?">
        <p>
          Choose a window of time, and narrow it by prefix or AS. The page holds up to {formatCount(MAX_ROWS)} rows.
        </p>
        {demo && (
          <a class="button" href={href("search", demoHijack)}>
            Find the hijack in the demo
          </a>
        )}
      </Empty>
    </RoutesView>
  );
}
