import { ConnectionFailedError, type Outcome, type WatchReplayResult } from "monocle-client";
import type { JSX } from "preact";

import { ErrorNotice, formatAge, formatBytes, formatCount, formatSpan, Notice, plural, ProgressBar } from "../ui";
import type { Progress, Result, Run } from "./run";

export function Working({
  label,
  progress,
  onCancel,
}: {
  label: string;
  progress?: Progress;
  onCancel: () => void;
}): JSX.Element {
  const {
    total_files,
    files_completed = 0,
    bytes_read,
    percent_complete: percent,
    elapsed_secs = 0,
    eta_secs,
    detail,
  } = progress ?? {};
  const estimate = percent && elapsed_secs >= 1 ? (elapsed_secs * (100 - percent)) / percent : undefined;
  const left = eta_secs ?? estimate;
  const facts = [
    detail === "querying_broker" && "finding files",
    total_files && `${formatCount(files_completed)} of ${plural(total_files, "file")}`,
    bytes_read && `${formatBytes(bytes_read)} read`,
    left && `about ${formatSpan(Math.ceil(left))} left`,
  ];
  return (
    <div class="card route-working">
      <span>
        <strong>{label}…</strong> <span class="muted">{facts.filter(Boolean).join(" · ")}</span>
      </span>
      <button type="button" onClick={onCancel}>
        Cancel
      </button>
      <ProgressBar label={label} value={percent === undefined ? undefined : percent / 100} />
    </div>
  );
}

function causeOf(run: Run): string {
  if (run.state === "cancelled") return "cancelled";
  if (run.error instanceof ConnectionFailedError) return "the connection was lost";
  return `the ${run.source.name} failed`;
}

/** Says why a run that has no result ended. */
export function Interrupted({ run, onRetry }: { run: Run; onRetry: () => void }): JSX.Element {
  const count = run.rows.elements.length;
  if (run.state === "failed" && count === 0) return <ErrorNotice error={run.error} onRetry={onRetry} />;
  const cancelled = run.state === "cancelled";
  return (
    <Notice tone={cancelled ? "warn" : "bad"} title={`Incomplete: ${causeOf(run)}.`}>
      {plural(count, "row")} had arrived, and more may match.{" "}
      {!cancelled && run.error instanceof Error && <span class="muted">({run.error.message})</span>}{" "}
      <button type="button" class="link" onClick={onRetry}>
        Run again
      </button>
    </Notice>
  );
}

export function hasLosses({ failures, skipped_records }: Outcome): boolean {
  return failures.length > 0 || skipped_records > 0;
}

/** What a result lost, and what else a person should know of it. */
export function Caveats({ result }: { result: Result | WatchReplayResult }): JSX.Element {
  const { failures, skipped_records, other_family_records } = result;
  const rpki = "rpki" in result ? result.rpki : undefined;
  const failed = "failed_files" in result ? result.failed_files : failures.length;
  const onlyMissing = failed === 0 && skipped_records === 0;
  return (
    <>
      {hasLosses(result) && (
        <Notice tone="bad" title={`Incomplete: some input ${onlyMissing ? "is missing" : "could not be read"}.`}>
          {failed > 0 && `${plural(failed, "file")} failed in whole or in part. `}
          {skipped_records > 0 && `Skipped ${plural(skipped_records, "record")}. `}
          {failed > failures.length && `The first ${formatCount(failures.length)} files are listed.`}
          <ul class="route-failures">
            {failures.map(({ file, reason }, i) => (
              <li key={i}>
                <code>{file}</code>: {reason}
              </li>
            ))}
          </ul>
        </Notice>
      )}
      {"warnings" in result &&
        result.warnings?.map((warning) => (
          <Notice key={warning} tone="warn" title="Warning:">
            {warning}
          </Notice>
        ))}
      {rpki?.stale && (
        <Notice tone="warn" title="The RPKI data is stale.">
          It was made {formatAge(rpki.as_of)}.
        </Notice>
      )}
      {other_family_records > 0 && (
        <p class="muted">Not shown: {plural(other_family_records, "record")} of VPN, flowspec or similar routes.</p>
      )}
    </>
  );
}
