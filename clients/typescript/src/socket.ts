/** What a connection needs from a WebSocket. `#socket` picks the one for the platform. */
export interface Socket {
  send(text: string): void;
  /** Says whether the socket should keep the process alive. */
  setBusy(busy: boolean): void;
  close(): void;
}

export interface SocketEvents {
  open(): void;
  message(text: string): void;
  /** The server answered the handshake with an HTTP error. */
  refused(status: number, body: string): void;
  /** It may be called more than once; the first reason is the cause. */
  closed(reason: string, code?: number): void;
}

export function closeReason(code: number, reason: string): string {
  return reason === "" ? `closed with code ${code}` : `${reason} (code ${code})`;
}
