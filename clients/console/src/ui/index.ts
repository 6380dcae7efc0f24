export { client, serverUrl } from "./client";
export { Field } from "./field";
export * from "./format";
export * from "./links";
export { useServerInfo } from "./server";
export * from "./states";
export * from "./url";
