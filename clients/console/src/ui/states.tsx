import { ConnectionFailedError, NotInitializedError, ServerError } from "monocle-client";
import type { ComponentChildren, JSX } from "preact";

import { href } from "./url";

export type Tone = "info" | "good" | "warn" | "bad";

interface Titled {
  title?: string;
  children?: ComponentChildren;
}

export function Notice({ tone = "info", title, children }: Titled & { tone?: Tone }): JSX.Element {
  return (
    <div class={`notice ${tone}`} role={tone === "bad" ? "alert" : "status"}>
      {title && <strong>{title}</strong>} {children}
    </div>
  );
}

const errorTitles: Record<string, string> = {
  INVALID_PARAMS: "Check the input.",
  NOT_INITIALIZED: "A dataset is missing.",
  OPERATION_CANCELLED: "Cancelled.",
  PERMISSION_DENIED: "Not allowed.",
  RATE_LIMITED: "Too many requests.",
};

function errorTitle(error: unknown): string {
  if (error instanceof ConnectionFailedError) return "The server did not answer.";
  return (error instanceof ServerError && errorTitles[error.code]) || "That failed.";
}

/** Shows whatever a call threw. */
export function ErrorNotice({ error, onRetry }: { error: unknown; onRetry?: () => void }): JSX.Element {
  return (
    <Notice tone="bad" title={errorTitle(error)}>
      <span>{error instanceof Error ? error.message : String(error)}</span>{" "}
      {error instanceof NotInitializedError && <a href={href("datasets")}>Go to datasets</a>}{" "}
      {onRetry && (
        <button type="button" class="link" onClick={onRetry}>
          Try again
        </button>
      )}
    </Notice>
  );
}

export function Empty({ title, children }: Titled): JSX.Element {
  return (
    <div class="empty">
      {title && <h2>{title}</h2>}
      {children}
    </div>
  );
}

/** `value` is from 0 to 1; without it, the bar only shows that work goes on. */
export function ProgressBar({ value, label }: { value?: number; label: string }): JSX.Element {
  const percent = value === undefined ? undefined : Math.round(Math.min(value, 1) * 100);
  return (
    <div class="progress" role="progressbar" aria-label={label} aria-valuenow={percent}>
      <div style={{ width: `${percent ?? 30}%` }} />
    </div>
  );
}

export function Loading({ label }: { label: string }): JSX.Element {
  return (
    <div class="empty loading">
      <p>{label}…</p>
      <ProgressBar label={label} />
    </div>
  );
}

export function Badge({ tone, children }: { tone?: Tone; children: ComponentChildren }): JSX.Element {
  return <span class={`badge ${tone ?? ""}`}>{children}</span>;
}

export function rpkiTone(state: string | undefined): Tone | undefined {
  if (state === "valid") return "good";
  if (state === "invalid") return "bad";
  return undefined;
}

export function RpkiBadge({ state }: { state: string }): JSX.Element {
  return <Badge tone={rpkiTone(state)}>{state === "notfound" ? "not found" : state}</Badge>;
}
