// The server's STOMP, as two generations of a third-party client see it.
import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";

import { Client as NewClient } from "@stomp/stompjs";
import { Stomp } from "stompjs/lib/stomp.js";
import WebSocket from "ws";

import { startServer } from "./servers.js";

Object.assign(Stomp, { setInterval: (ms, callback) => setInterval(callback, ms), clearInterval });

const libraries = {
  async "@stomp/stompjs"(url, headers) {
    const client = new NewClient({
      webSocketFactory: () => new WebSocket(url, ["v12.stomp", "v11.stomp", "v10.stomp"]),
      connectHeaders: headers,
      reconnectDelay: 0,
      heartbeatIncoming: 500,
      heartbeatOutgoing: 500,
    });
    await new Promise((onConnect, onStompError) => Object.assign(client, { onConnect, onStompError }).activate());
    return {
      subscribe: (...args) => client.subscribe(...args),
      send: (destination, body) => client.publish({ destination, body }),
      close: () => client.deactivate(),
    };
  },
  async stompjs(url, headers) {
    const socket = new WebSocket(url, ["v10.stomp", "v11.stomp"]);
    const client = Object.assign(Stomp.over(socket), { debug: null, heartbeat: { incoming: 500, outgoing: 500 } });
    await new Promise((resolve, reject) => client.connect(headers, resolve, reject));
    return {
      subscribe: (...args) => client.subscribe(...args),
      send: (destination, body) => client.send(destination, {}, body),
      close() {
        client.disconnect();
        return once(socket, "close");
      },
    };
  },
};

/** Sends a request, and gathers its replies until the last. */
function request(stomp, path, body, { stream = false, onReply } = {}) {
  return new Promise((resolve) => {
    const replies = [];
    const subscription = stomp.subscribe(`/user/queue/${path}`, (message) => {
      replies.push(JSON.parse(message.body));
      onReply?.(replies.length);
      if (!replies.at(-1).meta.complete) return;
      subscription.unsubscribe();
      resolve({ ...replies.at(-1), records: replies.flatMap((reply) => reply.data) });
    });
    stomp.send(`/ws/${path}${stream ? "/stream" : ""}`, JSON.stringify(body));
  });
}

for (const [name, connect] of Object.entries(libraries)) {
  test(`${name} pages, streams, cancels and follows a topic`, async (t) => {
    const { url, port, client } = await startServer(t);
    const { headerName, token } = await (await fetch(`http://127.0.0.1:${port}/stomp/csrf`)).json();
    const stomp = await connect(url.replace("/ws", "/stomp"), { [headerName]: token });

    const sort = [{ field: "prefix", descending: true }];
    const { roas } = await client.rpki.roas({ sort });
    const page = await request(stomp, "rpki/roas", { id: "é ☃", page: { index: 2, size: 3 }, sort });
    assert.deepEqual(
      [page.code, page.records, page.meta.total, page.request.id],
      [0, roas.slice(2, 5), roas.length, "é ☃"],
    );

    // The old client splits a frame of this size between messages.
    const times = Array.from({ length: 900 }, () => "2024-01-01T00:00:00Z");
    assert.equal((await request(stomp, "time/parse", { params: { times } })).records[0].results.length, 900);

    const parse = { params: { file_path: "large.mrt" }, stream: { limit: 2500 } };
    const parsed = await request(stomp, "parse/start", parse, { stream: true });
    assert.deepEqual([parsed.records.length, parsed.meta.total, parsed.meta.truncated], [2500, 2500, true]);

    const onReply = (count) => {
      if (count === 3) stomp.send("/ws/live/cancel", '{"id":"endless","cancel":true}');
    };
    const cancelled = await request(stomp, "live/start", { id: "endless" }, { stream: true, onReply });
    assert.equal(cancelled.error.code, "OPERATION_CANCELLED");

    const event = new Promise((resolve) =>
      stomp.subscribe("/topic/database.status", (message) => resolve(JSON.parse(message.body).data[0])),
    );
    await new Promise((resolve) => setTimeout(resolve, 2500)); // only heart-beats keep it open
    await request(stomp, "database/refresh", { params: { source: "asinfo" } });
    assert.equal((await event).data.source, "asinfo");
    await stomp.close();
  });
}
