import type { Element } from "monocle-client";

const columns: (keyof Element)[] = [
  "timestamp",
  "elem_type",
  "collector",
  "peer_ip",
  "peer_asn",
  "prefix",
  "path_id",
  "as_path",
  "origin_asns",
  "origin_is_set",
  "rpki",
  "next_hop",
  "origin",
  "local_pref",
  "med",
  "communities",
  "atomic",
  "aggr_asn",
  "aggr_ip",
  "only_to_customer",
];

function csvCell(value: Element[keyof Element]): string {
  const text = Array.isArray(value) ? value.join(" ") : String(value ?? "");
  // A spreadsheet would run such a cell as a formula.
  const inert = /^\s*[=+\-@]/.test(text) ? `'${text}` : text;
  return /[",;\t\r\n]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}

export function toCsv(elements: Element[]): Blob {
  const lines = elements.map((element) => `${columns.map((name) => csvCell(element[name])).join()}\r\n`);
  return new Blob([`${columns.join()}\r\n`, lines.join("")], { type: "text/csv" });
}

/** One object: the fields of `about`, then `elements`. */
export function toJson(elements: Element[], about: object): Blob {
  return new Blob([JSON.stringify({ ...about, elements }), "\n"], { type: "application/json" });
}

export function save(name: string, blob: Blob): void {
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: name });
  link.click();
  // The browser gives no sign of when it has begun to read.
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
