import type { Position } from "./position.js";
import type { Timer } from "./timer.js";
import { encode, type Message } from "./wire.js";

/** How many stream messages, of at most 1 MB each, may lie unread. */
export const WINDOW = 8;

/** One request, and what has arrived for it. */
export class Call {
  /** Set once the server has begun an operation. */
  opId: string | undefined;
  progress: unknown;
  result: unknown;
  /** Boxed, since an AbortSignal's reason may be any value. */
  failure: { reason: unknown } | undefined;
  ended = false;
  abandoned = false;
  /** How long it has waited in total to retry after refusals. */
  retryWaitMs = 0;
  /** Ends the call at its timeout. */
  deadline: Timer | undefined;
  #batches: unknown[] = [];
  /** Batches read since credit was last granted. */
  #read = 0;
  #waits: { ready(): boolean; resolve(): void }[] = [];

  request: string;

  constructor(
    readonly id: string,
    readonly method: string,
    params: object,
    readonly onProgress: (progress: unknown) => void,
    readonly position?: Position,
  ) {
    this.request = encode({ id, method, params, credit: WINDOW });
  }

  /** True if it has begun, and a new request can resume it. */
  get resumable(): boolean {
    return this.position !== undefined && this.progress !== undefined && !this.abandoned;
  }

  /** Replaces the request with one for the remaining items, or ends the call if none remain. */
  resume(): void {
    const { id, method, position } = this;
    if (position?.result) {
      this.receive({ id, type: "result", data: position.result });
      return;
    }
    const credit = Math.max(1, WINDOW - this.#batches.length);
    this.request = encode({ id, method, params: position!.params, credit });
    this.opId = undefined;
    this.#read = 0;
  }

  get hasBatch(): boolean {
    return this.#batches.length > 0;
  }

  /** True if someone waits for it, or if it is not abandoned and the server has credit to send more. */
  get keepsProcessAlive(): boolean {
    const hasCredit = this.#batches.length + this.#read < WINDOW;
    return this.#waits.length > 0 || (!this.abandoned && hasCredit);
  }

  wait(ready: () => boolean): Promise<void> {
    return new Promise((resolve) => {
      this.#waits.push({ ready, resolve });
      this.#changed();
    });
  }

  receive(message: Message): void {
    const { type, op_id, data } = message;
    this.position?.follow(message);
    this.opId ??= op_id;
    if (type === "progress") {
      this.progress = data;
    } else if (type === "stream" && !this.abandoned) {
      this.#batches.push(data);
    } else if (type === "result") {
      this.result = data;
      this.ended = true;
    }
    this.#changed();
  }

  fail(reason: unknown): void {
    this.failure ??= { reason };
    this.ended = true;
    this.#changed();
  }

  /** Returns the oldest unread batch. With none left, it throws the call's error, if any. */
  takeBatch(): unknown {
    if (this.hasBatch) this.#read++;
    else if (this.failure) throw this.failure.reason;
    return this.#batches.shift();
  }

  /** Returns the credit to grant now: half a window at a time, so the server need not stop. */
  takeCredit(): number {
    if (this.ended || this.opId === undefined || this.#read < WINDOW / 2) return 0;
    const credit = this.#read;
    this.#read = 0;
    return credit;
  }

  /** Drops the unread batches, and any that arrive later. */
  abandon(reason: unknown): void {
    this.abandoned = true;
    this.failure ??= { reason };
    this.#batches = [];
    this.#changed();
  }

  #changed(): void {
    if (this.ended || this.abandoned) clearTimeout(this.deadline);
    this.#waits = this.#waits.filter((wait) => {
      if (!wait.ready()) return true;
      wait.resolve();
      return false;
    });
  }
}
