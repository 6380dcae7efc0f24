import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";

import { InvalidParamsError, OperationCancelledError } from "monocle-client";
import { collect, endlessDownload, root, scripted, startServer } from "./servers.js";

const demo = { file_path: "synthetic-updates.mrt" };
// Less than the server's download.idle_timeout, which would also drop the download.
const patience = { timeout: 20_000 };

test("a real collector file gives every route", async (t) => {
  const mrtDir = resolve(process.env.MONOCLE_TEST_DATA || join(root, "../shared/data"), "mrt");
  const file_path = "ris-updates.20160811.1600.gz";
  if (!existsSync(join(mrtDir, file_path))) {
    const need = `needs ${file_path} (MONOCLE_TEST_DATA names its directory)`;
    assert.notEqual(process.env.CI, "true", need);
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
  assert.deepEqual(batches.flatMap((batch) => batch.elements), elements);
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

test("leaving the loop cancels on the server", patience, async (t) => {
  const { client } = await startServer(t);
  const download = await endlessDownload(t);
  const stream = client.parse.start({ file_path: download.url });
  for await (const element of stream) if (element.prefix) break;
  await download.dropped;
  await assert.rejects(stream.result(), OperationCancelledError);
});

test("a signal ends the loop at once and cancels on the server", patience, async (t) => {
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

test("cancel works before the op_id is known", patience, async (t) => {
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

test("a loop may make calls while its stream is full", async (t) => {
  const { client } = await startServer(t);
  let count = 0;
  for await (const element of client.parse.start({ file_path: "large.mrt" })) {
    if (count++ > 0) continue;
    await sleep(500);
    assert.equal((await client.time.parse({ times: element.timestamp })).results[0].unix, 1704067200);
    assert.equal((await collect(client.parse.start({ ...demo, max_results: 5 }))).length, 5);
  }
  assert.equal(count, 200_000);
});

test("a slow reader holds the server back", async (t) => {
  let sent = 0;
  const client = await scripted(t, async ({ id }, send) => {
    await send({ id, op_id: "op", type: "progress", data: { stage: "queued" } });
    for (; sent < 200; sent++) {
      await send({ id, op_id: "op", type: "stream", data: { index: sent, text: "x".repeat(1 << 20) } });
    }
    await send({ id, op_id: "op", type: "result", data: {} });
  });
  const stream = client.callStream("flood");
  for (let before; before !== (before = sent); ) await sleep(500);
  assert.ok(sent < 100, `${sent} MiB were sent to a client that read none`);
  let next = 0;
  for await (const { index } of stream) assert.equal(index, next++);
  assert.equal(next, 200);
});
