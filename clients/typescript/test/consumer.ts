// A user's program. package.test.js compiles it against the installed declarations.
import { Client, type ConnectionState, type Element } from "monocle-client";

export async function main(url: string): Promise<void> {
  using client = new Client(url, { timeoutMs: 60_000 });
  await using stream = client.parse.start({ file_path: "large.mrt", filters: { start_ts: new Date(1.7e12) } });
  const elements: Element[] = [];
  for await (const element of stream) elements.push(element);
  const { complete } = await stream.result();

  const prefixes: string[] = [];
  for await (const roa of client.rpki.roasAll({ limit: 2 })) prefixes.push(roa.prefix);
  const state: ConnectionState = client.state;
  console.log(JSON.stringify({ elements: elements.length, complete, roas: prefixes.length, state }));
}

export async function mistakes(client: Client): Promise<void> {
  // @ts-expect-error: no such filter
  client.parse.start({ file_path: "large.mrt", filters: { prefx: "192.0.2.0/24" } });
  // @ts-expect-error: only a time may be a Date
  await client.country.lookup({ query: new Date() });
  // @ts-expect-error: no such field
  for await (const roa of client.rpki.roasAll()) console.log(roa.prefx);
}
