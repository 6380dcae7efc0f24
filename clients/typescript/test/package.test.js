import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { copyFileSync, mkdtempSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { promisify } from "node:util";

import { root, scratch, startServer } from "./servers.js";

const source = join(root, "clients/typescript");

test("the tarball installs elsewhere, type-checks and does the main job", async (t) => {
  const cwd = mkdtempSync(join(scratch, "consumer-"));
  const run = (command, ...args) =>
    promisify(execFile)(command, args, { cwd }).then(
      ({ stdout }) => stdout.trim(),
      (error) => assert.fail(error.message + error.stdout),
    );
  // Packing `ws` too keeps the install off the network. A rebuild of dist would disturb other tests.
  const tarballs = await run("npm", "pack", "--silent", "--ignore-scripts", source, join(source, "node_modules/ws"));
  writeFileSync(join(cwd, "package.json"), `{"type": "module"}`);
  await run("npm", "install", "--offline", "--no-audit", "--no-fund", ...tarballs.split("\n"));

  copyFileSync(join(source, "test/consumer.ts"), join(cwd, "consumer.ts"));
  const tsc = join(source, "node_modules/typescript/bin/tsc");
  await run(process.execPath, tsc, "--strict", "--target", "es2022", "--module", "nodenext", "consumer.ts");

  const { client, url } = await startServer(t);
  writeFileSync(join(cwd, "main.js"), `import { main } from "./consumer.js"; await main("${url}");`);
  const installed = JSON.parse(await run(process.execPath, "main.js"));
  const { total } = await client.rpki.roas();
  assert.deepEqual(installed, { elements: 200_000, complete: true, roas: total, state: "connected" });
});
