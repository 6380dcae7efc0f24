import { ServerError } from "./errors.js";
import * as codes from "./gen/codes.js";
import type { ErrorData } from "./gen/types.js";

/** A stream is full once this much JSON lies unread. */
const BUFFER_SIZE = 2 << 20;

/** The server's envelope. */
export interface Message {
  id: string;
  op_id?: string;
  type: string;
  data: unknown;
}

export function serverError(data: ErrorData): ServerError {
  const ErrorClass = Object.values(codes).find((known) => known.code === data.code) ?? ServerError;
  return new ErrorClass(data);
}

/** What has arrived for one request. */
export class Call {
  opId: string | undefined;
  progress: unknown;
  result: unknown;
  /** Boxed, since an AbortSignal's reason may be any value. */
  failure: { reason: unknown } | undefined;
  ended = false;
  abandoned = false;
  #batches: { data: unknown; size: number }[] = [];
  #buffered = 0;

  get hasBatch(): boolean {
    return this.#batches.length > 0;
  }

  get full(): boolean {
    return this.#buffered >= BUFFER_SIZE;
  }

  receive(message: Message, size: number): void {
    this.opId ??= message.op_id;
    if (message.type === "progress") {
      this.progress = message.data;
    } else if (message.type === "stream" && !this.abandoned) {
      this.#batches.push({ data: message.data, size });
      this.#buffered += size;
    } else if (message.type === "result") {
      this.result = message.data;
      this.ended = true;
    } else if (message.type === "error") {
      this.fail(serverError(message.data as ErrorData));
    }
  }

  fail(reason: unknown): void {
    this.failure ??= { reason };
    this.ended = true;
  }

  /** Returns the oldest unread batch. With none left, it throws the call's error, if any. */
  takeBatch(): unknown {
    const batch = this.#batches.shift();
    if (!batch && this.failure) throw this.failure.reason;
    this.#buffered -= batch?.size ?? 0;
    return batch?.data;
  }

  /** Drops what is unread, and whatever else is streamed. */
  abandon(reason: unknown): void {
    this.abandoned = true;
    this.failure ??= { reason };
    this.#batches = [];
    this.#buffered = 0;
  }
}
