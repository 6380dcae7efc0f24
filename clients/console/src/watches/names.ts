import type { IncidentKind, Severity } from "monocle-client";

import type { Tone } from "../ui";

export const kindNames: Record<IncidentKind, string> = {
  unexpected_origin: "Unexpected origin",
  unexpected_more_specific: "More specific",
  unexpected_upstream: "Unexpected upstream",
  unexpected_prefix: "Unexpected prefix",
  route_leak: "Route leak",
  visibility_lost: "Visibility lost",
  path_matched: "Path matched",
  rpki_invalid: "RPKI invalid",
  roa_lost: "ROA lost",
  roa_changed: "ROA changed",
  roa_expiring: "ROA expiring",
  feed_down: "Feed down",
};

export const endingNames: Record<string, string> = {
  withdrawn: "the route was withdrawn",
  resolved: "the watch or the ROAs now allow it",
  recovered: "recovered",
  expired: "the change is a day old",
  accepted: "accepted as expected",
  closed_by_user: "closed by hand",
  watch_paused: "the watch was paused",
  watch_deleted: "the watch was deleted",
};

/** From the least to the gravest. */
export const severities: Severity[] = ["info", "warning", "critical"];

export const severityTones: Record<Severity, Tone> = { info: "info", warning: "warn", critical: "bad" };

/** What it means to choose each severity as the least. */
export const leastSeverityNames: Record<Severity, string> = {
  info: "All severities",
  warning: "Warning and critical",
  critical: "Critical only",
};
