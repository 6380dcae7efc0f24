// What the watch form holds, and how that becomes the params of a call.
import type {
  IncidentKind,
  NotifyChoice,
  PathRule,
  PrefixRule,
  PrefixRuleParam,
  Watch,
  WatchCreateParams,
  WatchSuggestion,
  WatchUpdateParams,
} from "monocle-client";

export type PathDraft = Record<keyof PathRule, string>;

export interface RuleDraft {
  prefix: string;
  origin_asns: string;
  max_length: string;
  description: string;
  ignore: boolean;
  ignore_more_specifics: boolean;
  paths: PathDraft[];
  disabled: IncidentKind[];
  /** Set by accepting an incident, and kept as it is. */
  invalid_asns: number[];
}

/** Lists and numbers are kept as they were typed. The names are those of the params. */
export interface Draft {
  name: string;
  prefixes: string;
  origin_asns: string;
  unexpected_prefixes: boolean;
  upstream_asns: string;
  transit_asns: string;
  valleys: boolean;
  prefix_rules: RuleDraft[];
  paths: PathDraft[];
  min_peers: string;
  hold_secs: string;
  min_visibility: string;
  ignored_peer_asns: string;
  ignored_peer_ips: string;
  accept_rpki_valid: boolean;
  disabled: IncidentKind[];
  follow: boolean;
  notify: NotifyChoice[];
  silent: boolean;
}

export function splitList(text: string): string[] {
  return text.split(/[\s,;]+/).filter(Boolean);
}

/** Text that is not a number is sent as it is, so that the server refuses it and says what it expects. */
function toNumber(text: string): number | undefined {
  if (text.trim() === "") return undefined;
  return Number.isFinite(Number(text)) ? Number(text) : (text as unknown as number);
}

export function toPathDraft(rule: PathRule): PathDraft {
  return {
    match: rule.match ?? "",
    not_match: rule.not_match ?? "",
    longer_than: String(rule.longer_than ?? ""),
    shorter_than: String(rule.shorter_than ?? ""),
    description: rule.description ?? "",
  };
}

export function toRuleDraft(rule: PrefixRule): RuleDraft {
  return {
    prefix: rule.prefix,
    origin_asns: rule.origin_asns?.join(" ") ?? "",
    max_length: String(rule.max_length ?? ""),
    description: rule.description ?? "",
    ignore: rule.ignore ?? false,
    ignore_more_specifics: rule.ignore_more_specifics ?? false,
    paths: rule.paths?.map(toPathDraft) ?? [],
    disabled: rule.disabled ?? [],
    invalid_asns: rule.invalid_asns ?? [],
  };
}

export function toDraft(watch: Partial<Watch> = {}): Draft {
  return {
    name: watch.name ?? "",
    prefixes: watch.prefixes?.join("\n") ?? "",
    origin_asns: watch.origin_asns?.join(" ") ?? "",
    unexpected_prefixes: watch.unexpected_prefixes ?? false,
    upstream_asns: watch.upstream_asns?.join(" ") ?? "",
    transit_asns: watch.transit_asns?.join(" ") ?? "",
    valleys: watch.valleys ?? false,
    prefix_rules: watch.prefix_rules?.map(toRuleDraft) ?? [],
    paths: watch.paths?.map(toPathDraft) ?? [],
    min_peers: String(watch.min_peers ?? ""),
    hold_secs: String(watch.hold_secs ?? ""),
    min_visibility: String(watch.min_visibility ?? ""),
    ignored_peer_asns: watch.ignored_peer_asns?.join(" ") ?? "",
    ignored_peer_ips: watch.ignored_peer_ips?.join(" ") ?? "",
    accept_rpki_valid: watch.accept_rpki_valid ?? false,
    disabled: watch.disabled ?? [],
    follow: watch.follow ?? false,
    notify: watch.notify ?? [],
    silent: watch.silent ?? false,
  };
}

function toPathRule(draft: PathDraft): PathRule {
  return {
    match: draft.match || undefined,
    not_match: draft.not_match || undefined,
    longer_than: toNumber(draft.longer_than),
    shorter_than: toNumber(draft.shorter_than),
    description: draft.description || undefined,
  };
}

function toPrefixRule(draft: RuleDraft): PrefixRuleParam {
  const origins = splitList(draft.origin_asns);
  return {
    prefix: draft.prefix.trim(),
    origin_asns: origins.length > 0 ? origins : undefined,
    max_length: toNumber(draft.max_length),
    description: draft.description || undefined,
    ignore: draft.ignore || undefined,
    ignore_more_specifics: draft.ignore_more_specifics || undefined,
    paths: draft.paths.length > 0 ? draft.paths.map(toPathRule) : undefined,
    disabled: draft.disabled.length > 0 ? draft.disabled : undefined,
    invalid_asns: draft.invalid_asns.length > 0 ? draft.invalid_asns : undefined,
  };
}

export function toParams(draft: Draft): WatchCreateParams {
  return {
    ...draft,
    prefixes: splitList(draft.prefixes),
    origin_asns: splitList(draft.origin_asns),
    upstream_asns: splitList(draft.upstream_asns),
    transit_asns: splitList(draft.transit_asns),
    prefix_rules: draft.prefix_rules.map(toPrefixRule),
    paths: draft.paths.map(toPathRule),
    min_peers: toNumber(draft.min_peers),
    hold_secs: toNumber(draft.hold_secs),
    min_visibility: toNumber(draft.min_visibility),
    ignored_peer_asns: splitList(draft.ignored_peer_asns),
    ignored_peer_ips: splitList(draft.ignored_peer_ips),
  };
}

export function changedFields(before: Draft, after: Draft): (keyof Draft)[] {
  const fields = Object.keys(after) as (keyof Draft)[];
  return fields.filter((field) => JSON.stringify(before[field]) !== JSON.stringify(after[field]));
}

/** An update leaves alone what it is not given, so a number that was cleared is sent as its default. */
const defaults: Partial<WatchCreateParams> = { min_peers: 1, hold_secs: -1, min_visibility: 0.5 };

/** Only what was edited is sent, so that saving does not undo what changed elsewhere while the form was open. */
export function toChanges(before: Draft, after: Draft): Omit<WatchUpdateParams, "id"> {
  const params = toParams(after);
  return Object.fromEntries(changedFields(before, after).map((field) => [field, params[field] ?? defaults[field]]));
}

function addToList(text: string, items: (string | number)[], separator: string): string {
  const typed = splitList(text).map((item) => item.replace(/^AS(?=\d)/i, ""));
  return [...new Set([...typed, ...items.map(String)])].join(separator);
}

/** Adds a suggestion to a draft, as `from_asns` does to a watch. A prefix that has a rule keeps it. */
export function withSuggestion(draft: Draft, suggestion: WatchSuggestion): Draft {
  const ruled = new Set(draft.prefix_rules.map(({ prefix }) => prefix));
  const newRules = suggestion.prefix_rules.filter(({ prefix }) => !ruled.has(prefix));
  const origins = suggestion.origin_asns.map((asn) => `AS${asn}`);
  return {
    ...draft,
    name: draft.name || origins.slice(0, 10).join(" "),
    prefixes: addToList(draft.prefixes, suggestion.prefixes, "\n"),
    origin_asns: addToList(draft.origin_asns, suggestion.origin_asns, " "),
    upstream_asns: addToList(draft.upstream_asns, suggestion.upstream_asns, " "),
    prefix_rules: [...draft.prefix_rules, ...newRules.map(toRuleDraft)],
    unexpected_prefixes: draft.unexpected_prefixes || suggestion.prefixes.length > 0,
  };
}
