import type { JSX } from "preact";

import { client, Empty, formatCount, href, useServerInfo } from "../ui";
import { commonInputs, type Input, otherInputs, timeInputs, toFilters } from "./query";
import { MAX_ROWS } from "./rows";
import type { Source } from "./run";
import { RoutesView } from "./view";

const front: Input[] = [
  { name: "file_path", label: "MRT file", placeholder: "A URL, or a path on the server", wide: true },
  ...commonInputs,
];
const folded = [...timeInputs, ...otherInputs];

const source: Source = {
  name: "parse",
  ready: (query) => "file_path" in query,
  start: ({ file_path = "", ...filters }, extra, options) =>
    client.parse.start({ file_path, filters: toFilters(filters), ...extra }, options),
};

export function ParseView(): JSX.Element {
  const demo = useServerInfo()?.features.demo;
  return (
    <RoutesView
      source={source}
      title="Parse an MRT file"
      action="Parse"
      hint="Every filter is optional."
      front={front}
      folded={folded}
    >
      <Empty title="What is in the file?">
        <p>
          The server reads updates or a table dump, compressed or not, from a URL or from one of its MRT directories.
          The page holds up to {formatCount(MAX_ROWS)} rows.
        </p>
        {demo && (
          <a class="button" href={href("parse", { file_path: "synthetic-updates.mrt" })}>
            Parse the demo's updates
          </a>
        )}
      </Empty>
    </RoutesView>
  );
}
