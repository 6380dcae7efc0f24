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
  /** How long refusals have made it wait. */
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

  /** True if it has begun, and can be carried on by a new request. */
  get resumable(): boolean {
    return this.position !== undefined && this.progress !== undefined && !this.abandoned;
  }

  /** Makes it a request for the rest, or ends it if there is no rest. */
  resume(): void {
    const { id, method, position } = this;
    if (position?.result) return this.receive({ id, type: "result", data: position.result });
    this.request = encode({ id, method, params: position!.params, credit: Math.max(1, WINDOW - this.#batches.length) });
    this.opId = undefined;
    this.#read = 0;
  }

  get hasBatch(): boolean {
    return this.#batches.length > 0;
  }

  /** False if it is given up or out of credit, and no one waits for it. */
  get wanted(): boolean {
    return this.#waits.length > 0 || (!this.abandoned && this.#batches.length + this.#read < WINDOW);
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

  /** Drops what is unread, and whatever else is streamed. */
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
