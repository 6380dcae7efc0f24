import { InvalidParamsError } from "monocle-client";
import type { ComponentChildren, JSX } from "preact";
import { useState } from "preact/hooks";

import { href, useUrlParams } from "../ui";
import { FilterForm } from "./form";
import { type Input, type Query, toQuery } from "./query";
import { Results } from "./results";
import { type Source, useRun } from "./run";

interface ViewProps {
  source: Source;
  title: string;
  action: string;
  hint: string;
  front: Input[];
  folded: Input[];
  /** Shown until there is something to run. */
  children: ComponentChildren;
}

/** A form that is kept in the URL, above the routes that it finds. */
export function RoutesView({ source, title, children, ...form }: ViewProps): JSX.Element {
  const [params, setParams] = useUrlParams();
  const query = toQuery(params);
  const place = href(source.name, query);
  const [submitted, setSubmitted] = useState<string>();
  // A link that leaves the query unfinished only fills in the form; once submitted, the server says what is missing.
  const [run, again] = useRun(source, source.ready(query) || submitted === place ? query : undefined);
  const refusal = run?.error instanceof InvalidParamsError ? run.error : undefined;

  const submit = (next: Query) => {
    setSubmitted(href(source.name, next));
    if (href(source.name, next) === place) again();
    else setParams(next);
  };

  return (
    <div class="stack">
      <h1>{title}</h1>
      <FilterForm {...form} query={query} refusal={refusal} onSubmit={submit} />
      {!run && children}
      {run && !refusal && <Results key={run} run={run} onRetry={again} />}
    </div>
  );
}
