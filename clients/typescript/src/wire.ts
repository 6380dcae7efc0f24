import { ServerError } from "./errors.js";
import * as codes from "./gen/codes.js";
import type { ErrorData } from "./gen/types.js";

export interface Request {
  id: string;
  method: string;
  params: object;
  credit?: number;
}

/** The server's envelope. */
export interface Message {
  id: string;
  op_id?: string;
  type: string;
  data: unknown;
}

/** A Date is written in RFC 3339, which the server reads wherever it takes a time. */
export function encode(request: Request): string {
  return JSON.stringify(request, refuseInvalid);
}

/** JSON would turn NaN or an invalid Date into null, and a null filter matches everything. */
function refuseInvalid(this: Record<string, unknown>, key: string, value: unknown): unknown {
  const given = this[key];
  if ((typeof given === "number" || given instanceof Date) && !Number.isFinite(Number(given))) {
    throw new TypeError(`cannot send ${String(given)} as "${key}"`);
  }
  return value;
}

export function serverError(data: ErrorData): ServerError {
  const ErrorClass = Object.values(codes).find((known) => known.code === data.code) ?? ServerError;
  return new ErrorClass(data);
}

/** Reads the body of a refused handshake. A proxy's error page gives undefined. */
export function handshakeError(body: string): ServerError | undefined {
  try {
    const data = JSON.parse(body) as ErrorData;
    return typeof data.code === "string" ? serverError(data) : undefined;
  } catch {
    return undefined;
  }
}
