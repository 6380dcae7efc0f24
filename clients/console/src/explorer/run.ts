import type { Progress } from "monocle-client";
import { useEffect, useRef, useState } from "preact/hooks";

import { client } from "../ui";

/** The most characters of an answer that are kept. A stream is cancelled when it passes this. */
const MOST_TEXT = 200_000;

export interface Run {
  running: boolean;
  output: string;
  /** The answer was longer than `output`. */
  cut?: boolean;
  progress?: Progress;
  error?: unknown;
  millis?: number;
}

/** Runs one call at a time, and cancels it when the component goes. */
export function useRun(): { run?: Run; start: (method: string, params: object) => Promise<void>; cancel: () => void } {
  const [run, setRun] = useState<Run>();
  const current = useRef<{ cancel(): Promise<void> } | undefined>(undefined);
  const cancel = () => void current.current?.cancel();
  useEffect(() => cancel, []);

  async function start(method: string, params: object): Promise<void> {
    const began = performance.now();
    let state: Run = { running: true, output: "" };
    const update = (change: Partial<Run>) => setRun((state = { ...state, ...change }));
    const append = (data: unknown) => {
      const output = `${state.output}${JSON.stringify(data, null, 2)}\n`;
      update({ output: output.slice(0, MOST_TEXT), cut: output.length > MOST_TEXT });
    };
    update({});
    try {
      const stream = client.callStream<unknown, unknown, Progress>(method, params, { onProgress: (progress) => update({ progress }) });
      current.current = stream;
      for await (const batch of stream.batches()) {
        append(batch);
        if (state.cut) break;
      }
      if (!state.cut) append(await stream.result());
    } catch (error) {
      update({ error });
    }
    update({ running: false, millis: Math.round(performance.now() - began) });
  }

  return { run, start, cancel };
}
