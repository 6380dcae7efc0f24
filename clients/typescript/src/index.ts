export { type CallOptions, type ClientOptions, DEFAULT_URL, type StreamOptions } from "./client.js";
export type { ConnectionState, Token } from "./connection.js";
export { ConnectionFailedError, MonocleError, ServerError, TimeoutError } from "./errors.js";
export { Client } from "./gen/client.js";
export * from "./gen/codes.js";
export type * from "./gen/types.js";
export type { Stream } from "./stream.js";
