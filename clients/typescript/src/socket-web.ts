import { closeReason, type Socket, type SocketEvents } from "./socket.js";

/** Opens the platform's own WebSocket, which cannot say why it was refused. */
export function openSocket(url: string, events: SocketEvents): Socket {
  const socket = new WebSocket(url);
  socket.onopen = () => events.open();
  socket.onmessage = (event) => events.message(String(event.data));
  socket.onerror = () => events.closed("the WebSocket failed");
  socket.onclose = (event) => events.closed(closeReason(event.code, event.reason), event.code);
  return {
    send: (text) => socket.send(text),
    setBusy() {},
    close: () => socket.close(1000),
  };
}
