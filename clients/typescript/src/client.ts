import { Connection } from "./connection.js";
import { CallStream, type Stream } from "./stream.js";

export const DEFAULT_URL = "ws://127.0.0.1:8800/ws";

export interface ClientOptions {
  /** Told when some of an operation's input could not be read. The default is `console.warn`. */
  onWarning?: (message: string) => void;
}

export interface CallOptions {
  /** Ends the call in the signal's reason, and cancels it on the server if it is an operation. */
  signal?: AbortSignal;
}

export interface StreamOptions<Progress> extends CallOptions {
  /** Called with each progress message. If it throws, the stream ends in that error. */
  onProgress?: (progress: Progress) => void;
}

/** The handwritten half of the client. */
export class BaseClient {
  /** The server's WebSocket URL. */
  readonly url: string;
  readonly #warn: (message: string) => void;
  #connection: Connection | undefined;

  /** Nothing is connected until the first call. */
  constructor(url: string | URL = DEFAULT_URL, options: ClientOptions = {}) {
    this.url = String(url);
    this.#warn = options.onWarning ?? ((message) => console.warn(`monocle: ${message}`));
  }

  /** Calls a method by name, and returns its result. */
  async call<Result = unknown>(
    method: string,
    params: object = {},
    options?: CallOptions,
  ): Promise<Result> {
    const stream = this.callStream<unknown, unknown, unknown, Result>(method, params, options);
    const batches = stream.batches();
    if (!(await batches.next()).done) {
      await batches.return?.();
      throw new TypeError(`${method} streams its answer; use callStream()`);
    }
    return stream.result();
  }

  /** Starts a streaming method by name. `items` names the array to iterate over. */
  callStream<Item = unknown, Batch = unknown, Progress = unknown, Result = unknown>(
    method: string,
    params: object = {},
    { signal, onProgress }: StreamOptions<Progress> = {},
    items?: string,
  ): Stream<Item, Batch, Progress, Result> {
    signal?.throwIfAborted();
    if (!this.#connection || this.#connection.closed) this.#connection = new Connection(this.url);
    const call = this.#connection.start(method, params, (data) => onProgress?.(data as Progress));
    return new CallStream(this.#connection, call, { items, signal, warn: this.#warn });
  }

  /** Ends the connection, and with it all calls. A later call connects again. */
  close(): void {
    this.#connection?.close();
  }
}
