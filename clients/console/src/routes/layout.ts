// Chooses what the AS-path graph shows and arranges it in columns, after Sugiyama.
import type { AsCount, LinkCount, PathTally } from "./paths";

const MAX_ASES = 36;
const MAX_LINKS = 56;
const MAX_ORIGINS = 8;
const MAX_COLUMNS = 8;
const MIN_HEIGHT = 110;
const AS_HEIGHT = 32;
const WAYPOINT_HEIGHT = 9;

/** An AS or, without one, a gap in a column that a longer link passes through. */
export interface Spot {
  as?: AsCount;
  column: number;
  /** Its middle, from the middle of the picture. */
  y: number;
  neighbours: Spot[];
}

export interface Layout {
  columns: Spot[][];
  /** Each link's spots run from the peers' side to the origins', unless paths disagree on its direction. */
  links: { link: LinkCount; spots: Spot[] }[];
  height: number;
  ases: number;
  linksLeftOut: number;
}

export function layOut(tally: PathTally): Layout {
  const ases = chooseAses(tally);
  const among = ases.flatMap((from) => ases.flatMap((to) => from.next.get(to) ?? []));
  const chosen = chooseLinks(ases, among);
  const columnOf = assignColumns(ases, chosen);

  const columns: Spot[][] = [];
  const place = (column: number, as?: AsCount) => {
    const spot: Spot = { as, column, y: 0, neighbours: [] };
    (columns[column] ??= []).push(spot);
    return spot;
  };
  const spotOf = new Map(ases.map((as) => [as, place(columnOf.get(as)!, as)]));
  const links = chosen.map((link) => {
    const [left, right] = [spotOf.get(link.from)!, spotOf.get(link.to)!].sort((a, b) => a.column - b.column) as [Spot, Spot];
    const spots = [left];
    for (let column = left.column + 1; column < right.column; column++) spots.push(place(column));
    spots.push(right);
    spots.slice(1).forEach((spot, i) => {
      spot.neighbours.push(spots[i]!);
      spots[i]!.neighbours.push(spot);
    });
    return { link, spots };
  });
  const height = untangle(columns);
  return { columns, links, height, ases: ases.length, linksLeftOut: among.length - chosen.length };
}

/** The busiest ASes are mostly transit, so the busiest origins come first, each with a whole path. */
function chooseAses(tally: PathTally): AsCount[] {
  const all = [...tally.ases.values()];
  const origins = all.filter((as) => as.way).sort((a, b) => b.originated - a.originated).slice(0, MAX_ORIGINS);
  const ways = origins.flatMap((origin) => origin.way!.ases.toReversed());
  const busiest = all.sort((a, b) => b.routes - a.routes).slice(0, MAX_ASES);
  return [...new Set([...ways, ...busiest])].slice(0, MAX_ASES);
}

/** Each AS keeps its heaviest links in and out; the heaviest of the rest fill what room is left. */
function chooseLinks(ases: AsCount[], links: LinkCount[]): LinkCount[] {
  const heaviest = links.toSorted((a, b) => b.routes - a.routes);
  const kept = new Set(ases.flatMap((as) => [heaviest.find(({ to }) => to === as), heaviest.find(({ from }) => from === as)]));
  kept.delete(undefined);
  for (const link of heaviest) if (kept.size < MAX_LINKS) kept.add(link);
  return heaviest.filter((link) => kept.has(link));
}

/** Each link, heaviest first, pushes its far end to the right, unless that makes a loop or too many columns. */
function assignColumns(ases: AsCount[], links: LinkCount[]): Map<AsCount, number> {
  let columnOf = new Map(ases.map((as) => [as, 0]));
  const kept: LinkCount[] = [];
  for (const link of links) {
    const trial = new Map(columnOf);
    const push = ({ from, to }: LinkCount): boolean => {
      const column = trial.get(from)! + 1;
      if (column <= trial.get(to)!) return true;
      trial.set(to, column);
      return to !== link.from && column < MAX_COLUMNS && kept.every((next) => next.from !== to || push(next));
    };
    if (!push(link)) continue;
    columnOf = trial;
    kept.push(link);
  }
  return columnOf;
}

/** Moves each spot towards the mean of its neighbours, which undoes most crossings. Returns the height. */
function untangle(columns: Spot[][]): number {
  const room = (spot: Spot) => (spot.as ? AS_HEIGHT : WAYPOINT_HEIGHT);
  const heightOf = (column: Spot[]) => column.reduce((sum, spot) => sum + room(spot), 0);
  const height = Math.max(MIN_HEIGHT, ...columns.map(heightOf));
  const pull = ({ neighbours, y }: Spot) => (neighbours.length ? neighbours.reduce((sum, other) => sum + other.y, 0) / neighbours.length : y);
  for (let sweep = 0; sweep < 12; sweep++) {
    for (const column of sweep % 2 ? columns.toReversed() : columns) {
      const wanted = new Map(column.map((spot) => [spot, pull(spot)]));
      column.sort((a, b) => wanted.get(a)! - wanted.get(b)!);
      const slack = Math.min((height - heightOf(column)) / column.length, AS_HEIGHT);
      let top = -(heightOf(column) + slack * column.length) / 2;
      for (const spot of column) {
        spot.y = top + (room(spot) + slack) / 2;
        top += room(spot) + slack;
      }
    }
  }
  return height;
}
