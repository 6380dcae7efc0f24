import assert from "node:assert/strict";
import { test } from "node:test";

import { Client, OperationCancelledError, UnauthenticatedError } from "monocle-client";

import { collect, scripted, startRealServer } from "./servers.js";

test("a subscription gives each event once, through kills and restarts", async (t) => {
  let server = await startRealServer(t);
  const client = new Client(server.url);
  t.after(() => client.close());
  server.refresh();
  let onSubscribed;
  const subscribed = new Promise((resolve) => (onSubscribed = resolve));
  const onProgress = (progress) => {
    if (progress.after_seq) onSubscribed();
  };
  const stream = client.subscribe({ topic: "database.status", max_results: 6 }, { onProgress });
  const events = collect(stream);
  await subscribed;
  for (const signal of ["SIGKILL", "SIGTERM", "SIGKILL"]) {
    await server.stop(signal);
    server.refresh();
    server = await startRealServer(t, server);
    await client.system.info();
    server.refresh();
  }
  assert.deepEqual(
    (await events).map((event) => event.seq),
    [2, 3, 4, 5, 6, 7],
  );
  assert.equal((await stream.result()).last_seq, 7);
});

test("a subscription does not resume across a restore", async (t) => {
  const server = await startRealServer(t);
  const client = new Client(server.url);
  t.after(() => client.close());
  const backup = `${server.home}/backup.db`;
  server.refresh();
  server.run("database", "backup", backup);
  server.refresh();
  const events = client.subscribe({ topic: "database.status", after_seq: 1 })[Symbol.asyncIterator]();
  assert.equal((await events.next()).value.seq, 2);
  await server.stop("SIGKILL");
  server.run("database", "restore", backup);
  server.refresh();
  server.refresh();
  await startRealServer(t, server);
  await assert.rejects(events.next(), (error) => error.details.reason === "journal_changed");
});

test("a subscription that waits for its server can be cancelled", async (t) => {
  const server = await startRealServer(t);
  const client = new Client(server.url);
  t.after(() => client.close());
  server.refresh();
  const stream = client.subscribe({ topic: "database.status", after_seq: 0 });
  const events = stream[Symbol.asyncIterator]();
  await events.next();
  await server.stop("SIGKILL");
  await stream.cancel();
  await assert.rejects(events.next(), OperationCancelledError);
});

test("tokens", async (t) => {
  const server = await startRealServer(t, { flags: ["--auth"] });
  const connect = (token) => {
    const client = new Client(server.url, { token });
    t.after(() => client.close());
    return client;
  };
  await assert.rejects(connect(undefined).watch.list(), UnauthenticatedError);
  await assert.rejects(connect("mnc_wrong").watch.list(), /unknown/);
  await assert.rejects(connect(() => Promise.reject(new Error("no identity"))).watch.list(), /no identity/);

  let token = server.run("token", "create", "alice");
  const subscribe = (client) => client.subscribe({ topic: "database.status", after_seq: 0 })[Symbol.asyncIterator]();
  const fixed = subscribe(connect(token));
  const renewed = subscribe(connect(async () => token));
  server.refresh();
  await Promise.all([fixed.next(), renewed.next()]);
  token = server.run("token", "create", "bob");
  server.run("token", "revoke", "alice");
  await assert.rejects(fixed.next(), UnauthenticatedError);
  server.refresh();
  assert.equal((await renewed.next()).value.seq, 2);
});

test("a token function is asked again before its token expires", async (t) => {
  let count = 0;
  let renewed;
  const renewal = new Promise((resolve) => (renewed = resolve));
  const answer = ({ id, params }, send) => {
    if (params.token === "token 2") renewed();
    send({ id, type: "result", data: { expires_at: new Date(Date.now() + 1000).toISOString() } });
  };
  const client = await scripted(t, answer, { token: () => `token ${++count}` });
  await client.system.info();
  await renewal;
  assert.equal(count, 2);
});
