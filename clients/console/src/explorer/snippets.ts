import type { MethodInfo } from "monocle-client";

import { client, serverUrl } from "../ui";
import { getToken } from "../ui/token";

type Params = Record<string, unknown>;

const pythonKeywords = new Set(
  `and as assert async await break class continue def del elif else except finally for from global if import in is
  lambda nonlocal not or pass raise return try while with yield`.split(/\s+/),
);

/** JSON's strings and numbers are also Python's. */
function pythonValue(value: unknown): string {
  if (value === null) return "None";
  if (typeof value === "boolean") return value ? "True" : "False";
  if (Array.isArray(value)) return `[${value.map(pythonValue).join(", ")}]`;
  if (typeof value !== "object") return JSON.stringify(value);
  const entries = Object.entries(value).map(([key, item]) => `${JSON.stringify(key)}: ${pythonValue(item)}`);
  return `{${entries.join(", ")}}`;
}

function pythonCall({ name, streaming }: MethodInfo, params: Params): string {
  // Anyone can write a link, so a key becomes code only if it is a plain word.
  if (!Object.keys(params).every((key) => /^[a-z][a-z0-9_]*$/.test(key))) {
    return `client.${streaming ? "call_stream" : "call"}("${name}", ${pythonValue(params)})`;
  }
  const lines = Object.entries(params).map(([key, value]) => {
    const keyword = pythonKeywords.has(key) ? `${key}_` : key;
    return `    ${keyword}=${pythonValue(value)},\n`;
  });
  return `client.${name}(${lines.length > 0 ? "\n" : ""}${lines.join("")})`;
}

function python(method: MethodInfo, params: Params): string {
  const call = pythonCall(method, params);
  const loop = method.stream ? "for item in stream:\n    print(item)\n" : "";
  const body = method.streaming ? `stream = ${call}\n${loop}print(stream.result())` : `result = ${call}\nprint(result)`;
  const [os, token] = getToken() ? ["import os\n", ', token=os.environ["MONOCLE_TOKEN"]'] : ["", ""];
  return `${os}import monocle\n\nclient = monocle.Client(${JSON.stringify(client.url)}${token})\n${body}`;
}

function typescript(method: MethodInfo, params: Params): string {
  const name = method.name.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase());
  const withBareKeys = JSON.stringify(params, null, 2).replace(/^( +)"([a-z]\w*)":/gm, "$1$2:");
  const call = `client.${name}(${withBareKeys})`;
  const loop = method.stream ? "for await (const item of stream) console.log(item);\n" : "";
  const body = method.streaming
    ? `const stream = ${call};\n${loop}console.log(await stream.result());`
    : `const result = await ${call};\nconsole.log(result);`;
  const token = getToken() && ", { token: process.env.MONOCLE_TOKEN }";
  const connect = `const client = new Client(${JSON.stringify(client.url)}${token});`;
  return `import { Client } from "monocle-client";\n\n${connect}\n${body}`;
}

function curl({ name, streaming }: MethodInfo, params: Params): string {
  const quote = (text: string) => `'${text.replaceAll("'", "'\\''")}'`;
  const token = getToken() && '-H "Authorization: Bearer $MONOCLE_TOKEN" ';
  const url = quote(`${serverUrl}api/${name}`);
  const body = quote(JSON.stringify(params));
  return `curl ${streaming ? "-N " : ""}${token}${url} \\\n  --data-raw ${body}`;
}

/** Each writes a whole program that makes the call. */
export const snippets = { Python: python, TypeScript: typescript, curl };
