import { Client } from "monocle-client";

import { getToken, setToken } from "./token";

/** Where the page came from, ending in a slash; a proxy may have put it below the root. */
export const serverUrl = new URL(".", location.href).href;

export const client = new Client(`${serverUrl.replace(/^http/, "ws")}ws`, {
  token: getToken,
  // Someone is watching, so say early that the server is gone; the shell keeps trying.
  connectTimeoutMs: 4000,
  // Views mark an incomplete result themselves.
  onWarning() {},
});

/** Makes later calls with this token or, if it is empty, with none. */
export function signIn(token: string): void {
  setToken(token);
  client.close();
}
