/// <reference lib="esnext.disposable" preserve="true" />
import type { Call } from "./call.js";
import type { Dispatcher } from "./dispatcher.js";
import { OperationCancelledError } from "./gen/codes.js";
import type { Outcome } from "./gen/types.js";

/**
 * A running operation. Iterate over it once, then await its `result()`. Leaving the loop early,
 * or the scope of a `using`, cancels it on the server.
 */
export interface Stream<Item, Batch, Progress, Result> extends AsyncIterable<Item>, Disposable {
  /** The server's name for the operation, once it has given one. */
  readonly opId: string | undefined;
  /** The latest progress message. */
  readonly progress: Progress | undefined;
  /** Iterates over whole stream messages instead of their items. */
  batches(): AsyncIterableIterator<Batch>;
  /**
   * Waits for the operation's result. If no loop has begun, the items are skipped. It throws if it
   * is called from the body of the loop, since each would wait for the other.
   */
  result(): Promise<Result>;
  /** Stops the operation, and waits until it has. Reading on throws OperationCancelledError. */
  cancel(): Promise<void>;
}

export interface ReadOptions {
  items: string | undefined;
  signal: AbortSignal | undefined;
  warn(message: string): void;
}

export class CallStream<Item, Batch, Progress, Result> implements Stream<Item, Batch, Progress, Result> {
  readonly #dispatcher: Dispatcher;
  readonly #call: Call;
  readonly #options: ReadOptions;
  readonly #abort = () => this.#dispatcher.abandon(this.#call, this.#options.signal?.reason);
  /** Set when the one loop begins, and resolved when it ends. */
  #loop: Promise<void> | undefined;
  #looping = false;
  #inLoopBody = false;

  constructor(dispatcher: Dispatcher, call: Call, options: ReadOptions) {
    this.#dispatcher = dispatcher;
    this.#call = call;
    this.#options = options;
    options.signal?.addEventListener("abort", this.#abort, { once: true });
  }

  get opId(): string | undefined {
    return this.#call.opId;
  }

  get progress(): Progress | undefined {
    return this.#call.progress as Progress | undefined;
  }

  async *[Symbol.asyncIterator](): AsyncIterableIterator<Item> {
    const { items } = this.#options;
    for await (const batch of this.batches()) {
      const all = items === undefined ? [batch] : (batch as Record<string, unknown>)[items];
      for (const item of all as Item[]) {
        if (this.#call.abandoned) break;
        yield item;
      }
    }
  }

  async *batches(): AsyncIterableIterator<Batch> {
    if (this.#loop) throw new TypeError("a stream can be read only once, and before its result()");
    let loopEnded = () => {};
    this.#loop = new Promise((resolve) => (loopEnded = resolve));
    this.#looping = true;
    const call = this.#call;
    try {
      for (;;) {
        await this.#dispatcher.wait(call, () => call.hasBatch || call.ended || call.abandoned);
        const batch = this.#dispatcher.takeBatch(call);
        if (batch === undefined) break;
        this.#inLoopBody = true;
        yield batch as Batch;
        this.#inLoopBody = false;
      }
      this.#looping = false;
      this.#warnIfIncomplete(call.result as Partial<Outcome>);
    } finally {
      this.#inLoopBody = false;
      this.#leave();
      loopEnded();
    }
  }

  async result(): Promise<Result> {
    if (this.#inLoopBody && !this.#call.abandoned) {
      throw new TypeError("result() waits for the stream's loop to end; call it after the loop");
    }
    if (!this.#loop) {
      const batches = this.batches();
      while (!(await batches.next()).done) {
        // The items are skipped.
      }
    }
    if (!this.#call.abandoned) await this.#loop;
    if (this.#call.failure) throw this.#call.failure.reason;
    return this.#call.result as Result;
  }

  async cancel(): Promise<void> {
    this.#leave();
    await this.#dispatcher.wait(this.#call, () => this.#call.ended);
  }

  [Symbol.dispose](): void {
    this.#leave();
  }

  /** Cancels the call, unless it has ended and nothing that it sent is unread. */
  #leave(): void {
    this.#options.signal?.removeEventListener("abort", this.#abort);
    if (this.#looping || this.#call.hasBatch || !this.#call.ended) {
      const { code } = OperationCancelledError;
      const error = new OperationCancelledError({ code, message: "the operation was cancelled" });
      this.#dispatcher.abandon(this.#call, error);
    }
  }

  #warnIfIncomplete({ complete, failures = [] }: Partial<Outcome>): void {
    const [first, ...rest] = failures;
    if (complete !== false || !first) return;
    const more = rest.length > 0 ? ` (and ${rest.length} more)` : "";
    this.#options.warn(`the result is incomplete: ${first.file}: ${first.reason}${more}`);
  }
}
