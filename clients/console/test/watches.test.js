import assert from "node:assert/strict";

import { pageTest, startServer } from "./harness.js";

pageTest("a watch is added, corrected, edited and deleted", async (page) => {
  const name = "<img src=x onerror=alert(1)>";
  const { url } = await startServer();
  await page.goto(`${url}#/watches`);
  await page.getByRole("button", { name: "Add a watch" }).click();
  await page.getByLabel("Name", { exact: true }).fill(name);
  await page.getByLabel("Prefixes").fill("192.0.2.0/33");
  await page.getByRole("button", { name: "Save" }).click();
  await page.getByText("Expected an IP prefix").waitFor();
  await page.getByLabel("Prefixes").fill(" 192.0.2.0/24,\n\n2001:db8:3000::/36 ");
  await page.getByRole("button", { name: "Save" }).click();

  const card = page.getByRole("region", { name });
  await card.getByRole("link", { name: "2001:db8:3000::/36" }).waitFor();
  await card.getByRole("button", { name: "Edit" }).click();
  await page.getByLabel("Origins").fill("as64498");
  await page.getByRole("button", { name: "Save" }).click();
  await card.getByRole("link", { name: "AS64498" }).waitFor();
  await card.getByRole("button", { name: "Delete" }).click();
  await card.getByRole("button", { name: "Yes, delete" }).click();
  await card.waitFor({ state: "detached" });
});

pageTest("incidents appear and close without a reload", async (page) => {
  const { url } = await startServer();
  await page.goto(`${url}#/incidents`);
  const incident = page.getByRole("region", { name: "Incident 1" });
  await incident.getByText("Seen by 3 peers").click();
  await incident.getByRole("cell", { name: "64497 64499 64511" }).first().waitFor();
  await fetch(`${url}api/watch.delete`, { method: "POST", body: '{"id": 1}' });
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
