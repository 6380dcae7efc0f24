export { Card, Facts } from "./card";
export { client, serverUrl, signIn } from "./client";
export { Field } from "./field";
export * from "./format";
export * from "./links";
export { useLoad } from "./load";
export { useServerInfo } from "./server";
export * from "./states";
export * from "./url";
