import assert from "node:assert/strict";
import { once } from "node:events";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { after, test } from "node:test";

import { pageTest, startServer, tempDir } from "./harness.js";

const START = Date.UTC(2024, 0, 1) / 1000;
const u16 = (n) => [n >>> 8, n & 255];
const u32 = (n) => [...u16(n >>> 16), ...u16(n & 0xffff)];

/** A BGP4MP_MESSAGE_AS4 record (RFC 6396 §4.4.3) that announces `count` /24s. An array in `path` is an AS_SET. */
function update(second, path, count = 1) {
  const segments = path.flatMap((hop) =>
    Array.isArray(hop) ? [1, hop.length, ...hop.flatMap(u32)] : [2, 1, ...u32(hop)],
  );
  const attributes = [0x40, 1, 1, 0, 0x40, 2, segments.length, ...segments, 0x40, 3, 4, 192, 0, 2, 1];
  const prefixes = Array.from({ length: count }, (_, i) => [24, 10, ...u16(i)]).flat();
  const body = [0, 0, ...u16(attributes.length), ...attributes, ...prefixes];
  const message = [...Array(16).fill(255), ...u16(19 + body.length), 2, ...body];
  const record = [...u32(path[0]), ...u32(64510), 0, 0, 0, 1, 192, 0, 2, 1, 192, 0, 2, 2, ...message];
  return Buffer.from([...u32(START + second), 0, 16, 0, 4, ...u32(record.length), ...record]);
}

const updates = (seconds, each) =>
  Buffer.concat(Array.from({ length: seconds }, (_, second) => update(second, [64496, 64500], each)));

const files = tempDir();
writeFileSync(join(files, "cut.mrt"), updates(10, 1).subarray(0, -5));
writeFileSync(
  join(files, "paths.mrt"),
  Buffer.concat([update(0, [64496, 64497, 64500, 64500, 64500]), update(1, [64497, 64496, [64501, 64502]])]),
);
writeFileSync(
  join(files, "many.mrt"),
  Buffer.concat(Array.from({ length: 100 }, (_, i) => update(i, [64496, 65000 + i], i + 1))),
);
const archive = tempDir();
for (const [collector, data] of Object.entries({ busy: updates(260, 1000), "-cut": updates(10, 1).subarray(0, -5) })) {
  mkdirSync(join(archive, collector, "2024.01"), { recursive: true });
  writeFileSync(join(archive, collector, "2024.01/updates.20240101.0000"), data);
}

/** Sends the start of a file, and never the rest. */
const stalling = createServer((_, response) =>
  response.writeHead(200, { "content-length": 1 << 30 }).write(updates(4000, 1)),
).listen(0, "127.0.0.1");
await once(stalling, "listening");
after(() => stalling.close().closeAllConnections());
const stallingHost = `127.0.0.1:${stalling.address().port}`;

const demo = await startServer();
const own = await startServer(["--mrt-dir", files, "--archive", archive, "--allow-host", stallingHost]);

const HOUR = "start_ts=2024-01-01&duration=1h";
const button = (page, name) => page.getByRole("button", { name, exact: true });
const rows = (page) => page.locator(".route-row");
const finished = (page, badge = "complete") =>
  page.getByRole("region", { name: "Rows" }).getByText(badge, { exact: true }).waitFor({ timeout: 120_000 });
const rowCount = async (page) => Number(await page.getByRole("grid").getAttribute("aria-rowcount")) - 1;

async function download(page, format) {
  const [file] = await Promise.all([page.waitForEvent("download"), button(page, `Download ${format}`).click()]);
  return { name: file.suggestedFilename(), text: readFileSync(await file.path(), "utf8") };
}

pageTest("one click finds the demo's hijack", async (page) => {
  await page.goto(`${demo.url}#/search`);
  await page.getByRole("link", { name: "Find the hijack" }).click();
  await finished(page);
  assert.equal(await page.getByLabel("Prefix", { exact: true }).inputValue(), "198.51.100.0/24");
  const labels = await page.locator(".path-graph .origin text").allTextContents();
  assert.deepEqual(labels.map((text) => text.slice(0, 7)).sort(), ["AS64500", "AS64511"]);

  await page.locator(".path-graph a", { hasText: "AS64511" }).click();
  await page.waitForURL(/#\/inspect\/AS64511$/);
  await page.goBack();
  await finished(page);
});

pageTest("a submitted form can be shared, and a row opens by keyboard", async (page) => {
  await page.goto(`${demo.url}#/search`);
  await page.getByLabel("Start (UTC)").fill(" 2024-01-01 00:00 ");
  await page.getByLabel("Duration").fill("1h");
  await page.getByLabel("Origin AS").fill("AS64511");
  await page.getByLabel("Prefix", { exact: true }).fill("198.51.100.0/25");
  await page.keyboard.press("Enter");
  await finished(page);
  await page.reload();
  await finished(page);
  assert.deepEqual(await page.locator(".cell-rpki").allTextContents(), ["invalid", "invalid", "invalid"]);

  await page.getByRole("grid").press("Enter");
  assert.match(await page.getByRole("dialog").innerText(), /198\.51\.100\.0\/25[^]*Collector\s+synthetic-[^]*Next hop/);
  await page.keyboard.press("Escape");
  await page.getByRole("dialog").waitFor({ state: "detached" });
});

pageTest("a refused filter is explained at its field, and an unknown one is not dropped", async (page) => {
  await page.goto(`${demo.url}#/search?${HOUR}&peer_ip=<b>x`);
  assert.match(await page.locator(".field", { hasText: "Peer address" }).getByRole("alert").innerText(), /<b>x/);
  await page.goto(`${demo.url}#/search?${HOUR}&prefx=192.0.2.0/24`);
  await page.getByRole("alert").filter({ hasText: "prefx" }).waitFor();
  assert.equal(await rows(page).count(), 0);
});

pageTest("no files is told from no matches", async (page) => {
  await page.goto(`${demo.url}#/search?${HOUR}&origin_asn=1`);
  await page.getByRole("heading", { name: "No matches" }).waitFor();
  await page.goto(`${demo.url}#/search?start_ts=2020-01-01&duration=1h`);
  await page.getByRole("heading", { name: "No files to search" }).waitFor();
});

pageTest("downloads hold the rows, and dragging the timeline narrows them", async (page) => {
  await page.goto(`${demo.url}#/search?${HOUR}`);
  await finished(page);
  const csv = await download(page, "CSV");
  const all = JSON.parse((await download(page, "JSON")).text);
  assert.equal(csv.name, "monocle-search.csv");
  assert.equal(all.complete, true);
  assert.equal(all.elements.length, all.result.total_messages);
  const prefixColumn = csv.text
    .trim()
    .split("\r\n")
    .map((line) => line.split(",")[5]);
  assert.deepEqual(prefixColumn, ["prefix", ...all.elements.map(({ prefix }) => prefix)]);

  const plot = page.locator(".u-over");
  await plot.dragTo(plot, { sourcePosition: { x: 200, y: 40 }, targetPosition: { x: 500, y: 40 } });
  await button(page, "Show all rows").waitFor();
  const { name, text } = await download(page, "JSON");
  const { elements, narrowed_to: span } = JSON.parse(text);
  assert.equal(name, "monocle-search-narrowed.json");
  assert(elements.length > 0 && elements.length < all.elements.length / 2);
  assert.deepEqual(
    elements,
    all.elements.filter(({ timestamp }) => timestamp >= span.from && timestamp < span.to),
  );
  assert.equal(await rowCount(page), elements.length);
});

pageTest("the graph folds prepends, spreads sets and survives links both ways", async (page) => {
  await page.goto(`${own.url}#/parse?file_path=paths.mrt`);
  await finished(page);
  const links = await page
    .locator(".path-graph path")
    .evaluateAll((paths) =>
      paths.map((path) => path.textContent + (path.hasAttribute("stroke-dasharray") ? ", dashed" : "")),
    );
  assert.deepEqual(links.sort(), [
    "AS64496 → AS64497: 1 route",
    "AS64496 → AS64501: 1 route, dashed",
    "AS64496 → AS64502: 1 route, dashed",
    "AS64497 → AS64496: 1 route",
    "AS64497 → AS64500: 1 route",
  ]);
  assert.deepEqual((await page.locator(".path-graph .origin text").allTextContents()).sort(), [
    "AS64500+",
    "AS64501",
    "AS64502",
  ]);
  assert.deepEqual(await page.locator(".cell-path").allTextContents(), [
    "64496 64497 64500×3 ",
    "64497 64496 {64501,64502} ",
  ]);
  assert.match((await download(page, "CSV")).text, /,"64497 64496 \{64501,64502\}",64501 64502,true,/);
});

pageTest(
  "a large graph keeps the busiest ASes, and the page fits a phone",
  async (page) => {
    await page.goto(`${own.url}#/parse?file_path=many.mrt`);
    await finished(page);
    await page.getByText("Showing 36 of 101 ASes").waitFor();
    assert.equal((await page.locator(".path-graph .origin text").allTextContents()).sort()[0], "AS65065");
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 375);
  },
  { viewport: { width: 375, height: 700 } },
);

pageTest("a cut file is marked, and so is its download", async (page) => {
  await page.goto(`${own.url}#/parse?file_path=cut.mrt`);
  await finished(page, "incomplete");
  assert.match(await page.getByRole("alert").innerText(), /Incomplete[^]*cut\.mrt: \w+/);
  assert.equal(await rows(page).count(), 9);
  const { name, text } = await download(page, "JSON");
  assert.equal(name, "monocle-parse-partial.json");
  assert.equal(JSON.parse(text).complete, false);
});

pageTest("a search names its failed file, and no CSV cell is a formula", async (page) => {
  await page.goto(`${own.url}#/search?${HOUR}&prefix=10.0.0.0/24`);
  await finished(page, "incomplete");
  assert.match(await page.getByRole("alert").innerText(), /1 file failed[^]*cut.2024\.01.updates\.20240101\.0000: /);
  const { name, text } = await download(page, "CSV");
  assert.equal(name, "monocle-search-partial.csv");
  assert.match(text, /,A,.{1,2}cut,/);
  assert.doesNotMatch(text, /,[-=+@]/);
});

/** Starts a server over half an hour of two collectors, each of which lacks some files. */
function startServerWithGaps() {
  const mirror = tempDir();
  for (const [collector, minutes] of Object.entries({ rrc00: [0, 5, 10, 15, 20], rrc06: [0, 15, 20, 25] })) {
    mkdirSync(join(mirror, collector, "2024.01"), { recursive: true });
    for (const minute of minutes) {
      const name = `2024.01/updates.20240101.00${String(minute).padStart(2, "0")}`;
      writeFileSync(join(mirror, collector, name), update(60 * minute + 70, [64496, 64500 + minute]));
    }
  }
  return startServer(["--archive", mirror]);
}

pageTest("the timeline draws the whole window with its gaps, whatever matched", async (page) => {
  const server = await startServerWithGaps();
  for (const [origin, matches] of [
    [64515, 2],
    [1, 0],
  ]) {
    await page.goto(`${server.url}#/search?start_ts=2024-01-01&duration=30m&origin_asn=${origin}`);
    await page.getByText(`${matches} announcements`).waitFor();
    await page.getByRole("img", { name: "from 2024-01-01 00:00:00 to 2024-01-01 00:30:00 UTC" }).waitFor();
    assert.match(await page.getByRole("alert").innerText(), /Incomplete: some input is missing/);
    assert.deepEqual(await page.getByRole("list", { name: "Gaps" }).getByRole("listitem").allTextContents(), [
      "rrc06: no data from 2024-01-01 00:05:00 to 2024-01-01 00:15:00 UTC",
      "rrc00: no data from 2024-01-01 00:25:00 to 2024-01-01 00:30:00 UTC",
    ]);

    await page.locator(".timeline-gap").first().waitFor();
    const shaded = await page.locator(".timeline-gap").evaluateAll((bands) =>
      bands.map((band) => {
        const minute = (x) => Math.round((30 * x) / band.parentElement.clientWidth);
        return [band.textContent, minute(band.offsetLeft), minute(band.offsetLeft + band.offsetWidth)];
      }),
    );
    assert.deepEqual(shaded, [
      ["rrc06", 5, 15],
      ["rrc00", 25, 30],
    ]);
    assert.equal(await rows(page).count(), matches);
  }
});

pageTest("rows appear as they stream, and cancelling stops the server", async (page) => {
  const request = once(stalling, "request");
  await page.goto(`${own.url}#/parse?file_path=http://${stallingHost}/cancelled`);
  const closed = once((await request)[1], "close");
  await rows(page).first().waitFor();
  await button(page, "Cancel").click();
  await page.getByText("Incomplete: cancelled.").waitFor();
  await closed;
  assert.equal((await download(page, "CSV")).name, "monocle-parse-partial.csv");
});

pageTest("a lost connection keeps the rows and marks them", async (page) => {
  const sockets = [];
  await page.routeWebSocket(/\/ws$/, (socket) => sockets.push(socket, socket.connectToServer()));
  await page.goto(`${own.url}#/parse?file_path=http://${stallingHost}/lost`);
  await rows(page).first().waitFor();
  await Promise.all(sockets.map((socket) => socket.close()));
  await page.getByText("Incomplete: the connection was lost.").waitFor();
  await finished(page, "incomplete");
});

pageTest("a search past the cap says so, and can chart every match", async (page) => {
  await page.goto(`${own.url}#/search?${HOUR}&collector=busy`);
  await finished(page, "incomplete");
  await page.getByText("only the first 250,000 rows").waitFor();
  assert.equal(await rowCount(page), 250_000);
  await button(page, "Chart all matches").click();
  await page.getByText("260,000 announcements").waitFor();
});

const sharedData = join(import.meta.dirname, "../../../../shared/data");
const defaultData = existsSync(sharedData) ? sharedData : join(import.meta.dirname, "../../../.testdata");
const mrt = join(process.env.MONOCLE_TEST_DATA || defaultData, "mrt");
const realFile = "a real table of over 100,000 routes has few rows in the document, and the last can be reached";
if (existsSync(join(mrt, "ris-bview.20020722.2337.gz")) || process.env.MONOCLE_REQUIRE_DATA === "1") {
  pageTest(realFile, async (page) => {
    const server = await startServer(["--mrt-dir", mrt]);
    await page.goto(`${server.url}#/parse?file_path=ris-bview.20020722.2337.gz`);
    await finished(page);
    const { elements } = JSON.parse((await download(page, "JSON")).text);
    assert(elements.length > 100_000);

    await page.getByRole("grid").press("End");
    const last = page.locator(`[aria-rowindex="${elements.length + 1}"]`);
    assert.equal(await last.locator(".cell-prefix").innerText(), elements.at(-1).prefix);
    const [row, body] = [await last.boundingBox(), await page.locator(".route-body").boundingBox()];
    assert(row.y >= body.y && row.y + row.height <= body.y + body.height + 1);
    assert((await rows(page).count()) < 50);
  });
} else {
  test.skip(`${realFile} (tools/task testdata downloads it)`);
}
