import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer, request } from "node:http";
import { connect } from "node:net";
import { after } from "node:test";

import { pageTest, startServer } from "./harness.js";

const files = {
  rpki: "ASN,IP Prefix,Max Length,Trust Anchor\nAS64500,192.0.2.0/24,24,test\n",
  asinfo: "64500 EXAMPLE-NET, CH\n",
  as2rel: "64501|64500|-1\n",
  pfx2as: "192.0.2.0\t24\t64500\n",
};

const listeners = [];
after(() => listeners.forEach((server) => server.close().closeAllConnections()));

async function listen(server) {
  listeners.push(server);
  await once(server.listen(0, "127.0.0.1"), "listening");
  return `http://127.0.0.1:${server.address().port}/`;
}

/** An empty server, whose downloads wait for `release`. */
async function emptyServer(served = files) {
  let release;
  const released = new Promise((resolve) => (release = resolve));
  const requests = [];
  const origin = await listen(
    createServer(async ({ url }, response) => {
      requests.push(url);
      await released;
      const file = served[url.slice(1)];
      response.writeHead(file ? 200 : 404).end(file);
    }),
  );
  const env = Object.fromEntries(
    Object.keys(files).map((name) => [`MONOCLE_${name.toUpperCase()}_FROM`, origin + name]),
  );
  return { ...(await startServer([], env)), release, requests };
}

const button = (page, name) => page.getByRole("button", { name, exact: true });
const row = (page, name) => page.getByRole("region", { name, exact: true });

pageTest("one button fills an empty database", async (page) => {
  const server = await emptyServer();
  await page.goto(`${server.url}#/inspect/example`);
  await page.getByText("A dataset is missing.").waitFor();
  await page.getByRole("link", { name: "Monocle" }).click();
  await page.getByText("Load the datasets to begin").waitFor();
  await page.getByRole("main").getByRole("button").click();
  await page.getByText(/rpki: fetching/).waitFor();

  // The refresh goes on in another view, which then mends itself.
  await page.goBack();
  server.release();
  await page.getByRole("link", { name: "AS64500" }).click();
  await row(page, "Prefixes").getByText("1 valid").waitFor();
});

pageTest("a refresh can be cancelled", async (page) => {
  const server = await emptyServer();
  await page.goto(`${server.url}#/datasets`);
  await button(page, "Load rpki").click();
  await row(page, "rpki").getByText("refreshing", { exact: true }).waitFor();
  await button(page, "Cancel").click();
  await row(page, "rpki").getByText("Cancelled.").waitFor();
  await row(page, "rpki").getByText("not loaded").waitFor();
});

pageTest("a second page joins a refresh, which outlasts the first", async (page) => {
  const server = await emptyServer();
  await page.goto(`${server.url}#/datasets`);
  await button(page, "Load rpki").click();
  await page.getByText(/rpki: fetching/).waitFor();

  const second = await page.context().newPage();
  await second.goto(page.url());
  await button(second, "Join rpki").click();
  await second.getByText(/rpki: fetching/).waitFor();
  await button(page, "Cancel").click();
  await page.getByText("Cancelled.").waitFor();
  server.release();
  await row(second, "rpki").getByText("ready").waitFor();
  assert.deepEqual(server.requests, ["/rpki"]);
});

pageTest("a failed refresh says why, also after a reload", async (page) => {
  const server = await emptyServer({ ...files, as2rel: undefined });
  server.release();
  await page.goto(`${server.url}#/datasets`);
  await button(page, "Refresh all").click();
  await page.getByText("That failed.").waitFor();
  await page.reload();
  assert.match(await row(page, "as2rel").getByRole("alert").innerText(), /The last refresh failed.*404/);
  await row(page, "pfx2as").getByText("ready").waitFor();
});

pageTest("the cache can be emptied", async (page) => {
  const server = await startServer();
  const filters = { start_ts: "2024-01-01T00:00:00Z", end_ts: "2024-01-01T01:00:00Z" };
  await (await fetch(`${server.url}api/search.start`, { method: "POST", body: JSON.stringify({ filters }) })).text();
  await page.goto(`${server.url}#/datasets`);
  await button(page, "Empty the cache").click();
  await page.getByText(/Freed [1-9]/).waitFor();
  await row(page, "MRT cache")
    .getByText(/^0 B of/)
    .waitFor();
});

pageTest("a caller behind a proxy is told why there is no button", async (page) => {
  const { port } = new URL((await emptyServer()).url);
  const proxy = createServer(({ url, headers }, response) => {
    request({ host: "127.0.0.1", port, path: url, headers }, (answer) =>
      answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
    ).end();
  });
  proxy.on("upgrade", ({ url, headers }, socket) => {
    const lines = Object.entries({ ...headers, via: "1.1 test" }).map(([name, value]) => `${name}: ${value}\r\n`);
    const upstream = connect(port, "127.0.0.1").on("error", () => socket.destroy());
    upstream.write(`GET ${url} HTTP/1.1\r\n${lines.join("")}\r\n`);
    socket
      .on("error", () => upstream.destroy())
      .pipe(upstream)
      .pipe(socket);
  });
  const url = await listen(proxy);
  for (const [path, title] of [
    ["", "Load the datasets"],
    ["datasets", /^Datasets/],
  ]) {
    await page.goto(`${url}#/${path}`);
    await page.getByRole("heading", { name: title }).waitFor();
    await page.getByText("Read-only.").waitFor();
    assert.equal(await page.getByRole("main").getByRole("button").count(), 0);
  }
  await page.goto(`${url}#/api/database.refresh`);
  assert(await button(page, "Run").isDisabled());
});
