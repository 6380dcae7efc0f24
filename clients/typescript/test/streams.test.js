import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { test } from "node:test";

import { InvalidParamsError, OperationCancelledError } from "monocle-client";
import { collect, endlessDownload, root, runScript, startServer } from "./servers.js";

const demo = { file_path: "synthetic-updates.mrt" };
// Less than the server's download.idle_timeout, which would also drop the download.
const shortTimeout = { timeout: 20_000 };

test("a real collector file gives every route", async (t) => {
  const sharedData = join(root, "../shared/data");
  const defaultData = existsSync(sharedData) ? sharedData : join(root, ".testdata");
  const mrtDir = resolve(process.env.MONOCLE_TEST_DATA || defaultData, "mrt");
  const file_path = "ris-updates.20160811.1600.gz";
  if (!existsSync(join(mrtDir, file_path))) {
    const need = `needs ${file_path} (tools/task testdata downloads it)`;
    assert.notEqual(process.env.MONOCLE_REQUIRE_DATA, "1", need);
    return t.skip(need);
  }
  const { client } = await startServer(t, { mrtDir });
  const stream = client.parse.start({ file_path });
  assert.equal((await collect(stream)).length, 41_212);
  assert.equal((await stream.result()).complete, true);
});

test("items, batches, progress and the result agree", async (t) => {
  const { client } = await startServer(t);
  const seen = [];
  const stream = client.parse.start(demo, { onProgress: (progress) => seen.push(progress) });
  const [elements, result] = await Promise.all([collect(stream), stream.result()]);
  assert.equal(result.total_messages, elements.length);
  assert.equal(seen[0].stage, "queued");
  assert.equal(seen.at(-1), stream.progress);
  await assert.rejects(collect(stream), /only once/);

  const batches = await collect(client.parse.start({ ...demo, batch_size: 7 }).batches());
  assert.equal(batches[0].elements.length, 7);
  assert.deepEqual(
    batches.flatMap((batch) => batch.elements),
    elements,
  );
});

test("a method without items gives whole messages", async (t) => {
  const { client } = await startServer(t);
  const chunks = await collect(client.parse.export({ ...demo, format: "csv", fields: "prefix", max_results: 3 }));
  assert.match(chunks.map((chunk) => chunk.text).join(""), /^prefix\s+(\S+\/\d+\s+){3}$/);
});

test("a refused operation throws in the loop", async (t) => {
  const { client } = await startServer(t);
  await assert.rejects(collect(client.parse.start({ ...demo, batch_size: 0 })), InvalidParamsError);
});

test("call does not drop a stream silently", async (t) => {
  const { client } = await startServer(t);
  await assert.rejects(client.call("parse.start", demo), /callStream/);
});

test("a damaged file warns, and max_results does not", async (t) => {
  const { client, warnings } = await startServer(t);
  assert.equal((await client.parse.start({ ...demo, max_results: 1 }).result()).truncated, true);
  assert.equal((await collect(client.parse.start({ file_path: "cut.mrt" }))).length, 200);
  assert.equal(warnings.length, 1);
  assert.match(warnings[0], /incomplete: .*cut\.mrt/);
});

test("leaving the loop cancels on the server", shortTimeout, async (t) => {
  const { client } = await startServer(t);
  const download = await endlessDownload(t);
  const stream = client.parse.start({ file_path: download.url });
  for await (const element of stream) if (element.prefix) break;
  await download.dropped;
  await assert.rejects(stream.result(), OperationCancelledError);
});

test("a signal ends the loop at once and cancels on the server", shortTimeout, async (t) => {
  const { client } = await startServer(t);
  const download = await endlessDownload(t);
  const controller = new AbortController();
  const seen = [];
  const loop = async () => {
    for await (const element of client.parse.start({ file_path: download.url }, controller)) {
      seen.push(element);
      controller.abort();
    }
  };
  await assert.rejects(loop, { name: "AbortError" });
  assert.equal(seen.length, 1);
  await download.dropped;
});

test("cancel works before the op_id is known", shortTimeout, async (t) => {
  const { client } = await startServer(t);
  const stream = client.parse.start({ file_path: (await endlessDownload(t)).url });
  assert.equal(stream.opId, undefined);
  await stream.cancel();
  await assert.rejects(collect(stream), OperationCancelledError);
});

test("an error in onProgress ends only its own stream", async (t) => {
  const { client } = await startServer(t);
  const broken = client.parse.start(demo, { onProgress: () => assert.fail("oops") });
  const sound = client.parse.start(demo);
  await assert.rejects(broken.result(), /oops/);
  assert.equal((await sound.result()).complete, true);
});

test("result() in the stream's own loop throws rather than hangs", async (t) => {
  const { client } = await startServer(t);
  const stream = client.parse.start({ file_path: "large.mrt" });
  const loop = async () => {
    for await (const element of stream) if (element) await stream.result();
  };
  await assert.rejects(loop, { name: "TypeError", message: /after the loop/ });
});

test("disposing of a stream cancels it, and of a client closes it", shortTimeout, async (t) => {
  const { client } = await startServer(t);
  const download = await endlessDownload(t);
  const stream = client.parse.start({ file_path: download.url });
  await stream.batches().next();
  stream[Symbol.dispose]();
  await download.dropped;
  await assert.rejects(stream.result(), OperationCancelledError);
  client[Symbol.dispose]();
  assert.equal(client.state, "disconnected");
});

test("a stream that no one reads lets a script end", async (t) => {
  const { url } = await startServer(t);
  assert.equal(await runScript(url, `client.parse.start({ file_path: "large.mrt" }); console.log("left");`), "left");
});

test("in a browser it streams over the global WebSocket", async (t) => {
  const { url } = await startServer(t);
  const body = `let sockets = 0, elements = 0;
    globalThis.WebSocket = class extends WebSocket { count = ++sockets };
    for await (const _ of client.parse.start({ file_path: "large.mrt" })) elements++;
    console.log(sockets + " socket, " + elements + " elements");
    client.close();`;
  const flags = ["--conditions=browser", "--experimental-websocket"];
  assert.equal(await runScript(url, body, flags), "1 socket, 200000 elements");
});
