import type { ErrorDetails } from "./gen/types.js";

/** The base of this package's errors. */
export class MonocleError extends Error {
  override readonly name: string = "MonocleError";
}

/**
 * The server could not be reached, or the connection ended before the call did. The call may or
 * may not have run, and is never repeated.
 */
export class ConnectionFailedError extends MonocleError {
  override readonly name = "ConnectionFailedError";
}

/** The call did not end within its `timeoutMs`. If it is an operation, it has been cancelled. */
export class TimeoutError extends MonocleError {
  override readonly name = "TimeoutError";
}

/** The server answered with an error. Each known code has a subclass. */
export class ServerError extends MonocleError {
  override readonly name: string = "ServerError";
  /** An `ErrorCode`, unless the server is newer than this client. */
  readonly code: string;
  readonly details: ErrorDetails;

  constructor(data: { code: string; message: string; details?: ErrorDetails }) {
    super(data.message);
    this.code = data.code;
    this.details = data.details ?? {};
  }

  /** How long to wait before trying again, if the server said. */
  get retryAfterSecs(): number | undefined {
    return this.details.retry_after_secs;
  }
}
