import type { Message } from "./wire.js";

/** What a resumable method has in its params and progress. */
interface ResumeFields {
  after_seq?: number | null;
  max_results?: number | null;
}

/** How far a resumable stream has come, so that a new request can carry on from there. */
export class Position {
  readonly #params: ResumeFields;
  readonly #items: string;
  #seq: number | undefined;
  #received = 0;

  constructor(params: object, items: string) {
    this.#params = { ...params };
    this.#items = items;
    this.#seq = this.#params.after_seq ?? undefined;
  }

  follow({ type, data }: Message): void {
    if (type === "progress") this.#seq ??= (data as ResumeFields).after_seq ?? undefined;
    if (type !== "stream") return;
    const items = (data as Record<string, { seq: number }[]>)[this.#items] ?? [];
    this.#seq = items.at(-1)?.seq ?? this.#seq;
    this.#received += items.length;
  }

  /** The result, if all that was asked for has come. */
  get result(): object | undefined {
    const done = this.#received > 0 && this.#received === this.#params.max_results;
    return done ? { last_seq: this.#seq } : undefined;
  }

  /** The params of a request for the items that have not come. */
  get params(): ResumeFields {
    const maxResults = this.#params.max_results;
    const remaining = maxResults ? maxResults - this.#received : maxResults;
    return { ...this.#params, after_seq: this.#seq, max_results: remaining };
  }
}
