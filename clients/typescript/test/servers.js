import { execFile, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

import { Client } from "monocle-client";
// By its path, since under the browser condition "ws" is a stub.
import { WebSocketServer } from "../node_modules/ws/wrapper.mjs";

export const root = fileURLToPath(new URL("../../..", import.meta.url));

export const scratch = mkdtempSync(join(tmpdir(), "monocle-client-"));
process.on("exit", () => rmSync(scratch, { recursive: true, force: true }));

const binary = join(scratch, "monocle");
execFileSync("go", ["build", "-o", binary, "."], { cwd: root, stdio: "inherit" });

/** Returns an MRT file with 100 withdrawals in each record. */
function updates(records) {
  const prefixes = Array.from({ length: 100 }, (_, i) => `20c00002${i.toString(16).padStart(2, "0")}`);
  const header = "65920080 0010 0004 0000021f"; // BGP4MP_MESSAGE_AS4, 543 bytes
  const peers = "0000fbf0 0000fbf1 0000 0001 c0000201 c0000201";
  const update = `${"ff".repeat(16)} 020b 02 01f4 ${prefixes.join("")} 0000`;
  return Buffer.from((header + peers + update).replaceAll(" ", "").repeat(records), "hex");
}

writeFileSync(join(scratch, "large.mrt"), updates(2000));
writeFileSync(join(scratch, "cut.mrt"), updates(3).subarray(0, -10));

/** Runs the real server until the test ends. */
export async function startServer(t, { mrtDir = scratch, config = "", port = "0", options } = {}) {
  const home = mkdtempSync(join(scratch, "server-"));
  writeFileSync(join(home, "monocle.toml"), `cache_dir = "cache"\n${config}`);
  const args = ["server", "--demo", "--port", port, "--data-dir", home, "--mrt-dir", mrtDir];
  args.push("--allow-host", "127.0.0.1", "--config", join(home, "monocle.toml"));
  const { url, stop } = await serve(args);
  const warnings = [];
  const client = new Client(url, { onWarning: (message) => warnings.push(message), ...options });
  t.after(() => {
    client.close();
    return stop("SIGTERM");
  });
  return { url, port: new URL(url).port, client, warnings, stop };
}

/** Runs it on a database of its own. Given a server that has stopped, it starts that again. */
export async function startRealServer(
  t,
  { home = mkdtempSync(join(scratch, "server-")), port = "0", flags = [] } = {},
) {
  const env = { HOME: home, MONOCLE_LIVE_URL: "none" };
  const run = (...args) => execFileSync(binary, args, { env, encoding: "utf8", stdio: "pipe" });
  writeFileSync(join(home, "pfx2as.txt"), "192.0.2.0\t24\t64496\n");
  const refresh = () => run("database", "refresh", "pfx2as", "--from", join(home, "pfx2as.txt"));
  const { url, stop } = await serve(["server", "--port", port, ...flags], env);
  t.after(() => stop("SIGTERM"));
  return { url, home, port: new URL(url).port, run, refresh, stop };
}

async function serve(args, env) {
  const child = spawn(binary, args, { env, stdio: ["ignore", "ignore", "pipe"] });
  const exited = once(child, "close");
  const stop = (signal) => {
    child.kill(signal);
    return exited;
  };

  let log = "";
  const url = await new Promise((resolve, reject) => {
    child.stderr.on("data", (data) => {
      log += data;
      const match = /ws:\/\/127\.0\.0\.1:\d+\/ws/.exec(log);
      if (match) resolve(match[0]);
    });
    exited.then(() => reject(new Error(`the server did not start: ${log}`)));
  });
  return { url, stop };
}

/** Serves a download that never ends, so that only a cancel can end its operation. */
export async function endlessDownload(t) {
  const server = createServer((_, response) => response.write(updates(5000)));
  const dropped = once(server, "request").then(([, response]) => once(response, "close"));
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${server.address().port}/`, dropped };
}

/** Returns a client of a server that calls `answer`, for what the real one cannot show. */
export async function scripted(t, answer, { verifyClient, ...options } = {}) {
  const server = new WebSocketServer({ host: "127.0.0.1", port: 0, verifyClient });
  server.on("connection", (socket) => {
    const send = (message) => new Promise((sent) => socket.send(JSON.stringify(message), sent));
    socket.on("message", (request) => answer(JSON.parse(request), send, socket));
  });
  await once(server, "listening");
  const client = new Client(`ws://127.0.0.1:${server.address().port}/ws`, options);
  t.after(() => {
    client.close();
    server.close();
  });
  return client;
}

/** Runs `body` in a process of its own, with a `client`, and returns what it prints. */
export async function runScript(url, body, flags = []) {
  const script = `import { Client } from "monocle-client"; const client = new Client("${url}"); ${body}`;
  const args = [...flags, "--input-type=module", "--eval", script];
  return (await promisify(execFile)(process.execPath, args, { timeout: 60_000 })).stdout.trim();
}

/** Resolves when the client next enters a state. */
export function entering(client, wanted) {
  return new Promise((resolve) => {
    client.onStateChange((state) => {
      if (state === wanted) resolve();
    });
  });
}

export async function collect(iterable) {
  const all = [];
  for await (const item of iterable) all.push(item);
  return all;
}
