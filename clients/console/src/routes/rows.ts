import type { Element } from "monocle-client";

import { PathTally } from "./paths";

/** The most rows that the page asks for. */
export const MAX_ROWS = 250_000;

/** Unix seconds; `to` is not included. */
export interface Span {
  from: number;
  to: number;
}

/** Elements, and the counts that are kept up as they arrive. */
export class Rows {
  readonly elements: Element[] = [];
  readonly paths = new PathTally();
  earliest = Infinity;
  latest = -Infinity;

  add(elements: Element[]): void {
    for (const element of elements) {
      this.elements.push(element);
      this.earliest = Math.min(this.earliest, element.timestamp);
      this.latest = Math.max(this.latest, element.timestamp);
      if (element.as_path) this.paths.add(element.as_path);
    }
  }

  within({ from, to }: Span): Rows {
    const rows = new Rows();
    rows.add(this.elements.filter(({ timestamp }) => timestamp >= from && timestamp < to));
    return rows;
  }
}

/** `2024-01-01 00:20:03`, in UTC. */
export function formatTime(seconds: number): string {
  return new Date(seconds * 1000).toISOString().slice(0, 19).replace("T", " ");
}
