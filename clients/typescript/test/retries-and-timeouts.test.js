import assert from "node:assert/strict";
import { test } from "node:test";

import { Client, RateLimitedError, TimeoutError } from "monocle-client";
import { collect, endlessDownload, runScript, scripted, startServer } from "./servers.js";

const limited = { code: "RATE_LIMITED", message: "wait", details: { retry_after_secs: 1 } };

test("a timeout is a typed error, and cancels on the server", async (t) => {
  const { client } = await startServer(t);
  const download = await endlessDownload(t);
  const stream = client.parse.start({ file_path: download.url }, { timeoutMs: 2000 });
  await assert.rejects(stream.result(), TimeoutError);
  await download.dropped;
});

test("a call's timeout overrides the client's", async (t) => {
  const answer = ({ id, method }, send) => {
    if (method === "slow") setTimeout(send, 200, { id, type: "result", data: 1 });
  };
  const client = await scripted(t, answer, { timeoutMs: 50 });
  await assert.rejects(client.call("never"), { name: "TimeoutError", message: "never did not end within 50 ms" });
  assert.equal(await client.call("slow", {}, { timeoutMs: Infinity }), 1);
});

test("neither a timeout nor a call that ran out of time keeps a script alive", async (t) => {
  const { url } = await scripted(t, ({ id, method }, send) => {
    if (method === "quick") send({ id, type: "result", data: {} });
  });
  const body = `await client.call("quick", {}, { timeoutMs: 1e9 });
    await client.call("never", {}, { timeoutMs: 50 }).catch((error) => console.log(error.name));`;
  assert.equal(await runScript(url, body), "TimeoutError");
});

test("an operation over the limit starts once another has ended", async (t) => {
  const { client } = await startServer(t, { config: "[server]\nmax_concurrent_ops = 1\n" });
  const first = client.parse.start({ file_path: (await endlessDownload(t)).url });
  const second = client.parse.start({ file_path: "large.mrt", max_results: 20_000 });
  await first.batches().next();
  assert.equal(second.opId, undefined);
  await first.cancel();
  assert.equal((await collect(second)).length, 20_000);
});

test("a connection over the limit is made once another has closed", async (t) => {
  const { client, url } = await startServer(t, { config: "[limits]\nexempt = []\nconnections_per_address = 1\n" });
  await client.system.info();
  const second = new Client(url);
  t.after(() => second.close());
  second.onStateChange((state) => {
    if (state === "disconnected") client.close();
  });
  assert.equal((await second.country.lookup({ query: "NL" })).countries[0].alpha3, "NLD");
});

for (const [maxRetryWaitMs, tries] of [
  [0, 1],
  [1999, 2],
]) {
  test(`maxRetryWaitMs ${maxRetryWaitMs} allows a refused call ${tries - 1} more tries`, async (t) => {
    const times = [];
    const refuse = ({ id, method }, send) => {
      if (method !== "work") return send({ id, type: "result", data: {} });
      times.push(performance.now());
      send({ id, type: "error", data: limited });
    };
    const client = await scripted(t, refuse, { maxRetryWaitMs });
    await assert.rejects(client.call("work"), RateLimitedError);
    assert.equal(times.length, tries);
    assert.ok(times.at(-1) - times[0] >= (tries - 1) * 990);
  });
}

test("an operation that has begun is not retried", async (t) => {
  let tries = 0;
  const client = await scripted(t, ({ id }, send) => {
    tries++;
    send({ id, op_id: "op", type: "progress", data: {} });
    send({ id, op_id: "op", type: "error", data: limited });
  });
  await assert.rejects(client.callStream("work").result(), RateLimitedError);
  assert.equal(tries, 1);
});

test("closing the client ends a call that waits to retry", async (t) => {
  const client = await scripted(t, ({ id, method }, send) => {
    send(method === "work" ? { id, type: "error", data: limited } : { id, type: "result", data: {} });
  });
  const waiting = client.call("work");
  await client.call("after");
  client.close();
  await assert.rejects(waiting, /the client was closed/);
});
