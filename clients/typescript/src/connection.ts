import { openSocket } from "#socket";

import { ConnectionFailedError, type MonocleError } from "./errors.js";
import type { AuthLoginResult, ErrorData } from "./gen/types.js";
import type { Socket } from "./socket.js";
import { inBackgroundAfter, jittered, type Timer } from "./timer.js";
import { encode, handshakeError, type Message, serverError } from "./wire.js";

const FIRST_BACKOFF_MS = 100;
const MAX_BACKOFF_MS = 3000;
/** After this long a silence, the server may be about to close the connection as idle. */
const QUIET_MS = 500;
const CLOSE_NORMAL = 1000;
const PROBE = { id: "probe", method: "credit", params: { op_id: "none", messages: 1 } };
const LOGIN_ID = "login";

/** A token, or a function that returns a fresh one. Empty is none. */
export type Token = string | (() => string | Promise<string>);

/**
 * `disconnected` is not an error: the next call connects. `reconnecting` means that the server was
 * lost, and is being tried again.
 */
export type ConnectionState = "disconnected" | "connecting" | "connected" | "reconnecting";

export interface ConnectionEvents {
  /** Requests may be sent. */
  ready(): void;
  message(message: Message): void;
  /** What was sent will get no answer. */
  lost(error: MonocleError): void;
  /** No connection could be made, and none is being tried. */
  refused(error: MonocleError): void;
}

/** Keeps a WebSocket to the server: one at a time, and a new one when it is lost. */
export class Connection {
  state: ConnectionState = "disconnected";
  readonly listeners = new Set<(state: ConnectionState) => void>();
  /** Why the last socket ended, until another opens. */
  lastFailure: string | undefined;
  readonly #url: string;
  readonly #timeoutMs: number;
  readonly #token: Token | undefined;
  readonly #events: ConnectionEvents;
  #socket: Socket | undefined;
  /** Bounds a handshake or a probe, or ends a backoff. */
  #timer: Timer | undefined;
  #renewal: Timer | undefined;
  #backoffMs = FIRST_BACKOFF_MS;
  /** Undefined until the server has been reached. */
  #openedAt: number | undefined;
  #heardAt = 0;
  #probing = false;

  constructor(url: string, timeoutMs: number, token: Token | undefined, events: ConnectionEvents) {
    this.#token = token;
    this.#url = url;
    this.#timeoutMs = timeoutMs;
    this.#events = events;
  }

  /**
   * Asks for a `ready` event. A request sent just as the server closes an idle connection would be
   * lost, and could not safely be repeated. So after a silence, a harmless probe is sent first.
   */
  prepare(idle: boolean): void {
    if (this.state === "disconnected") {
      this.#setState("connecting");
      this.#connect();
    } else if (this.state === "connected" && !this.#probing) {
      if (idle && Date.now() - this.#heardAt > QUIET_MS) this.#probe();
      else this.#events.ready();
    }
  }

  send(text: string): void {
    this.#socket?.send(text);
  }

  setBusy(busy: boolean): void {
    this.#socket?.setBusy(busy);
  }

  close(): void {
    this.#dropSocket();
    this.#openedAt = undefined;
    this.#backoffMs = FIRST_BACKOFF_MS;
    this.#setState("disconnected");
  }

  #connect(): void {
    this.#expectAnswer(this.#timeoutMs);
    try {
      // A socket that was dropped may still send events, which are ignored.
      const isCurrent = () => socket === this.#socket;
      const socket: Socket = openSocket(this.#url, {
        open: () => {
          if (!isCurrent()) return;
          if (this.#token) void this.#signIn(this.#token);
          else this.#opened();
        },
        message: (text) => {
          if (isCurrent()) this.#receive(text);
        },
        refused: (status, body) => {
          if (isCurrent()) this.#refused(status, body);
        },
        closed: (reason, code) => {
          if (isCurrent()) this.#ended(reason, code);
        },
      });
      this.#socket = socket;
    } catch (error) {
      this.#ended(String(error));
    }
  }

  #probe(): void {
    this.#probing = true;
    this.#expectAnswer(this.#timeoutMs / 2); // the other half is for a new socket
    this.send(encode(PROBE));
  }

  #expectAnswer(ms: number): void {
    this.#timer = inBackgroundAfter(ms, () => this.#ended(`no answer in ${ms} ms`));
  }

  /** Browsers cannot set a header, so the token goes in a request. */
  async #signIn(source: Token): Promise<void> {
    const socket = this.#socket;
    try {
      const token = typeof source === "string" ? source : await source();
      if (socket !== this.#socket) return;
      if (token) this.send(encode({ id: LOGIN_ID, method: "auth.login", params: { token } }));
      else if (this.state !== "connected") this.#opened();
    } catch (cause) {
      if (socket !== this.#socket) return;
      this.#notSignedIn(new ConnectionFailedError(`the token function failed: ${String(cause)}`, { cause }));
    }
  }

  #signedIn({ type, data }: Message): void {
    if (type === "error") return this.#notSignedIn(serverError(data as ErrorData));
    const { expires_at } = data as AuthLoginResult;
    const source = this.#token;
    if (expires_at && typeof source === "function") {
      const msLeft = Date.parse(expires_at) - Date.now();
      const renewAfterMs = Math.max(0.75 * msLeft, 1000);
      this.#renewal = inBackgroundAfter(renewAfterMs, () => void this.#signIn(source));
    }
    if (this.state !== "connected") this.#opened();
  }

  /** After a failed renewal, the old token still serves until it expires. */
  #notSignedIn(error: MonocleError): void {
    if (this.state === "connected") return;
    this.close();
    this.#events.refused(error);
  }

  #opened(): void {
    this.#openedAt = Date.now();
    this.#heardAt = this.#openedAt;
    this.lastFailure = undefined;
    this.#setState("connected");
    this.#ready();
  }

  #ready(): void {
    clearTimeout(this.#timer);
    this.#probing = false;
    this.#events.ready();
  }

  #receive(text: string): void {
    this.#heardAt = Date.now();
    try {
      const message = JSON.parse(text) as Message;
      if (message.id === PROBE.id) this.#ready();
      else if (message.id === LOGIN_ID) this.#signedIn(message);
      else this.#events.message(message);
    } catch (cause) {
      this.#ended(`the server sent something unreadable (${String(cause)})`);
    }
  }

  #refused(status: number, body: string): void {
    const error = handshakeError(body);
    if (!error) return this.#ended(`HTTP status ${status}`);
    this.close();
    this.#events.refused(error);
  }

  #ended(reason: string, code?: number): void {
    this.#dropSocket();
    this.lastFailure = reason;
    if (this.#openedAt === undefined) {
      // A server that was never reached is more likely mistyped than restarting.
      this.close();
      this.#events.refused(new ConnectionFailedError(`cannot connect to ${this.#url}: ${reason}`));
      return;
    }
    const wasOpen = this.state === "connected";
    // The backoff keeps growing if the server accepts each connection and then drops it at once.
    if (wasOpen && Date.now() - this.#openedAt > MAX_BACKOFF_MS) this.#backoffMs = FIRST_BACKOFF_MS;
    if (code === CLOSE_NORMAL) this.#setState("disconnected");
    else this.#backOff();
    if (wasOpen) this.#events.lost(new ConnectionFailedError(`lost the connection to ${this.#url}: ${reason}`));
  }

  #backOff(): void {
    this.#setState("reconnecting");
    this.#timer = inBackgroundAfter(jittered(this.#backoffMs), () => this.#connect());
    this.#backoffMs = Math.min(this.#backoffMs * 2, MAX_BACKOFF_MS);
  }

  #dropSocket(): void {
    const socket = this.#socket;
    this.#socket = undefined;
    this.#probing = false;
    clearTimeout(this.#timer);
    clearTimeout(this.#renewal);
    socket?.close();
  }

  #setState(state: ConnectionState): void {
    if (state === this.state) return;
    this.state = state;
    // Deferred, so that a listener may throw or use the client.
    for (const listener of this.listeners) {
      queueMicrotask(() => {
        if (this.listeners.has(listener)) listener(state);
      });
    }
  }
}
