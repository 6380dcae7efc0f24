import type { InvalidParamsError } from "monocle-client";
import type { JSX } from "preact";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";

import { ErrorNotice, Field } from "../ui";
import { type Input, type Query, toQuery } from "./query";

interface FormProps {
  action: string;
  hint: string;
  front: Input[];
  folded: Input[];
  query: Query;
  /** Why the server refused `query`. */
  refusal?: InvalidParamsError;
  onSubmit: (query: Query) => void;
}

export function FilterForm({ action, hint, front, folded, query, refusal, onSubmit }: FormProps): JSX.Element {
  const form = useRef<HTMLFormElement>(null);
  const invalidField = refusal?.details.field?.replace(/^filters\./, "");
  const fieldError = refusal?.message.replace(`${refusal.details.field}: `, "");
  const shownAtField = [...front, ...folded].some(({ name }) => name === invalidField);
  const foldedInUse = folded.filter(({ name }) => name in query).length;

  useEffect(() => {
    const control = form.current?.querySelector<HTMLElement>("[aria-invalid=true]");
    control?.closest("details")?.setAttribute("open", "");
    control?.focus();
  }, [refusal]);

  const fields = (inputs: Input[]) => (
    <div class="filter-fields">
      {inputs.map((input) => (
        <div key={input.name} class={input.wide ? "filter-wide" : undefined}>
          <Field label={input.label} error={input.name === invalidField ? fieldError : undefined}>
            <Control input={input} query={query} invalid={input.name === invalidField} />
          </Field>
        </div>
      ))}
    </div>
  );

  const submit = (event: Event) => {
    event.preventDefault();
    onSubmit(toQuery(new FormData(form.current!)));
  };

  return (
    <form ref={form} class="card stack filters" aria-label="Filters" onSubmit={submit}>
      {fields(front)}
      <details open={foldedInUse > 0}>
        <summary>More filters{foldedInUse > 0 && ` (${foldedInUse} in use)`}</summary>
        {fields(folded)}
      </details>
      {refusal && !shownAtField && <ErrorNotice error={refusal} />}
      <div class="filter-submit">
        <button class="primary">{action}</button>
        <small class="muted">
          {hint} Commas make a list, and <code>!</code> excludes.
        </small>
      </div>
    </form>
  );
}

function Control({ input, query, invalid }: { input: Input; query: Query; invalid: boolean }): JSX.Element {
  const { name, placeholder, choices } = input;
  const value = query[name] ?? "";
  const [text, setText] = useState(value);
  // Going to another query drops what was typed and not submitted.
  useLayoutEffect(() => setText(value), [JSON.stringify(query)]);
  const shared = {
    name,
    value: text,
    "aria-invalid": invalid,
    onInput: (event: Event) => setText((event.target as HTMLInputElement).value),
  };
  if (!choices) return <input {...shared} placeholder={placeholder} autocapitalize="off" spellcheck={false} />;
  // A link may hold a value that the menu lacks.
  const options = [...new Set(["", ...Object.keys(choices), value])];
  return (
    <select {...shared}>
      {options.map((choice) => (
        <option key={choice} value={choice}>
          {Object.hasOwn(choices, choice) ? choices[choice] : choice}
        </option>
      ))}
    </select>
  );
}
