export type Timer = ReturnType<typeof setTimeout>;

/** setTimeout fires at once if it is given more than this. */
const MAX_DELAY_MS = 2 ** 31 - 1;

/** Like setTimeout, but Infinity means never. */
export function after(ms: number, action: () => void): Timer | undefined {
  return ms > MAX_DELAY_MS ? undefined : setTimeout(action, ms);
}

/** Like `after`, but it does not keep Node running. */
export function inBackgroundAfter(ms: number, action: () => void): Timer | undefined {
  const timer = after(ms, action);
  // A browser's timer is a number.
  (timer as unknown as { unref?(): void } | undefined)?.unref?.();
  return timer;
}

/** Adds up to half again, so that clients that failed together do not return together. */
export function jittered(ms: number): number {
  return ms * (1 + Math.random() / 2);
}

export function checkDuration(name: string, ms: number): number {
  if (typeof ms === "number" && ms >= 0) return ms;
  throw new RangeError(`${name} must be a number of milliseconds, 0 or more, not ${String(ms)}`);
}
