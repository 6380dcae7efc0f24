import { openSocket } from "#socket";

import { Call, type Message, serverError } from "./call.js";
import { ConnectionFailedError } from "./errors.js";
import type { ErrorData } from "./gen/types.js";
import type { Socket } from "./socket.js";

interface Wait {
  ready(): boolean;
  resolve(): void;
}

interface Entry {
  call: Call;
  onProgress: ((progress: unknown) => void) | undefined;
}

/** One WebSocket, shared by many calls. It connects at once; once closed, it stays closed. */
export class Connection {
  closed = false;
  readonly #url: string;
  readonly #socket: Socket;
  readonly #calls = new Map<string, Entry>();
  readonly #waits = new Map<Call, Wait[]>();
  /** Requests made before the socket opened; undefined once it has. */
  #outbox: string[] | undefined = [];
  #sent = 0;

  constructor(url: string) {
    this.#url = url;
    try {
      this.#socket = openSocket(url, {
        open: () => this.#flush(),
        message: (text) => this.#receive(text),
        refused: (status, body) => this.#end(refusal(body) ?? this.#failed(`HTTP status ${status}`)),
        closed: (reason) => this.#end(this.#failed(reason)),
      });
    } catch (cause) {
      throw new ConnectionFailedError(`cannot connect to ${url}: ${String(cause)}`, { cause });
    }
  }

  start(method: string, params: object, onProgress?: (progress: unknown) => void): Call {
    const id = String(++this.#sent);
    const text = JSON.stringify({ id, method, params }, finiteNumbers);
    const call = new Call();
    this.#calls.set(id, { call, onProgress });
    if (this.#outbox) this.#outbox.push(text);
    else this.#socket.send(text);
    this.#adjustFlow();
    return call;
  }

  /** Waits for a state of the call, reading on even if another stream is full. */
  wait(call: Call, ready: () => boolean): Promise<void> {
    return new Promise((resolve) => {
      this.#waits.set(call, [...(this.#waits.get(call) ?? []), { ready, resolve }]);
      this.#changed(call);
    });
  }

  /** Makes the call end in `reason`, and cancels it on the server. */
  abandon(call: Call, reason: unknown): void {
    if (call.abandoned) return;
    call.abandon(reason);
    this.#cancelOnServer(call);
    this.#changed(call);
  }

  close(): void {
    this.#end(new ConnectionFailedError("the client was closed before the call ended"));
  }

  #cancelOnServer(call: Call): void {
    if (call.opId !== undefined && !call.ended) this.start("cancel", { op_id: call.opId });
  }

  #flush(): void {
    for (const text of this.#outbox ?? []) this.#socket.send(text);
    this.#outbox = undefined;
    this.#adjustFlow();
  }

  #receive(text: string): void {
    if (this.closed) return;
    try {
      this.#dispatch(JSON.parse(text) as Message, text.length);
    } catch (cause) {
      this.#end(this.#failed(`the server sent something unreadable (${String(cause)})`));
    }
  }

  #dispatch(message: Message, size: number): void {
    const entry = this.#calls.get(message.id);
    if (!entry) {
      // The server could not read a request's id, so no call would ever end.
      if (message.type === "error") this.#end(serverError(message.data as ErrorData));
      return;
    }
    const { call, onProgress } = entry;
    const first = call.opId === undefined;
    call.receive(message, size);
    if (call.ended) {
      this.#calls.delete(message.id);
    } else if (call.abandoned) {
      if (first) this.#cancelOnServer(call);
    } else if (message.type === "progress") {
      try {
        onProgress?.(message.data);
      } catch (error) {
        this.abandon(call, error);
      }
    }
    this.#changed(call);
  }

  #changed(call: Call): void {
    const unmet: Wait[] = [];
    for (const wait of this.#waits.get(call) ?? []) {
      if (wait.ready()) wait.resolve();
      else unmet.push(wait);
    }
    if (unmet.length > 0) this.#waits.set(call, unmet);
    else this.#waits.delete(call);
    this.#adjustFlow();
  }

  #adjustFlow(): void {
    if (this.closed) return;
    // An answer that someone waits for may lie behind a full stream's messages.
    const paused = this.#waits.size === 0 && [...this.#calls.values()].some(({ call }) => call.full);
    this.#socket.setPaused(paused);
    this.#socket.setBusy(this.#calls.size > 0);
  }

  #failed(reason: string): ConnectionFailedError {
    const what = this.#outbox ? "cannot connect to" : "lost the connection to";
    return new ConnectionFailedError(`${what} ${this.#url}: ${reason}`);
  }

  #end(error: Error): void {
    if (this.closed) return;
    this.closed = true;
    for (const { call } of this.#calls.values()) {
      call.fail(error);
      this.#changed(call);
    }
    this.#socket.close();
  }
}

/** Reads the ErrorData of a refused handshake. A proxy's error page gives undefined. */
function refusal(body: string): Error | undefined {
  try {
    const data = JSON.parse(body) as ErrorData;
    return typeof data.code === "string" ? serverError(data) : undefined;
  } catch {
    return undefined;
  }
}

/** JSON would turn NaN into null, and a filter that is null matches everything. */
function finiteNumbers(key: string, value: unknown): unknown {
  if (typeof value === "number" && !Number.isFinite(value)) {
    throw new TypeError(`cannot send ${value} as "${key}"`);
  }
  return value;
}
