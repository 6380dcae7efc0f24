import assert from "node:assert/strict";
import { test } from "node:test";

import * as monocle from "monocle-client";
import { collect, runScript, scripted, startServer } from "./servers.js";

const oneConnection = "[limits]\nexempt = []\nconnections_per_address = 1\n";

test("every example of the catalog runs through its stub", async (t) => {
  const { client } = await startServer(t);
  for (const method of (await client.system.methods()).methods) {
    const camelCased = method.name.replace(/_(.)/g, (_, letter) => letter.toUpperCase());
    const [verb, namespace] = camelCased.split(".").reverse();
    for (const example of method.examples) {
      const answer = (namespace ? client[namespace] : client)[verb](example.params);
      const result = method.streaming ? answer.result() : answer;
      if (example.error) await assert.rejects(result, { code: example.error });
      else assert.equal(typeof (await result), "object");
    }
  }
});

test("calls share one connection", async (t) => {
  const { client } = await startServer(t, { config: oneConnection });
  const times = Array.from({ length: 50 }, (_, i) => 1697043600 + i);
  const answers = await Promise.all(times.map((time) => client.time.parse({ times: time })));
  assert.deepEqual(
    answers.map((answer) => answer.results[0].unix),
    times,
  );
});

test("errors have a class and details", async (t) => {
  const { client } = await startServer(t);
  const error = await client.call("time.parse", { tims: [] }).catch((error) => error);
  assert.ok(error instanceof monocle.InvalidParamsError && error instanceof monocle.MonocleError);
  assert.equal(error.details.suggestion, "times");
  await assert.rejects(client.call("time.prase"), monocle.UnknownMethodError);
});

test("NaN is refused rather than sent as null", async (t) => {
  const { client } = await startServer(t);
  await assert.rejects(client.time.parse({ times: NaN }), /cannot send NaN as "times"/);
});

test("a refused handshake is a typed error", async (t) => {
  const { client, url } = await startServer(t, { config: oneConnection });
  await client.system.info();
  const error = await new monocle.Client(url, { maxRetryWaitMs: 0 }).system.info().catch((error) => error);
  assert.ok(error instanceof monocle.RateLimitedError);
  assert.ok(error.retryAfterSecs >= 1);
});

test("a refusal that is not JSON gives its status", async (t) => {
  const client = await scripted(t, null, { verifyClient: (_, done) => done(false, 502, "<html>") });
  await assert.rejects(client.system.info(), { name: "ConnectionFailedError", message: /502/ });
});

test("a bad URL is a connection error", async () => {
  await assert.rejects(new monocle.Client("nonsense").system.info(), monocle.ConnectionFailedError);
});

test("a signal ends a call that gets no answer", async (t) => {
  const controller = new AbortController();
  const client = await scripted(t, () => controller.abort());
  await assert.rejects(client.system.info({}, controller), { name: "AbortError" });
});

test("what a newer server adds is tolerated", async (t) => {
  const client = await scripted(t, ({ id, method }, send) => {
    send({ type: "notice" });
    send({ id, type: "hint", data: {} });
    if (method === "new") send({ id, type: "result", data: { x: 1 }, y: 2 });
    else send({ id, type: "error", data: { code: "NEW", message: "no", x: 1 }, y: 2 });
  });
  assert.deepEqual(await client.call("new"), { x: 1 });
  await assert.rejects(client.system.info(), { name: "ServerError", code: "NEW", message: "no" });
});

test("an error for an unknown id leaves no call hanging", async (t) => {
  const data = { code: "INVALID_REQUEST", message: "no" };
  const client = await scripted(t, (_, send) => send({ id: "made-up", type: "error", data }));
  await assert.rejects(client.system.info(), monocle.InvalidRequestError);
});

test("an idle connection lets a script end, but a call keeps it alive", async (t) => {
  const { url } = await startServer(t);
  const body = `await client.system.info();
    console.log((await client.country.lookup({ query: "NL" })).countries[0].alpha3);`;
  assert.equal(await runScript(url, body), "NLD");
});

test("a Date is a time, and an invalid one is refused", async (t) => {
  const { client } = await startServer(t);
  const { results } = await client.time.parse({ times: [new Date(1697043600_000)] });
  assert.equal(results[0].unix, 1697043600);

  const parse = (start_ts) =>
    collect(client.parse.start({ file_path: "synthetic-updates.mrt", filters: { start_ts } }));
  const all = await parse(undefined);
  const middle = Math.floor(all[all.length >> 1].timestamp);
  const later = await parse(new Date(middle * 1000));
  assert.ok(later.length < all.length);
  assert.deepEqual(
    later,
    all.filter((element) => element.timestamp >= middle),
  );
  assert.throws(() => parse(new Date("never")), /cannot send Invalid Date as "start_ts"/);
});

test("every list method goes through all of its pages", async (t) => {
  const { client } = await startServer(t);
  const lists = (await client.system.methods()).methods.filter((method) => method.list);
  let paged = 0;
  for (const { name, list, examples } of lists) {
    const [namespace, verb] = name.split(".");
    const { params } = examples[0];
    const rows = (await client.call(name, { ...params, limit: 10_000 }))[list.rows];
    const all = (more) => collect(client[namespace][`${verb}All`]({ ...params, limit: 1, ...more }));
    assert.deepEqual(await all(), rows, name);
    assert.deepEqual(await all({ offset: 1 }), rows.slice(1), name);
    if (rows.length > 2) paged++;
  }
  assert.ok(paged > 0);
});

test("a duration that is not one is refused", async () => {
  assert.throws(() => new monocle.Client("nonsense", { connectTimeoutMs: -1 }), /connectTimeoutMs must be/);
  await assert.rejects(new monocle.Client("nonsense").system.info({}, { timeoutMs: NaN }), RangeError);
});
