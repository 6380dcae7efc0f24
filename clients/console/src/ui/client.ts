import { Client } from "monocle-client";

/** Where the page came from, ending in a slash; a proxy may have put it below the root. */
export const serverUrl = new URL(".", location.href).href;

// Views mark an incomplete result themselves.
export const client = new Client(`${serverUrl.replace(/^http/, "ws")}ws`, { onWarning() {} });
