// `npm test` runs this twice: on the socket for Node, and on the one for browsers.
import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:net";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";

import { Client } from "monocle-client";
import { collect, endlessDownload, entering, scripted, startServer } from "./servers.js";

const failed = (message) => ({ name: "ConnectionFailedError", message });

test("a slow loop holds its stream back, even while it makes other calls", async (t) => {
  const { client } = await startServer(t);
  const stream = client.parse.start({ file_path: "large.mrt" });
  let count = 0;
  for await (const element of stream) {
    count++;
    if (count > 1) continue;
    // The same work, begun later, runs to its end. The first would have ended too, had it not been held back.
    await client.parse.start({ file_path: "large.mrt" }).result();
    assert.equal((await client.time.parse({ times: element.timestamp })).results[0].unix, 1704067200);
    assert.equal((await collect(client.parse.start({ file_path: "large.mrt", max_results: 5 }))).length, 5);
    const { granted } = await client.credit({ op_id: stream.opId, messages: 1 });
    assert.ok(granted, "the operation ran to its end while nothing was read");
  }
  assert.equal(count, 200_000);
});

test("a restart fails the call in flight, and serves the one that waited", async (t) => {
  const { client, port, stop } = await startServer(t);
  const states = [client.state];
  client.onStateChange((state) => states.push(state));
  const stream = client.parse.start({ file_path: (await endlessDownload(t)).url });
  await client.system.info();
  await stop("SIGKILL");
  await assert.rejects(stream.result(), failed(/lost the connection/));

  const [{ countries }] = await Promise.all([client.country.lookup({ query: "NL" }), startServer(t, { port })]);
  assert.equal(countries[0].alpha3, "NLD");
  assert.deepEqual(states, ["disconnected", "connecting", "connected", "reconnecting", "connected"]);
});

test("it reconnects with no call waiting", async (t) => {
  const { client, port, stop } = await startServer(t);
  await client.system.info();
  await Promise.all([entering(client, "reconnecting"), stop("SIGTERM")]);
  await Promise.all([entering(client, "connected"), startServer(t, { port })]);
});

test("a call waits only so long for a lost server", async (t) => {
  const { client, stop } = await startServer(t, { options: { connectTimeoutMs: 1500 } });
  await client.system.info();
  await Promise.all([entering(client, "reconnecting"), stop("SIGKILL")]);
  await assert.rejects(client.system.info(), failed(/cannot connect to .*waited 1500 ms/));
  client.close();
  assert.equal(client.state, "disconnected");
});

test("a first connection is not retried", async (t) => {
  const { url, stop } = await startServer(t);
  await stop("SIGKILL");
  const client = new Client(url, { connectTimeoutMs: Infinity });
  await assert.rejects(client.system.info(), failed(new RegExp(`cannot connect to ${url}`)));
  assert.equal(client.state, "disconnected");
});

test("a handshake that gets no answer is given up", async (t) => {
  const server = createServer((socket) => t.after(() => socket.destroy()));
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close());
  const client = new Client(`ws://127.0.0.1:${server.address().port}/ws`, { connectTimeoutMs: 200 });
  await assert.rejects(client.system.info(), failed(/no answer/));
});

test("a call in flight is not repeated, and one given up unsent is never sent", async (t) => {
  const seen = [];
  const client = await scripted(t, ({ id, method }, send, socket) => {
    if (method !== "credit") seen.push(method);
    if (method === "write") socket.terminate();
    else send({ id, type: "result", data: {} });
  });
  await assert.rejects(client.call("write"), failed(/lost the connection/));
  await client.callStream("unsent").cancel();
  await client.call("read");
  assert.deepEqual(seen, ["write", "read"]);
});

test("tries to reconnect grow further apart", async (t) => {
  const times = [];
  const verifyClient = (_, done) => {
    times.push(performance.now());
    const accepted = times.length === 1 || times.length === 5;
    done(accepted, 502);
  };
  const answer = ({ id, method }, send, socket) => {
    if (method === "drop") socket.terminate();
    else send({ id, type: "result", data: {} });
  };
  const client = await scripted(t, answer, { verifyClient });
  await assert.rejects(client.call("drop"), failed(/lost/));
  await client.call("again");
  [100, 200, 400, 800].forEach((backoff, i) => assert.ok(times[i + 1] - times[i] > backoff * 0.9));
});

test("an idle close is no fault, and the next call connects", async (t) => {
  const { client } = await startServer(t, { config: "[server]\nconnection_timeout = 1\n" });
  const states = [];
  client.onStateChange((state) => states.push(state));
  await Promise.all([client.system.info(), entering(client, "disconnected")]);
  await client.system.info();
  assert.deepEqual(states, ["connecting", "connected", "disconnected", "connecting", "connected"]);
});

for (const [name, fail] of [
  ["crosses the idle close", (socket) => socket.close(1000, "idle for too long")],
  ["meets a connection that died in silence", () => {}],
]) {
  test(`a call that ${name} is sent once, on a new connection`, async (t) => {
    let first;
    const seen = [];
    const answer = ({ id, method }, send, socket) => {
      if (socket === first) return fail(socket);
      first ??= socket;
      seen.push(method);
      send({ id, type: "result", data: {} });
    };
    const client = await scripted(t, answer, { connectTimeoutMs: 4000 });
    await client.call("before");
    await sleep(600);
    await client.call("after");
    assert.deepEqual(seen, ["before", "after"]);
  });
}
