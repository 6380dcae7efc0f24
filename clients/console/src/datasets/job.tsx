import { OperationCancelledError } from "monocle-client";
import type { JSX } from "preact";

import { ErrorNotice, Notice, ProgressBar, useServerInfo } from "../ui";
import type { Job } from "./refreshes";

export function JobState({ job: { cancel, progress, result, error } }: { job: Job }): JSX.Element {
  if (result)
    return (
      <Notice tone="good" title="Done.">
        {result.message}
      </Notice>
    );
  if (error instanceof OperationCancelledError) {
    return <Notice title="Cancelled.">The refresh stops unless another client is waiting for it.</Notice>;
  }
  if (!cancel) return <ErrorNotice error={error} />;
  const percent = progress?.percent_complete;
  return (
    <div class="job">
      <span class="muted">{progress?.message ?? "Waiting to start…"}</span>
      <button type="button" onClick={cancel}>
        Cancel
      </button>
      <ProgressBar label="Refresh" value={percent === undefined ? undefined : percent / 100} />
    </div>
  );
}

export function useCanWrite(): boolean {
  return useServerInfo()?.roles.includes("write") ?? false;
}

export function ReadOnly(): JSX.Element {
  return (
    <Notice title="Read-only.">
      Changing data needs the write role: a token that has it or, without sign-in, a client on the server's own machine.
      You can also run <code>monocle database refresh all</code> there.
    </Notice>
  );
}
