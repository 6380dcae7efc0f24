import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { once } from "node:events";
import { test } from "node:test";
import { promisify } from "node:util";

import * as monocle from "monocle-client";
import { endlessDownload, scripted, startServer } from "./servers.js";

const oneConnection = "[limits]\nexempt = []\nconnections_per_address = 1\n";

test("every example of the catalog runs through its stub", async (t) => {
  const { client } = await startServer(t);
  for (const method of (await client.system.methods()).methods) {
    const [verb, namespace] = method.name.replace(/_(.)/g, (_, c) => c.toUpperCase()).split(".").reverse();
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
  assert.deepEqual(answers.map((answer) => answer.results[0].unix), times);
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
  const error = await new monocle.Client(url).system.info().catch((error) => error);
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

test("it connects again after an idle close", async (t) => {
  const sockets = [];
  const client = await scripted(t, ({ id }, send, socket) => {
    send({ id, type: "result", data: { connection: sockets.push(socket) } });
  });
  await client.call("which");
  sockets[0].close(1000, "idle");
  await once(sockets[0], "close");
  assert.deepEqual(await client.call("which"), { connection: 2 });
});

test("a disconnect fails calls in flight and later ones", async (t) => {
  const { client, stop } = await startServer(t);
  const stream = client.parse.start({ file_path: (await endlessDownload(t)).url });
  await client.system.info();
  await stop("SIGKILL");
  await assert.rejects(stream.result(), { name: "ConnectionFailedError", message: /lost the connection/ });
  await assert.rejects(client.system.info(), { name: "ConnectionFailedError", message: /cannot connect/ });
});

test("a signal ends a call that gets no answer", async (t) => {
  const controller = new AbortController();
  const client = await scripted(t, () => controller.abort());
  await assert.rejects(client.system.info({}, controller), { name: "AbortError" });
});

test("what a newer server adds is tolerated", async (t) => {
  const client = await scripted(t, ({ id }, send) => {
    send({ id, type: "hint", data: {} });
    send({ id, type: "error", data: { code: "NEW", message: "no", x: 1 }, y: 2 });
  });
  await assert.rejects(client.system.info(), { name: "ServerError", code: "NEW", message: "no" });
});

test("an error for an unknown id leaves no call hanging", async (t) => {
  const data = { code: "INVALID_REQUEST", message: "no" };
  const client = await scripted(t, (_, send) => send({ id: "made-up", type: "error", data }));
  await assert.rejects(client.system.info(), monocle.InvalidRequestError);
});

async function runScript(url, flags, body) {
  const script = `import { Client } from "monocle-client"; const client = new Client("${url}"); ${body}`;
  const args = [...flags, "--input-type=module", "--eval", script];
  return (await promisify(execFile)(process.execPath, args)).stdout.trim();
}

test("an idle connection lets a script end, but a call keeps it alive", async (t) => {
  const { url } = await startServer(t);
  const body = `await client.system.info();
    console.log((await client.country.lookup({ query: "NL" })).countries[0].alpha3);`;
  assert.equal(await runScript(url, [], body), "NLD");
});

test("in a browser it streams over the global WebSocket", async (t) => {
  const { url } = await startServer(t);
  const body = `let sockets = 0, elements = 0;
    globalThis.WebSocket = class extends WebSocket { count = ++sockets };
    for await (const _ of client.parse.start({ file_path: "synthetic-updates.mrt", max_results: 5 })) elements++;
    console.log(sockets + " socket, " + elements + " elements");
    client.close();`;
  const flags = ["--conditions=browser", "--experimental-websocket"];
  assert.equal(await runScript(url, flags, body), "1 socket, 5 elements");
});
