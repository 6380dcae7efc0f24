import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";

import { pageTest, startServer, tempDir } from "./harness.js";

const demo = await startServer();
const region = (page, name) => page.getByRole("region", { name, exact: true });
const heading = (page, name) => page.getByRole("heading", { level: 1, name }).waitFor();

/** Starts a server and loads each text as a dataset. */
async function serverWith(texts, env) {
  const dir = tempDir();
  const server = await startServer(["--mrt-dir", dir], env);
  for (const [source, text] of Object.entries(texts)) {
    const from = join(dir, source);
    writeFileSync(from, text);
    const response = await fetch(`${server.url}api/database.refresh`, {
      method: "POST",
      body: JSON.stringify({ source, from }),
    });
    assert.match(await response.text(), /event: result/);
  }
  return server;
}

pageTest("a lookup works from the keyboard, and through history", async (page) => {
  await page.goto(demo.url);
  await page.getByText("All data is synthetic").waitFor();
  await page.keyboard.press("/");
  await page.keyboard.type(" 2001:db8:5100::/48 \n");
  await heading(page, "2001:db8:5100::/48");
  assert.equal(page.url(), `${demo.url}#/inspect/2001:db8:5100::/48`);
  assert.match(await region(page, "Route").innerText(), /invalid A ROA names this origin, but allows only shorter/);

  await region(page, "Route").getByRole("link", { name: "AS64500" }).press("Enter");
  await heading(page, "AS64500 EXAMPLE-BANK");
  await page.waitForFunction(() => document.activeElement.tagName === "MAIN" && document.title.startsWith("AS64500"));
  await page.goBack();
  await heading(page, "2001:db8:5100::/48");
  assert.equal(await page.getByRole("searchbox").inputValue(), "2001:db8:5100::/48");
  await page.goForward();
  await page.reload();
  await heading(page, "AS64500 EXAMPLE-BANK");
});

pageTest("an AS shows its routes, ROAs and ASPA, with its upstreams above it", async (page) => {
  await page.goto(`${demo.url}#/inspect/64500`);
  assert.match(
    await region(page, "Prefixes").innerText(),
    /2 valid\s+1 invalid.*2001:db8:5100::\/48\s+invalid too specific/s,
  );
  assert.match(await region(page, "ROAs").innerText(), /2001:db8:5000::\/36\s+\/36/);
  assert.deepEqual(await region(page, "ASPA").getByRole("link").allInnerTexts(), ["AS64498", "AS64499"]);

  const graph = region(page, "Neighbours");
  const top = async (asn) => (await graph.locator(".title", { hasText: asn }).boundingBox()).y;
  assert((await top("AS64499")) < (await top("AS64500")));
  await graph.getByRole("link", { name: "AS64499 EXAMPLE-REGIONAL" }).click();
  await heading(page, "AS64499");
  assert((await top("AS64499")) < (await top("AS64500")));
  assert.equal(
    await page.getByRole("link", { name: "Search BGP updates" }).getAttribute("href"),
    "#/search?origin_asn=64499",
  );
});

pageTest("names, countries, no match and bad input each have an answer", async (page) => {
  await page.goto(`${demo.url}#/inspect/bank`);
  await page.getByRole("link", { name: "AS64500" }).click();
  await page.getByRole("link", { name: "Switzerland" }).click();
  await heading(page, "ASes in CH");
  await page.goto(`${demo.url}#/inspect/100%`);
  await page.getByText("No AS matches").waitFor();
  await page.goto(`${demo.url}#/inspect/192.0.2.0/33`);
  assert.match(await page.getByRole("alert").innerText(), /Check the input.*192\.0\.2\.0\/33/);
  await page.goto(`${demo.url}#/constructor`);
  await page.getByText("There is no such page").waitFor();
});

pageTest("long lists grow on request, and missing and stale datasets are named", async (page) => {
  const each = (line) => Array.from({ length: 30 }, (_, i) => `${line(i)}\n`).join("");
  const texts = { pfx2as: each((i) => `192.0.2.${i}\t32\t64500`), as2rel: each((i) => `64500|${65536 + i}|-1`) };
  const server = await serverWith(texts, { MONOCLE_AS2REL_CACHE_TTL_SECS: "1" });
  await page.goto(`${server.url}#/inspect/AS64500`);
  assert.match(await page.getByRole("status").filter({ hasText: "Not loaded" }).innerText(), /\(asinfo\)/);
  assert.match(await page.getByRole("status").filter({ hasText: "Stale" }).innerText(), /\(as2rel\)/);

  await region(page, "Prefixes").getByRole("link", { name: "Show all" }).click();
  await page.getByRole("link", { name: "192.0.2.29/32" }).waitFor();
  await page.getByRole("link", { name: "+24 more" }).click();
  await region(page, "Downstreams").getByText("20 of 30").waitFor();
  await region(page, "Downstreams").getByRole("link", { name: "Show all" }).click();
  await page.getByRole("link", { name: "AS65565" }).waitFor();
  assert.match(page.url(), /\?prefixes=30&connectivity=30$/);
});

pageTest(
  "a hostile name stays text",
  async (page) => {
    const name = `<img/src=x/onerror=alert(1)></text><script>alert("2")</script>`;
    const server = await serverWith({
      asinfo: `64500 ${name}, CH\n64501 ${name}, CH\n`,
      as2rel: "64501|64500|-1\n",
      pfx2as: "192.0.2.0\t24\t64500\n",
    });
    for (const query of ["AS64500?connectivity=5", "192.0.2.1", "onerror", encodeURIComponent(name)]) {
      await page.goto("about:blank");
      await page.goto(`${server.url}#/inspect/${query}`);
      assert((await page.locator(".inspect").innerText()).includes(name), query);
      assert.equal(await page.locator("main :is(img, script)").count(), 0);
      assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 375, query);
    }
  },
  { viewport: { width: 375, height: 700 } },
);
