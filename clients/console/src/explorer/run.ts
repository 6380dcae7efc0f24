import type { Progress } from "monocle-client";
import { useEffect, useRef, useState } from "preact/hooks";

import { client } from "../ui";

/** How many characters of an answer are kept. A stream is cancelled when it passes this. */
const MAX_TEXT = 200_000;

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
    const update = (change: Partial<Run>) => {
      state = { ...state, ...change };
      setRun(state);
    };
    const append = (data: unknown) => {
      const output = `${state.output}${JSON.stringify(data, null, 2)}\n`;
      update({ output: output.slice(0, MAX_TEXT), cut: output.length > MAX_TEXT });
    };
    update({});
    try {
      const stream = client.callStream<unknown, unknown, Progress>(method, params, {
        onProgress: (progress) => update({ progress }),
      });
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
