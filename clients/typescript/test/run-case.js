// Prints the rows of one case of clients/cases.json, as JSON lines: run-case.js URL CASE.
import { Client } from "monocle-client";

const client = new Client(process.argv[2]);
const { method, params, rows } = JSON.parse(process.argv[3]);
const [namespace, verb] = method.split(".");
const answer = client[namespace][verb](params);
for await (const row of rows ? (await answer)[rows] : answer) console.log(JSON.stringify(row));
client.close();
