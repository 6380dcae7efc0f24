import { Client } from "monocle-client";

/** Where the page came from, ending in a slash; a proxy may have put it below the root. */
export const serverUrl = new URL(".", location.href).href;

export const client = new Client(`${serverUrl.replace(/^http/, "ws")}ws`, {
  // Someone is watching, so say early that the server is gone; the shell keeps trying.
  connectTimeoutMs: 4000,
  // Views mark an incomplete result themselves.
  onWarning() {},
});
