// Real servers and a real browser. The servers embed gen/console, so build that first.
import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { after, test } from "node:test";
import { chromium } from "playwright-core";

const executablePath = process.env.PATH.split(delimiter)
  .flatMap((dir) => [join(dir, "chromium"), join(dir, "chromium-browser")])
  .find(existsSync);
assert(executablePath || process.env.MONOCLE_REQUIRE_PROGRAMS !== "1", "chromium is not on PATH");

const scratch = mkdtempSync(join(tmpdir(), "monocle-console-"));
const servers = [];
let binary = process.env.MONOCLE_BIN;
let browser;

after(async () => {
  await browser?.close();
  await Promise.all(servers.map((server) => server.stop()));
  rmSync(scratch, { recursive: true });
});

export const tempDir = () => mkdtempSync(join(scratch, "dir-"));

/** Starts `monocle server` with no outside sources but those in `env`. It stops after the last test. */
export async function startServer(args = ["--demo"], env = {}) {
  if (!binary) {
    binary = join(scratch, "monocle");
    execFileSync("go", ["build", "-o", binary, "."], { cwd: join(import.meta.dirname, "../../..") });
  }
  const home = tempDir();
  const sources = [
    "SEARCH_BROKER_URL",
    "SEARCH_RIS_URL",
    "SEARCH_ROUTEVIEWS_URL",
    "IP_PUBLIC_URL",
    "LIVE_URL",
    "RPKI_FROM",
    "RPKI_ARCHIVE_URL",
    "ASINFO_FROM",
    "AS2REL_FROM",
    "PFX2AS_FROM",
  ];
  const offline = Object.fromEntries(sources.map((name) => [`MONOCLE_${name}`, join(home, "absent")]));
  const child = spawn(binary, ["server", "--port", "0", ...args], {
    cwd: home,
    env: { HOME: home, TMPDIR: home, ...offline, ...env },
    stdio: ["ignore", "ignore", "pipe"],
  });
  const exited = once(child, "exit");
  const run = (...args) => execFileSync(binary, args, { env: { HOME: home }, encoding: "utf8", stdio: "pipe" });
  const stop = () => {
    child.kill();
    return exited;
  };
  const server = { run, stop };
  servers.push(server);
  server.url = await new Promise((resolve, reject) => {
    let log = "";
    child.stderr.on("data", (chunk) => {
      log += chunk;
      const address = /127\.0\.0\.1:\d+(?=\D)/.exec(log);
      if (address) resolve(`http://${address[0]}/`);
    });
    void exited.then(() => reject(new Error(`the server stopped: ${log}`)));
  });
  return server;
}

/**
 * Runs `body(page)` as a test, which fails on any exception, dialog or console error in the page;
 * CSP violations are among those. `allow` matches errors that the test provokes, and the other
 * options are Playwright's for a context.
 */
export function pageTest(name, body, { allow, ...options } = {}) {
  test(name, { skip: !executablePath && "chromium is not on PATH" }, async () => {
    browser ??= await chromium.launch({
      executablePath,
      args: [
        "--disable-gpu",
        "--disable-quic",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
      ],
    });
    const context = await browser.newContext(options);
    const problems = [];
    context.on("console", (message) => {
      if (message.type() === "error") problems.push(message.text());
    });
    context.on("weberror", (error) => problems.push(String(error.error())));
    context.on("dialog", (dialog) => {
      problems.push(`dialog: ${dialog.message()}`);
      return dialog.dismiss();
    });
    try {
      await body(await context.newPage());
    } finally {
      await context.close();
    }
    assert.deepEqual(
      problems.filter((problem) => !allow?.test(problem)),
      [],
    );
  });
}
