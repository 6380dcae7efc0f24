import { type Inputs, useEffect, useRef, useState } from "preact/hooks";

import { useServerInfo } from "./server";

export interface Loaded<Value> {
  /** The last answer; it stays while the next is loading. */
  value?: Value;
  error?: unknown;
  loading: boolean;
  retry: () => void;
}

/** Calls `load` whenever `inputs` change or the server comes back, dropping the answer to any earlier call. */
export function useLoad<Value>(load: (signal: AbortSignal) => Promise<Value>, inputs: Inputs): Loaded<Value> {
  const [state, setState] = useState<Omit<Loaded<Value>, "retry">>({ loading: true });
  const [attempt, setAttempt] = useState(0);
  const server = useServerInfo();
  useEffect(() => {
    const controller = new AbortController();
    const { signal } = controller;
    setState(({ value }) => ({ value, loading: true }));
    load(signal).then(
      (value) => {
        if (!signal.aborted) setState({ value, loading: false });
      },
      (error: unknown) => {
        if (!signal.aborted) setState({ error, loading: false });
      },
    );
    return () => controller.abort();
  }, [...inputs, attempt, server]);
  return { ...state, retry: () => setAttempt((last) => last + 1) };
}

/** Calls `load` again and again. The last answer stays through a failure, so that what shows it keeps its state. */
export function usePolled<Value>(load: (signal: AbortSignal) => Promise<Value>, intervalMs: number): Loaded<Value> {
  const loaded = useLoad(load, []);
  const last = useRef<Value | undefined>(undefined);
  last.current = loaded.value ?? last.current;
  useEffect(() => {
    if (loaded.loading) return;
    const timer = setTimeout(loaded.retry, intervalMs);
    return () => clearTimeout(timer);
  }, [loaded.loading, loaded.value, loaded.error]);
  return { ...loaded, value: last.current };
}
