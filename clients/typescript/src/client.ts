/// <reference lib="esnext.disposable" preserve="true" />
import type { ConnectionState, Token } from "./connection.js";
import { Dispatcher } from "./dispatcher.js";
import type { Page } from "./gen/types.js";
import { Position } from "./position.js";
import { CallStream, type Stream } from "./stream.js";
import { checkDuration } from "./timer.js";

export const DEFAULT_URL = "ws://127.0.0.1:8800/ws";

export interface ClientOptions {
  /** For a server that requires sign-in. A function is called for each connection, and before its token expires. */
  token?: Token;
  /** The `timeoutMs` of each call that sets none, streams too. The default is no limit. */
  timeoutMs?: number;
  /** How long a call that is not yet sent waits for a connection. The default is 10,000. */
  connectTimeoutMs?: number;
  /**
   * How long in total a rate-limited call waits to retry before it throws RateLimitedError.
   * The default is 30,000, and 0 turns retrying off.
   */
  maxRetryWaitMs?: number;
  /** Called when some of an operation's input could not be read. The default is `console.warn`. */
  onWarning?: (message: string) => void;
}

export interface CallOptions {
  /** Makes the call throw the signal's reason, and cancels it on the server if it is an operation. */
  signal?: AbortSignal;
  /** Cancels the call with a TimeoutError if it takes longer than this in total. Infinity is no limit. */
  timeoutMs?: number;
}

export interface StreamOptions<Progress> extends CallOptions {
  /** Called with each progress message. If it throws, the stream ends in that error. */
  onProgress?: (progress: Progress) => void;
  /** Whether to carry on after a reconnect. It is for `subscribe`, and true by default there. */
  resumable?: boolean;
}

/** The handwritten half of the client. */
export class BaseClient implements Disposable {
  /** The server's WebSocket URL. */
  readonly url: string;
  readonly #timeoutMs: number;
  readonly #warn: (message: string) => void;
  readonly #dispatcher: Dispatcher;

  /** Nothing is connected until the first call. */
  constructor(url: string | URL = DEFAULT_URL, options: ClientOptions = {}) {
    this.url = String(url);
    this.#timeoutMs = checkDuration("timeoutMs", options.timeoutMs ?? Infinity);
    this.#warn = options.onWarning ?? ((message) => console.warn(`monocle: ${message}`));
    const timeouts = {
      connectTimeoutMs: checkDuration("connectTimeoutMs", options.connectTimeoutMs ?? 10_000),
      maxRetryWaitMs: checkDuration("maxRetryWaitMs", options.maxRetryWaitMs ?? 30_000),
    };
    this.#dispatcher = new Dispatcher(this.url, timeouts, options.token);
  }

  /** The state of the connection. */
  get state(): ConnectionState {
    return this.#dispatcher.connection.state;
  }

  /** Calls `listener` with each new state, until the function that it returns is called. */
  onStateChange(listener: (state: ConnectionState) => void): () => void {
    const { listeners } = this.#dispatcher.connection;
    listeners.add(listener);
    return () => void listeners.delete(listener);
  }

  /** Calls a method by name, and returns its result. */
  async call<Result = unknown>(method: string, params: object = {}, options?: CallOptions): Promise<Result> {
    const stream = this.callStream<unknown, unknown, unknown, Result>(method, params, options);
    const batches = stream.batches();
    const first = await batches.next();
    if (!first.done) {
      await batches.return?.();
      throw new TypeError(`${method} streams its answer; use callStream()`);
    }
    return stream.result();
  }

  /** Calls a list method by name for each page as it is needed. `rows` names the page's array. */
  async *callAll<Row = unknown>(
    method: string,
    params: object,
    options: CallOptions | undefined,
    rows: string,
  ): AsyncIterableIterator<Row> {
    for (;;) {
      const page = await this.call<Page & Record<string, Row[]>>(method, params, options);
      const found = page[rows];
      if (!found) throw new TypeError(`the result of ${method} has no "${rows}"`);
      for (const row of found) {
        options?.signal?.throwIfAborted();
        yield row;
      }
      if (!page.next_cursor) return;
      params = { ...params, offset: undefined, cursor: page.next_cursor };
    }
  }

  /** Starts a streaming method by name. `items` names the array to iterate over. */
  callStream<Item = unknown, Batch = unknown, Progress = unknown, Result = unknown>(
    method: string,
    params: object = {},
    { signal, timeoutMs = this.#timeoutMs, onProgress, resumable }: StreamOptions<Progress> = {},
    items?: string,
  ): Stream<Item, Batch, Progress, Result> {
    signal?.throwIfAborted();
    checkDuration("timeoutMs", timeoutMs);
    const position = resumable && items ? new Position(params, items) : undefined;
    const call = this.#dispatcher.start(method, params, timeoutMs, (data) => onProgress?.(data as Progress), position);
    return new CallStream(this.#dispatcher, call, { items, signal, warn: this.#warn });
  }

  /** Ends the connection, and with it all calls. A later call connects again. */
  close(): void {
    this.#dispatcher.close();
  }

  [Symbol.dispose](): void {
    this.close();
  }
}
