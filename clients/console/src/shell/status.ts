import { type DatabaseStatusResult, ServerError, type SystemInfoResult, UnauthenticatedError } from "monocle-client";
import { useEffect, useState } from "preact/hooks";

import { client, signIn } from "../ui";

export interface Status {
  info?: SystemInfoResult;
  database?: DatabaseStatusResult;
  /** The server answered, but could not give its state. */
  error?: ServerError;
  offline: boolean;
  /** Set while the server wants a token, with why it refused the last. */
  locked?: { refusal?: string };
  /** Asks again now. */
  poll: () => void;
  /** Forgets who the caller was, and asks again. */
  reset: () => void;
}

type State = Omit<Status, "poll" | "reset">;

const IDLE_MS = 5000;
const BUSY_MS = 2000;
/** This is longer than the client waits out a rate limit, so that a limit is not shown as a disconnection. */
const TIMEOUT_MS = 40_000;

/** Follows the server's state, which also shows when it goes away and comes back. */
export function useStatus(): Status {
  const [state, setState] = useState<State>({ offline: false });
  const [round, setRound] = useState(0);
  const poll = () => setRound((last) => last + 1);

  useEffect(() => {
    let current = true;
    let timer: number | undefined;
    void fetchState(state).then((next) => {
      if (!current) return;
      setState(next);
      const busy = Object.values(next.database?.sources ?? {}).some((source) => source.state === "refreshing");
      const pollIfVisible = () => {
        if (!document.hidden) poll();
      };
      timer = setTimeout(pollIfVisible, busy || next.offline ? BUSY_MS : IDLE_MS);
    });
    document.addEventListener("visibilitychange", poll);
    return () => {
      current = false;
      clearTimeout(timer);
      document.removeEventListener("visibilitychange", poll);
    };
  }, [round]);

  // A lapsed token shows as a lost connection.
  useEffect(() => {
    return client.onStateChange((connection) => {
      if (connection === "reconnecting") poll();
    });
  }, []);

  const reset = () => {
    setState({ offline: false });
    poll();
  };
  return { ...state, poll, reset };
}

async function fetchState({ info, database, offline, locked }: State): Promise<State> {
  const options = { timeoutMs: TIMEOUT_MS };
  try {
    // A server that has come back may be another version, or a demo no longer.
    if (!info || offline) info = await client.system.info({}, options);
    if (info.features.auth_required && !info.user) return { offline: false, locked: locked ?? {} };
    return { info, database: await client.database.status({}, options), offline: false };
  } catch (error) {
    if (error instanceof UnauthenticatedError) {
      signIn("");
      return { offline: false, locked: { refusal: error.message } };
    }
    if (error instanceof ServerError) return { info, database, error, offline: false };
    return { info, database, locked, offline: true };
  }
}
