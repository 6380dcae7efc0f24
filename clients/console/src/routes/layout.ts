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
export interface Vertex {
  as?: AsCount;
  column: number;
  /** Its middle, from the middle of the picture. */
  y: number;
  neighbours: Vertex[];
}

export interface Layout {
  columns: Vertex[][];
  /** Each link's vertices run from the peers' side to the origins', unless paths disagree on its direction. */
  links: { link: LinkCount; vertices: Vertex[] }[];
  height: number;
  ases: number;
  linksLeftOut: number;
}

export function layOut(tally: PathTally): Layout {
  const ases = chooseAses(tally);
  const among = ases.flatMap((from) => ases.flatMap((to) => from.next.get(to) ?? []));
  const chosen = chooseLinks(ases, among);
  const columnOf = assignColumns(ases, chosen);

  const columns: Vertex[][] = [];
  const place = (column: number, as?: AsCount) => {
    const vertex: Vertex = { as, column, y: 0, neighbours: [] };
    columns[column] ??= [];
    columns[column].push(vertex);
    return vertex;
  };
  const vertexOf = new Map(ases.map((as) => [as, place(columnOf.get(as)!, as)]));
  const links = chosen.map((link) => {
    const from = vertexOf.get(link.from)!;
    const to = vertexOf.get(link.to)!;
    const [left, right] = from.column <= to.column ? [from, to] : [to, from];
    const vertices = [left];
    for (let column = left.column + 1; column < right.column; column++) vertices.push(place(column));
    vertices.push(right);
    vertices.slice(1).forEach((vertex, i) => {
      vertex.neighbours.push(vertices[i]!);
      vertices[i]!.neighbours.push(vertex);
    });
    return { link, vertices };
  });
  const height = reduceCrossings(columns);
  return { columns, links, height, ases: ases.length, linksLeftOut: among.length - chosen.length };
}

/** The busiest ASes are mostly transit, so the busiest origins come first, each with a whole path. */
function chooseAses(tally: PathTally): AsCount[] {
  const all = [...tally.ases.values()];
  const origins = all
    .filter((as) => as.busiestPath)
    .sort((a, b) => b.originated - a.originated)
    .slice(0, MAX_ORIGINS);
  const onOriginPaths = origins.flatMap((origin) => origin.busiestPath!.ases.toReversed());
  const busiest = all.sort((a, b) => b.routes - a.routes).slice(0, MAX_ASES);
  return [...new Set([...onOriginPaths, ...busiest])].slice(0, MAX_ASES);
}

/** Each AS keeps its heaviest links in and out. The heaviest of the rest are added up to MAX_LINKS. */
function chooseLinks(ases: AsCount[], links: LinkCount[]): LinkCount[] {
  const heaviest = links.toSorted((a, b) => b.routes - a.routes);
  const kept = new Set(
    ases.flatMap((as) => [heaviest.find(({ to }) => to === as), heaviest.find(({ from }) => from === as)]),
  );
  kept.delete(undefined);
  for (const link of heaviest) {
    if (kept.size < MAX_LINKS) kept.add(link);
  }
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

/** Moves each vertex towards the mean of its neighbours, which undoes most crossings. Returns the height. */
function reduceCrossings(columns: Vertex[][]): number {
  const vertexHeight = (vertex: Vertex) => (vertex.as ? AS_HEIGHT : WAYPOINT_HEIGHT);
  const columnHeight = (column: Vertex[]) => column.reduce((sum, vertex) => sum + vertexHeight(vertex), 0);
  const height = Math.max(MIN_HEIGHT, ...columns.map(columnHeight));
  const meanOfNeighbours = ({ neighbours, y }: Vertex) => {
    if (neighbours.length === 0) return y;
    return neighbours.reduce((sum, other) => sum + other.y, 0) / neighbours.length;
  };

  for (let sweep = 0; sweep < 12; sweep++) {
    for (const column of sweep % 2 ? columns.toReversed() : columns) {
      const wanted = new Map(column.map((vertex) => [vertex, meanOfNeighbours(vertex)]));
      column.sort((a, b) => wanted.get(a)! - wanted.get(b)!);
      const slack = Math.min((height - columnHeight(column)) / column.length, AS_HEIGHT);
      let top = -(columnHeight(column) + slack * column.length) / 2;
      for (const vertex of column) {
        vertex.y = top + (vertexHeight(vertex) + slack) / 2;
        top += vertexHeight(vertex) + slack;
      }
    }
  }
  return height;
}
