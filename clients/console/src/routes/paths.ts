/** One step of a path: an AS, or the members of a set. */
export interface Hop {
  asns: string[];
  isSet: boolean;
  /** More than 1 when the AS is prepended. */
  times: number;
}

export function parsePath(path: string): Hop[] {
  const hops: Hop[] = [];
  // Braces hold an AS_SET, and brackets an AS_CONFED_SET.
  for (const token of path.match(/[{[][^}\]]*|\d+/g) ?? []) {
    const isSet = token[0] === "{" || token[0] === "[";
    const last = hops.at(-1);
    if (last && !last.isSet && last.asns[0] === token) last.times++;
    else hops.push({ asns: isSet ? (token.match(/\d+/g) ?? []) : [token], isSet, times: 1 });
  }
  return hops;
}

export interface AsCount {
  asn: string;
  /** Routes whose path holds it. */
  routes: number;
  originated: number;
  isPeer: boolean;
  prepends: boolean;
  /** The links towards origins. */
  next: Map<AsCount, LinkCount>;
  /** The busiest path that it originates. */
  busiestPath?: PathCount;
}

export interface LinkCount {
  from: AsCount;
  to: AsCount;
  routes: number;
  /** A set has no order, so such a link may not exist. */
  onlyInSets: boolean;
}

interface PathCount {
  routes: number;
  ases: AsCount[];
  origins: AsCount[];
  links: LinkCount[];
}

/** Counts the ASes and links of paths. Each distinct path is parsed once. */
export class PathTally {
  readonly ases = new Map<string, AsCount>();
  readonly #paths = new Map<string, PathCount>();

  add(text: string): void {
    let path = this.#paths.get(text);
    if (!path) {
      path = this.#newPath(text);
      this.#paths.set(text, path);
    }
    path.routes++;
    for (const as of path.ases) as.routes++;
    for (const link of path.links) link.routes++;
    for (const origin of path.origins) {
      origin.originated++;
      if (path.routes > (origin.busiestPath?.routes ?? 0)) origin.busiestPath = path;
    }
  }

  /** Parses a path that has not been seen before, and adds its ASes and links with no routes yet. */
  #newPath(text: string): PathCount {
    const ases = new Set<AsCount>();
    const links = new Set<LinkCount>();
    let before: AsCount[] = [];
    let afterSet = false;
    for (const { asns, isSet, times } of parsePath(text)) {
      const members = [...new Set(asns)].map((asn) => this.#as(asn));
      for (const to of members) {
        to.isPeer ||= before.length === 0 && !isSet;
        to.prepends ||= times > 1;
        ases.add(to);
        for (const from of before) {
          if (from === to) continue;
          const link = from.next.get(to) ?? { from, to, routes: 0, onlyInSets: true };
          link.onlyInSets &&= isSet || afterSet;
          from.next.set(to, link);
          links.add(link);
        }
      }
      before = members;
      afterSet = isSet;
    }
    return { routes: 0, ases: [...ases], origins: before, links: [...links] };
  }

  #as(asn: string): AsCount {
    let as = this.ases.get(asn);
    if (!as) {
      as = { asn, routes: 0, originated: 0, isPeer: false, prepends: false, next: new Map() };
      this.ases.set(asn, as);
    }
    return as;
  }
}
