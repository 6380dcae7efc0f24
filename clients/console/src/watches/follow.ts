import type { Condition, Incident, Severity } from "monocle-client";
import { useEffect, useState } from "preact/hooks";

import { client, useServerInfo } from "../ui";
import { severities } from "./names";

export const MAX_INCIDENTS = 500;

export interface Followed {
  /** Open ones first, and then the newest. */
  incidents?: Incident[];
  error?: unknown;
  retry: () => void;
}

/** Lists the incidents, of one watch or all and of at least some severity, and follows their changes. */
export function useIncidents(watch: number | undefined, least: Severity): Followed {
  const [state, setState] = useState<Omit<Followed, "retry">>({});
  const [attempt, setAttempt] = useState(0);
  const server = useServerInfo();
  useEffect(() => {
    const controller = new AbortController();
    follow(watch, least, controller.signal, (incidents) => setState({ incidents })).catch((error: unknown) => {
      if (!controller.signal.aborted) setState(({ incidents }) => ({ incidents, error }));
    });
    return () => controller.abort();
  }, [watch, least, attempt, server]);
  return { ...state, retry: () => setAttempt(attempt + 1) };
}

async function follow(
  watch: number | undefined,
  least: Severity,
  signal: AbortSignal,
  show: (incidents: Incident[]) => void,
): Promise<void> {
  // The list is read once the subscription has begun, so that no change falls between the two.
  let onSubscribed = () => {};
  const subscribed = new Promise<void>((resolve) => (onSubscribed = resolve));
  const events = client.subscribe(
    { topic: "incidents" },
    {
      signal,
      onProgress({ after_seq }) {
        if (after_seq !== undefined) onSubscribed();
      },
    },
  );
  const batches = events.batches();
  let next = batches.next();
  await Promise.race([subscribed, next]);

  const wanted = severities.slice(severities.indexOf(least));
  const where: Condition[] = [];
  if (watch !== undefined) where.push({ field: "watch_id", value: watch });
  if (least !== "info") where.push({ field: "severity", values: wanted });
  const sort = [{ field: "state", descending: true }];
  let { incidents } = await client.incident.list({ where, sort, limit: MAX_INCIDENTS }, { signal });
  for (;;) {
    show(incidents);
    const batch = await next;
    if (batch.done) return;
    const byId = new Map(incidents.map((incident) => [incident.id, incident]));
    for (const { data } of batch.value.events) {
      const incident = data as unknown as Incident;
      const ofWatch = watch === undefined || incident.watch_id === watch;
      if (ofWatch && (least === "info" || wanted.includes(incident.severity))) byId.set(incident.id, incident);
    }
    incidents = [...byId.values()]
      .sort((a, b) => b.state.localeCompare(a.state) || b.id - a.id)
      .slice(0, MAX_INCIDENTS);
    next = batches.next();
  }
}
