import type { Socket as TCPSocket } from "node:net";
import { text } from "node:stream/consumers";
import WebSocket from "ws";

import { closeReason, type Socket, type SocketEvents } from "./socket.js";

/** Opens a socket with `ws`. Node 20 has no WebSocket, and a later one hides a refusal. */
export function openSocket(url: string, events: SocketEvents): Socket {
  const socket = new WebSocket(url, { maxPayload: 256 << 20, perMessageDeflate: false });
  let tcp: TCPSocket | undefined;
  socket.on("upgrade", (response) => (tcp = response.socket));
  socket.on("open", () => events.open());
  socket.on("message", (data: Buffer) => events.message(data.toString()));
  socket.on("error", (error: NodeJS.ErrnoException) => events.closed(error.message || `${error.code}`));
  socket.on("close", (code, reason) => events.closed(closeReason(code, reason.toString()), code));
  socket.on("unexpected-response", (_request, response) => {
    void text(response)
      .catch(() => "")
      .then((body) => events.refused(response.statusCode ?? 0, body));
  });
  return {
    send: (message) => socket.send(message),
    setBusy(busy) {
      if (busy) tcp?.ref();
      else tcp?.unref();
    },
    close() {
      socket.close(1000);
      // Waiting for a hung server's closing frame would keep the process alive.
      socket.terminate();
    },
  };
}
