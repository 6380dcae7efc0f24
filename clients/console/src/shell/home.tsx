import type { JSX } from "preact";

import { href, useServerInfo } from "../ui";

type Suggestion = [label: string, detail: string, link: string];

const lookUp = (query: string, detail: string): Suggestion => [query, detail, href(`inspect/${query}`)];

const demo: Suggestion[] = [
  lookUp("AS64498", "Neighbours, prefixes and ROAs"),
  lookUp("2001:db8:5100::/48", "A route that RPKI rejects, and why"),
  lookUp("example", "Every AS with this in its name"),
  [
    "198.51.100.0/24",
    "Find the hijack in an hour of BGP updates",
    href("search", {
      prefix: "198.51.100.0/24",
      include_sub: "true",
      start_ts: "2024-01-01T00:00:00Z",
      end_ts: "2024-01-01T01:00:00Z",
    }),
  ],
];

const real: Suggestion[] = [
  lookUp("AS13335", "Neighbours, prefixes and ROAs"),
  lookUp("193.0.0.0/21", "A prefix's origin and RPKI state"),
  lookUp("8.8.8.8", "The route that holds an address"),
  lookUp("hurricane", "Every AS with this in its name"),
];

export function Home(): JSX.Element {
  const suggestions = useServerInfo()?.features.demo ? demo : real;
  return (
    <div class="welcome stack">
      <h1>Look up a network, a prefix or an address</h1>
      <p class="muted">
        See who announces it, whether RPKI agrees, and how it is connected. Press <kbd>/</kbd> to search from anywhere,
        or try one of these.
      </p>
      <div class="suggestions">
        {suggestions.map(([label, detail, link]) => (
          <a key={link} class="card" href={link}>
            <span class="mono">{label}</span> <span class="muted">{detail}</span>
          </a>
        ))}
      </div>
    </div>
  );
}
