import assert from "node:assert/strict";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";

import { pageTest, startServer, tempDir } from "./harness.js";

async function call(url, method, params = {}) {
  const response = await fetch(`${url}api/${method}`, { method: "POST", body: JSON.stringify(params) });
  assert(response.ok, await response.clone().text());
  return response.json();
}

const button = (scope, name) => scope.getByRole("button", { name, exact: true });
const field = (scope, label) => scope.getByRole("textbox", { name: label, exact: true });

pageTest("a watch is added, corrected, edited and deleted", async (page) => {
  const name = "<img src=x onerror=alert(1)>";
  const { url } = await startServer();
  await page.goto(`${url}#/watches`);
  await page.getByRole("button", { name: "Add a watch" }).click();
  await page.getByLabel("Name", { exact: true }).fill(name);
  await field(page, "Prefixes").fill("192.0.2.0/33");
  await page.getByRole("button", { name: "Save" }).click();
  await page.locator(".invalid").getByText("expected an IP prefix").waitFor();
  await field(page, "Prefixes").fill(" 192.0.2.0/24,\n\n2001:db8:3000::/36 ");
  await page.getByRole("button", { name: "Save" }).click();

  const card = page.getByRole("region", { name });
  await card.getByRole("link", { name: "2001:db8:3000::/36" }).waitFor();
  await card.getByRole("button", { name: "Edit" }).click();
  await field(page, "Origins").fill("as64498");
  await page.getByRole("button", { name: "Save" }).click();
  await card.getByRole("link", { name: "AS64498" }).waitFor();
  await card.getByRole("button", { name: "Delete" }).click();
  await card.getByRole("button", { name: "Yes, delete" }).click();
  await card.waitFor({ state: "detached" });
});

pageTest("a watch is filled in from an AS and replayed before it is saved", async (page) => {
  const { url } = await startServer();
  await page.goto(`${url}#/watches`);
  await button(page, "Add a watch").click();
  await field(page, "Fill in from an AS").fill("AS64500");
  await page.keyboard.press("Enter");
  await page.getByText("Found 3 prefixes").waitFor();
  assert.match(await field(page, "Prefixes").inputValue(), /^198\.51\.100\.0\/24$/m);

  await button(page, "Replay…").click();
  await button(page, "Run the replay").click();
  const hijack = page.getByRole("region", { name: /^Incident/ }).filter({ hasText: "Unexpected origin" });
  await hijack.first().getByRole("link", { name: "Evidence" }).click();
  await page.getByRole("heading", { name: "Search BGP archives" }).waitFor();
  await page.goBack();
  await hijack.first().waitFor();
  assert.equal((await call(url, "watch.list")).total, 1);

  await button(page, "Save").click();
  await page.getByRole("region", { name: "AS64500" }).getByText("Upstreams").waitFor();
});

pageTest("editing a large watch changes only what was edited", async (page) => {
  const { url } = await startServer();
  const prefixes = Array.from({ length: 5000 }, (_, i) => `10.${i >> 8}.${i & 255}.0/24`);
  const { id } = await call(url, "watch.create", {
    name: "Large",
    prefixes: prefixes.slice(1000),
    origin_asns: [64500],
    upstream_asns: Array.from({ length: 3000 }, (_, i) => 100_000 + i),
    prefix_rules: prefixes.slice(0, 1000).map((prefix) => ({
      prefix,
      origin_asns: [64501],
      description: "<b>edge</b>",
      ignore_more_specifics: true,
      paths: [{ match: "_64511_", not_match: "^1_", longer_than: 3, shorter_than: 9, description: "odd" }],
      disabled: ["roa_changed"],
    })),
    hold_secs: 60,
    min_visibility: 0,
  });
  await page.goto(`${url}#/watches`);
  await button(page.getByRole("region", { name: "Large" }), "Edit").click();
  await call(url, "watch.update", { id, transit_asns: [64499] });
  const stored = async () => (await call(url, "watch.list", { where: [{ field: "id", value: id }] })).watches[0];
  const before = await stored();

  await page.getByText("Noise control").click();
  await field(page, "Hold time in seconds").fill("");
  await page.getByText("Per-prefix rules").click();
  await page.getByLabel("Find a rule").fill("10.3.7.0");
  await button(page, "Change").click();
  await field(page, "Maximum length").fill("long");
  await page.getByText("Per-prefix rules").click();
  await button(page, "Save").click();
  await page.locator("[name=max_length][aria-invalid=true]:focus").fill("25");
  await button(page, "Save").click();
  await page.getByRole("region", { name: "Large" }).waitFor();

  delete before.hold_secs;
  before.prefix_rules.find(({ prefix }) => prefix === "10.3.7.0/24").max_length = 25;
  const live = { baseline: undefined, open_incidents: undefined };
  assert.deepEqual({ ...(await stored()), ...live }, { ...before, ...live });
});

pageTest("an incident is reached from its watch, acknowledged and accepted", async (page) => {
  const { url } = await startServer();
  const incident = page.getByRole("region", { name: "Incident 1" });
  await page.goto(`${url}#/incidents`);
  await incident.waitFor();
  await page.goto(`${url}#/watches`);
  await page.getByRole("link", { name: "1 open incident" }).click();
  await page.getByLabel("Severity").selectOption("critical");
  await page.waitForURL(/watch=1&severity=critical$/);
  await button(incident, "Acknowledge").click();
  await incident.getByText("Acknowledged").waitFor();
  await button(incident, "Accept").click();
  await button(incident, "Yes, accept").click();
  await page
    .getByRole("status")
    .filter({ hasText: /Accepted for Example Bank.*64511/ })
    .waitFor();
  await incident.getByText("accepted as expected").waitFor();
});

pageTest("a destination is tested, and chosen for a watch", async (page) => {
  const hook = createServer((request, response) => response.end()).unref();
  await once(hook.listen(0, "127.0.0.1"), "listening");
  const config = join(tempDir(), "monocle.toml");
  writeFileSync(config, `[notify.pager]\nkind = "webhook"\nurl = "http://127.0.0.1:${hook.address().port}/"\n`);
  const { url } = await startServer([], { MONOCLE_CONFIG: config });
  await page.goto(`${url}#/watches`);
  await button(page, "Send a test").click();
  await page.getByText("It accepted the test.").waitFor();

  await button(page, "Add a watch").click();
  await field(page, "Name").fill("Ours");
  await page.locator("summary", { hasText: "Notifications" }).click();
  await page.getByRole("checkbox", { name: "pager" }).check();
  await page.getByLabel("Severities for pager").selectOption("critical");
  await button(page, "Save").click();
  await page.getByRole("region", { name: "Ours" }).getByText("pager").waitFor();
  const { watches } = await call(url, "watch.list");
  assert.deepEqual(watches[0].notify, [{ name: "pager", min_severity: "critical" }]);
});

pageTest("incidents appear and close without a reload", async (page) => {
  const { url } = await startServer();
  await page.goto(`${url}#/incidents`);
  const incident = page.getByRole("region", { name: "Incident 1" });
  await incident.getByText("Seen by 3 peers").click();
  await incident.getByRole("cell", { name: "64497 64499 64511" }).first().waitFor();
  await call(url, "watch.delete", { id: 1 });
  await incident.getByText("closed", { exact: true }).waitFor();
  await page.getByText("0 open.").waitFor();
});

pageTest("signing in, and being signed out", async (page) => {
  const server = await startServer(["--demo", "--auth"]);
  const signIn = async (token) => {
    await page.getByLabel("Token").fill(token);
    await page.getByRole("button", { name: "Sign in" }).click();
  };
  await page.goto(`${server.url}#/watches`);
  await signIn("mnc_wrong");
  await page.getByText("it is unknown").waitFor();
  await signIn(server.run("token", "create", "alice"));
  await page.getByText("Read only.").waitFor();
  await page.reload();
  await page.getByRole("region", { name: "Example Bank" }).waitFor();
  await page.getByRole("button", { name: "Sign out" }).click();
  await signIn(server.run("token", "create", "bob", "--role", "write"));
  await page.getByRole("button", { name: "Add a watch" }).waitFor();
  server.run("token", "revoke", "bob");
  await page.getByText("was revoked").waitFor();
  assert.equal(await page.getByRole("region").count(), 0);
});
