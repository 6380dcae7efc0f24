import assert from "node:assert/strict";

import { pageTest, startServer } from "./harness.js";

const demo = await startServer();

pageTest("each of the demo's suggestions leads to data", async (page) => {
  for (const [label, expected] of [
    ["AS64498", "EXAMPLE-METRO"],
    ["2001:db8:5100::/48", "allows only shorter"],
    ["example", "EXAMPLE-ROGUE"],
    ["198.51.100.0/24", "64511"],
  ]) {
    await page.goto(`${demo.url}#/`);
    await page.locator(".suggestions").getByRole("link", { name: label }).click();
    await page.getByText(expected).filter({ visible: true }).first().waitFor();
  }
});

pageTest(
  "the views fit a phone",
  async (page) => {
    for (const path of [
      "",
      "inspect/AS64499?connectivity=5",
      "inspect/2001:db8::/32",
      "inspect/example",
      "watches",
      "incidents",
      "datasets",
      "api/search.start",
    ]) {
      await page.goto("about:blank");
      await page.goto(`${demo.url}#/${path}`);
      await page.getByRole("heading", { level: 1 }).waitFor();
      assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 375, path);
    }
  },
  { viewport: { width: 375, height: 700 } },
);

pageTest(
  "the theme follows the system until it is chosen",
  async (page) => {
    const isDark = () => page.evaluate(() => parseInt(getComputedStyle(document.body).backgroundColor.slice(4)) < 128);
    const toLight = page.getByRole("button", { name: "Use the light theme" });
    const toDark = page.getByRole("button", { name: "Use the dark theme" });
    await page.goto(demo.url);
    assert.equal(await isDark(), true);
    await toLight.click();
    await page.reload();
    await toDark.waitFor();
    assert.equal(await isDark(), false);
    await toDark.click();
    await toLight.waitFor();
    await page.emulateMedia({ colorScheme: "light" });
    await toDark.waitFor();
    assert.equal(await isDark(), false);
  },
  { colorScheme: "dark" },
);

pageTest(
  "a lost server is reported, and found again",
  async (page) => {
    const server = await startServer();
    await page.goto(`${server.url}#/inspect/AS64500`);
    await page.getByRole("heading", { name: "EXAMPLE-BANK" }).waitFor();
    await server.stop();
    await page.getByText("Disconnected.").waitFor();
    await page.getByRole("link", { name: "AS64499 EXAMPLE-REGIONAL" }).click();
    await page.getByText("The server did not answer.").waitFor();

    await startServer(["--demo", "--port", new URL(server.url).port]);
    await page.getByRole("heading", { name: "EXAMPLE-REGIONAL" }).waitFor();
    await page.getByText("Disconnected.").waitFor({ state: "detached" });
  },
  { allow: /WebSocket|ERR_CONNECTION/ },
);
