import type { DatabaseRefreshResult, RefreshProgress, RefreshSource } from "monocle-client";
import { useState } from "preact/hooks";

import { client } from "../ui";

export interface Job {
  /** Present while the refresh runs. */
  cancel?: () => void;
  progress?: RefreshProgress;
  result?: DatabaseRefreshResult;
  error?: unknown;
}

export interface Refreshes {
  jobs: Partial<Record<RefreshSource, Job>>;
  start: (source: RefreshSource) => void;
}

/** The refreshes that this page asked for. The shell holds them, so they outlast a change of view. */
export function useRefreshes(onChange: () => void): Refreshes {
  const [jobs, setJobs] = useState<Refreshes["jobs"]>({});

  async function run(source: RefreshSource): Promise<void> {
    const update = (job: Job) => setJobs((others) => ({ ...others, [source]: job }));
    const cancel = () => void stream.cancel();
    let reached: string | undefined;
    const onProgress = (progress: RefreshProgress) => {
      update({ cancel, progress });
      if (progress.source !== reached) onChange();
      reached = progress.source;
    };
    const stream = client.database.refresh({ source }, { onProgress });
    setJobs((others) => Object.fromEntries(Object.entries(others).filter(([, job]) => job.cancel)));
    update({ cancel });
    try {
      update({ result: await stream.result() });
    } catch (error) {
      update({ error });
    }
    onChange();
  }

  return { jobs, start: (source) => void run(source) };
}
