import { Call } from "./call.js";
import { Connection, type Token } from "./connection.js";
import { ConnectionFailedError, TimeoutError } from "./errors.js";
import { OperationCancelledError, RateLimitedError, UnauthenticatedError } from "./gen/codes.js";
import type { ErrorData } from "./gen/types.js";
import type { Position } from "./position.js";
import { after, jittered, type Timer } from "./timer.js";
import { encode, type Message, serverError } from "./wire.js";

/** The prefix of the id of a `cancel` or `credit`, whose answer no one needs. */
const CONTROL = "control-";
const RESUME_MS = 250;

export interface Timeouts {
  connectTimeoutMs: number;
  maxRetryWaitMs: number;
}

/** Takes each call from its start to its end. Until it ends, a call is in exactly one of the three maps. */
export class Dispatcher {
  readonly connection: Connection;
  readonly #url: string;
  readonly #timeouts: Timeouts;
  /** Waiting for the connection, with the timer that gives up. */
  readonly #unsent = new Map<Call, Timer | undefined>();
  /** Waiting out a refusal, with the timer that tries again. */
  readonly #refused = new Map<Call, Timer | undefined>();
  readonly #inFlight = new Map<string, Call>();
  #lastId = 0;

  constructor(url: string, timeouts: Timeouts, token?: Token) {
    this.#url = url;
    this.#timeouts = timeouts;
    this.connection = new Connection(url, timeouts.connectTimeoutMs, token, {
      ready: () => this.#flush(),
      message: (message) => this.#receive(message),
      lost: (error) => {
        for (const call of this.#inFlight.values()) this.#retryOrFail(call, error);
        if (this.#unsent.size > 0) this.connection.prepare(true);
      },
      refused: (error) => {
        for (const call of [...this.#unsent.keys(), ...this.#inFlight.values()]) this.#retryOrFail(call, error);
      },
    });
  }

  start(method: string, params: object, timeoutMs: number, onProgress: Call["onProgress"], position?: Position): Call {
    const call = new Call(this.#nextId(), method, params, onProgress, position);
    call.deadline = after(timeoutMs, () => {
      this.abandon(call, new TimeoutError(`${method} did not end within ${timeoutMs} ms`));
    });
    this.#enqueue(call);
    return call;
  }

  /** Waits for a state of the call. */
  wait(call: Call, ready: () => boolean): Promise<void> {
    const wait = call.wait(ready);
    this.#updateBusy();
    return wait;
  }

  /** Returns the call's next batch, and lets the server replace what has been read. */
  takeBatch(call: Call): unknown {
    const batch = call.takeBatch();
    const messages = call.takeCredit();
    if (messages > 0) this.#control("credit", { op_id: call.opId, messages });
    return batch;
  }

  /** Makes the call throw `reason`, and cancels it on the server. */
  abandon(call: Call, reason: unknown): void {
    if (call.abandoned) return;
    call.abandon(reason);
    if (this.#inFlight.has(call.id)) this.#cancelOnServer(call);
    else this.#fail(call, reason);
    this.#updateBusy();
  }

  close(error: Error = new ConnectionFailedError("the client was closed before the call ended")): void {
    this.connection.close();
    this.#failAll([...this.#unsent.keys(), ...this.#refused.keys(), ...this.#inFlight.values()], error);
  }

  #enqueue(call: Call): void {
    const { connectTimeoutMs } = this.#timeouts;
    const giveUp = () => {
      const reason = `${this.connection.lastFailure ?? "no answer"} (waited ${connectTimeoutMs} ms)`;
      this.#retryOrFail(call, new ConnectionFailedError(`cannot connect to ${this.#url}: ${reason}`));
    };
    this.#remove(call);
    this.#unsent.set(call, after(connectTimeoutMs, giveUp));
    this.connection.prepare(this.#inFlight.size === 0);
    this.#updateBusy();
  }

  #flush(): void {
    for (const call of this.#unsent.keys()) {
      this.#remove(call);
      this.#inFlight.set(call.id, call);
      this.connection.send(call.request);
    }
    this.#updateBusy();
  }

  #nextId(): string {
    this.#lastId++;
    return String(this.#lastId);
  }

  /** Does nothing until the server has named the operation. */
  #cancelOnServer(call: Call): void {
    if (call.opId !== undefined) this.#control("cancel", { op_id: call.opId, request_id: call.id });
  }

  #control(method: string, params: object): void {
    this.connection.send(encode({ id: CONTROL + this.#nextId(), method, params }));
  }

  #receive(message: Message): void {
    const call = this.#inFlight.get(message.id);
    if (message.type !== "error") {
      if (call) this.#deliver(call, message);
    } else if (call) {
      this.#retryOrFail(call, serverError(message.data as ErrorData));
    } else if (!message.id.startsWith(CONTROL)) {
      // The server could not read a request's id, so its call would never end.
      this.close(serverError(message.data as ErrorData));
    }
    this.#updateBusy();
  }

  #deliver(call: Call, message: Message): void {
    const begun = call.opId !== undefined;
    call.receive(message);
    if (call.ended) {
      this.#remove(call);
    } else if (call.abandoned) {
      if (!begun) this.#cancelOnServer(call);
    } else if (message.type === "progress") {
      try {
        call.onProgress(message.data);
      } catch (error) {
        this.abandon(call, error);
      }
    }
  }

  /** Only a request that a limit refused before it began, or that has a position, is safe to repeat. */
  #retryOrFail(call: Call, error: Error): void {
    const begun = call.opId !== undefined;
    if (call.resumable && canResumeAfter(error, begun)) {
      this.#remove(call);
      call.resume();
      if (!call.ended) this.#retryAfter(call, RESUME_MS);
      return;
    }

    const repeatable = error instanceof RateLimitedError && !begun && !call.abandoned;
    const waitMs = repeatable ? (error.retryAfterSecs ?? 0) * 1000 : 0;
    call.retryWaitMs += waitMs;
    if (waitMs > 0 && call.retryWaitMs <= this.#timeouts.maxRetryWaitMs) {
      this.#remove(call);
      this.#retryAfter(call, waitMs);
    } else {
      this.#fail(call, error);
    }
  }

  #retryAfter(call: Call, ms: number): void {
    const timer = after(jittered(ms), () => this.#enqueue(call));
    this.#refused.set(call, timer);
  }

  #failAll(calls: Iterable<Call>, error: Error): void {
    for (const call of calls) this.#fail(call, error);
  }

  #fail(call: Call, reason: unknown): void {
    this.#remove(call);
    call.fail(reason);
  }

  #remove(call: Call): void {
    clearTimeout(this.#unsent.get(call) ?? this.#refused.get(call));
    this.#unsent.delete(call);
    this.#refused.delete(call);
    this.#inFlight.delete(call.id);
  }

  #updateBusy(): void {
    for (const call of this.#inFlight.values()) {
      if (call.keepsProcessAlive) return this.connection.setBusy(true);
    }
    this.connection.setBusy(this.#unsent.size > 0);
  }
}

/** Whether a new request may succeed after this error. An expired token may have been replaced. */
function canResumeAfter(error: Error, running: boolean): boolean {
  if (error instanceof UnauthenticatedError) return running;
  return [ConnectionFailedError, OperationCancelledError, RateLimitedError].some((kind) => error instanceof kind);
}
