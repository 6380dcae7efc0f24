import type { Message } from "./wire.js";

/** What a resumable method has in its params and progress. */
interface Placed {
  after_seq?: number | null;
  max_results?: number | null;
}

/** How far a resumable stream has come, so that a new request can carry on from there. */
export class Position {
  readonly #params: Placed;
  readonly #items: string;
  #seq: number | undefined;
  #received = 0;

  constructor(params: object, items: string) {
    this.#params = { ...params };
    this.#items = items;
    this.#seq = this.#params.after_seq ?? undefined;
  }

  follow({ type, data }: Message): void {
    if (type === "progress") this.#seq ??= (data as Placed).after_seq ?? undefined;
    if (type !== "stream") return;
    const items = (data as Record<string, { seq: number }[]>)[this.#items] ?? [];
    this.#seq = items.at(-1)?.seq ?? this.#seq;
    this.#received += items.length;
  }

  /** The result, if all that was asked for has come. */
  get result(): object | undefined {
    return this.#received > 0 && this.#received === this.#params.max_results ? { last_seq: this.#seq } : undefined;
  }

  /** The params for the rest. */
  get params(): Placed {
    const most = this.#params.max_results;
    return { ...this.#params, after_seq: this.#seq, max_results: most && most - this.#received };
  }
}
