import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";

import { pageTest, startServer, tempDir } from "./harness.js";

const mrtDir = tempDir();
const demo = await startServer(["--demo", "--mrt-dir", mrtDir]);
const link = (method, params) => `${demo.url}#/api/${method}?params=${encodeURIComponent(JSON.stringify(params))}`;
const answer = (page) => page.getByRole("region", { name: "Answer" });

async function run(page) {
  await page.getByRole("button", { name: "Run" }).click();
  await answer(page)
    .getByText(/^[\d,]+ ms$/)
    .waitFor();
  return answer(page).innerText();
}

async function snippet(page, language) {
  await page.getByRole("button", { name: language }).click();
  await page.getByRole("button", { name: language, pressed: true }).waitFor();
  return page.getByRole("region", { name: "Code" }).locator("pre").textContent();
}

pageTest("a call runs, and its URL brings it back", async (page) => {
  await page.goto(`${demo.url}#/api`);
  await page.getByRole("link", { name: "rpki.validate", exact: true }).click();
  await page.getByRole("heading", { name: "rpki.validate" }).waitFor();
  const params = page.getByLabel("Params, as JSON");
  await params.fill("{");
  await page.getByText("This is not JSON").waitFor();
  await params.fill('{"prefix": "198.51.100.0/24", "asm": 64511}');
  assert.match(await run(page), /Check the input.*asm/);
  await params.fill('{"prefix": "198.51.100.0/24", "asn": 64511}');
  await params.press("Control+Enter");
  await answer(page).getByText('"state": "invalid"').waitFor();
  await page.reload();
  assert.deepEqual(JSON.parse(await params.inputValue()), { prefix: "198.51.100.0/24", asn: 64511 });
});

pageTest("a link never runs a write method", async (page) => {
  const sent = [];
  page.on("websocket", (socket) => socket.on("framesent", ({ payload }) => sent.push(JSON.parse(payload))));
  await page.goto(link("database.refresh", { source: "all", force: true }));
  await page.getByText("changes data").waitFor();
  await page.getByLabel("Params, as JSON").fill('{"source": "rpki"}');
  assert.match(await run(page), /"source": "rpki"/);
  assert.deepEqual(
    sent.filter(({ method }) => method === "database.refresh").map(({ params }) => params),
    [{ source: "rpki" }],
  );
});

pageTest("a stream is shown, and a long one is stopped", async (page) => {
  // BGP4MP_MESSAGE_AS4 records that each withdraw 192.0.2.0/24.
  const header = "65920080 0010 0004 0000002f";
  const peers = "0000fbf0 0000fbf1 0000 0001 c0000201 c0000201";
  const record = `${header} ${peers} ${"ff".repeat(16)} 001b 02 0004 18c00002 0000`;
  const file_path = join(mrtDir, "long.mrt");
  writeFileSync(file_path, Buffer.from(record.replaceAll(" ", "").repeat(50_000), "hex"));
  await page.goto(link("parse.start", { file_path, max_results: 2 }));
  assert.match(await run(page), /"prefix": "192.0.2.0\/24".*"truncated": true/s);

  await page.goto(link("parse.start", { file_path }));
  await page.reload();
  const text = await run(page);
  assert.match(text, /Cut short/);
  assert(text.length < 201_000);
});

const query = `it's "$(echo x)" \`y\` \\n \${z} é\n!`;

pageTest("the curl command makes the same call", async (page) => {
  await page.goto(link("inspect.query", { query }));
  const output = execFileSync("sh", ["-c", await snippet(page, "curl")], {
    stdio: "pipe",
    env: { PATH: process.env.PATH },
  });
  assert.equal(JSON.parse(output).query, query);
});

pageTest("the TypeScript program makes the same call", async (page) => {
  await page.goto(link("inspect.query", { query }));
  const { outputFiles } = await build({
    stdin: { contents: await snippet(page, "TypeScript"), loader: "ts" },
    absWorkingDir: join(import.meta.dirname, "../../typescript"),
    alias: { "monocle-client": "./src/index.ts", "#socket": "./src/socket-web.ts" },
    bundle: true,
    format: "esm",
    write: false,
  });
  const printed = await page.evaluate(
    `new Promise(async (log) => { const console = { log }; ${outputFiles[0].text} })`,
  );
  assert.equal(printed.query, query);
});

pageTest("the Python program passes the same values", async (page) => {
  const cwd = tempDir();
  writeFileSync(
    join(cwd, "monocle.py"),
    `import json
class Client:
    def __init__(self, url): pass
    def __getattr__(self, name): return self
    def __call__(self, *args, **kwargs): return json.dumps([args, kwargs])
`,
  );
  const hostile = { "x=exit(3),y": 1 };
  for (const [params, expected] of [
    [{ query, from: [null, true, { a: 1.5 }] }, [[], { query, from_: [null, true, { a: 1.5 }] }]],
    [hostile, [["inspect.query", hostile], {}]],
  ]) {
    await page.goto(link("inspect.query", params));
    await page.reload();
    writeFileSync(join(cwd, "main.py"), await snippet(page, "Python"));
    assert.deepEqual(JSON.parse(execFileSync("python3", ["main.py"], { cwd })), expected);
  }
});
