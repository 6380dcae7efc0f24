import type { Filters } from "monocle-client";

/** A form's values by the names of the API's params, as they also stand in the URL. */
export type Query = Record<string, string>;

export interface Input {
  name: string;
  label: string;
  placeholder?: string;
  /** Makes it a menu: labels by value. */
  choices?: Record<string, string>;
  wide?: boolean;
}

const any = { "": "Any" };

export const timeInputs: Input[] = [
  { name: "start_ts", label: "Start (UTC)", placeholder: "YYYY-MM-DD hh:mm" },
  { name: "duration", label: "Duration", placeholder: "15m, 2h" },
  { name: "end_ts", label: "End (UTC)", placeholder: "YYYY-MM-DD hh:mm" },
];

export const commonInputs: Input[] = [
  { name: "prefix", label: "Prefix", placeholder: "192.0.2.0/24" },
  { name: "include_sub", label: "More specifics", choices: { "": "Leave out", true: "Include" } },
  { name: "origin_asn", label: "Origin AS", placeholder: "64500, !64501" },
  { name: "elem_type", label: "Type", choices: { ...any, A: "Announcements", W: "Withdrawals" } },
];

export const otherInputs: Input[] = [
  { name: "include_super", label: "Covering prefixes", choices: { "": "Leave out", true: "Include" } },
  { name: "as_path", label: "AS path (regex)", placeholder: "_64499_" },
  { name: "peer_asn", label: "Peer AS" },
  { name: "peer_ip", label: "Peer address" },
  { name: "communities", label: "Communities", placeholder: "64500:*" },
  { name: "rpki", label: "RPKI state", choices: { ...any, valid: "Valid", invalid: "Invalid", notfound: "Not found" } },
  { name: "ip_version", label: "IP version", choices: { ...any, 4: "IPv4", 6: "IPv6" } },
  { name: "next_hop", label: "Next hop" },
  { name: "origin", label: "ORIGIN attribute", choices: { ...any, igp: "IGP", egp: "EGP", incomplete: "Incomplete" } },
  { name: "local_pref", label: "Local preference" },
  { name: "med", label: "MED" },
  { name: "atomic", label: "Atomic aggregate", choices: { ...any, true: "Set", false: "Not set" } },
  { name: "aggr_asn", label: "Aggregator AS" },
  { name: "aggr_ip", label: "Aggregator address" },
  { name: "only_to_customer", label: "Only to customer" },
  { name: "path_id", label: "Path ID" },
];

/** A name that is given twice becomes a list. */
export function toQuery(params: Iterable<[string, FormDataEntryValue]>): Query {
  const query = new Map<string, string>();
  for (const [name, value] of params) {
    const text = typeof value === "string" ? value.trim() : "";
    if (text) query.set(name, query.has(name) ? `${query.get(name)},${text}` : text);
  }
  return Object.fromEntries(query);
}

const notText = new Set(["include_sub", "include_super", "atomic", "ip_version"]);
const literals = new Map<string, boolean | number>([
  ["true", true],
  ["false", false],
  ["4", 4],
  ["6", 6],
]);

/** Unknown names and bad values are passed on for the server to refuse: dropping one would match too much. */
export function toFilters(query: Query): Filters {
  return Object.fromEntries(
    Object.entries(query).map(([name, text]) => [name, notText.has(name) ? (literals.get(text) ?? text) : text]),
  );
}
