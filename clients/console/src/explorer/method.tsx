import type { MethodInfo } from "monocle-client";
import type { JSX } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";

import {
  Badge,
  Card,
  clamp,
  ErrorNotice,
  Field,
  formatCount,
  href,
  Notice,
  ProgressBar,
  useServerInfo,
  useUrlParams,
} from "../ui";
import { ParamList, Prose } from "./params";
import { type Run, useRun } from "./run";
import { snippets } from "./snippets";

type Params = Record<string, unknown>;

function readParams(text: string): { params?: Params; problem?: string } {
  try {
    const params: unknown = JSON.parse(text.trim() || "{}");
    if (params && typeof params === "object" && !Array.isArray(params)) return { params: params as Params };
    return { problem: "Params must be a JSON object." };
  } catch (error) {
    return { problem: `This is not JSON: ${(error as SyntaxError).message}` };
  }
}

function pretty(text: string): string {
  const { params } = readParams(text);
  return params ? JSON.stringify(params, null, 2) : text;
}

/** The URL only fills the form in: a call runs when the user says so, and never on arrival. */
export function Method({ method }: { method: MethodInfo }): JSX.Element {
  const [url, setUrl] = useUrlParams();
  const shared = url.get("params") ?? JSON.stringify(method.examples[0]?.params ?? {});
  const [text, setText] = useState(() => pretty(shared));
  useLayoutEffect(() => setText(pretty(shared)), [shared]);
  const { params, problem } = readParams(text);
  const { run, start, cancel } = useRun();
  const allowed = useServerInfo()?.roles.includes(method.role);

  function submit(event: Event): void {
    event.preventDefault();
    if (!params || !allowed || run?.running) return;
    setUrl({ params: JSON.stringify(params) });
    void start(method.name, params);
  }

  function submitOnCtrlEnter(event: KeyboardEvent): void {
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) submit(event);
  }

  return (
    <div class="stack">
      <div>
        <div class="row">
          <h1 class="mono">{method.name}</h1>
          {method.streaming && <Badge tone="info">streaming</Badge>}
          {method.role === "write" && <Badge tone="warn">changes data</Badge>}
          {method.deprecated && <Badge>deprecated</Badge>}
        </div>
        <p class="about muted">
          <Prose text={`${method.summary} ${method.description ?? ""}`} />{" "}
          {method.replaced_by && <a href={href(`api/${method.replaced_by}`)}>Use {method.replaced_by} instead.</a>}
        </p>
      </div>
      <div class="request">
        <form class="card stack" onSubmit={submit}>
          <Field label="Params, as JSON" error={problem}>
            <textarea
              class="mono"
              rows={clamp(text.split("\n").length, 5, 18)}
              spellcheck={false}
              autocapitalize="off"
              value={text}
              onInput={(event) => setText(event.currentTarget.value)}
              onKeyDown={submitOnCtrlEnter}
            />
          </Field>
          <div class="row">
            <button class="primary" title="Ctrl+Enter" disabled={!params || !allowed || run?.running}>
              Run
            </button>
            {run?.running && (
              <button type="button" onClick={cancel}>
                Cancel
              </button>
            )}
            {!allowed && <span class="muted">Only a client on the server's own machine may call this.</span>}
          </div>
          {method.examples.length > 1 && (
            <div class="examples">
              <span class="muted">Examples, for the demo data</span>
              {method.examples.map((example) => (
                <button
                  key={example.summary}
                  type="button"
                  class="link"
                  onClick={() => setText(JSON.stringify(example.params, null, 2))}
                >
                  <Prose text={example.summary} />
                </button>
              ))}
            </div>
          )}
        </form>
        <Code method={method} params={params} />
      </div>
      {run && <Answer run={run} />}
      <ParamList schema={method.params} />
    </div>
  );
}

function Code({ method, params }: { method: MethodInfo; params?: Params }): JSX.Element {
  const [language, setLanguage] = useState<keyof typeof snippets>("Python");
  const [copied, setCopied] = useState<string>();
  const block = useRef<HTMLPreElement>(null);
  const code = params && snippets[language](method, params);

  async function copy(): Promise<void> {
    try {
      await navigator.clipboard.writeText(code ?? "");
      setCopied(code);
    } catch {
      // A page served over plain HTTP from another machine has no clipboard.
      getSelection()?.selectAllChildren(block.current!);
    }
  }

  return (
    <section class="card" aria-label="Code">
      <header>
        <div class="languages">
          {(Object.keys(snippets) as (keyof typeof snippets)[]).map((name) => (
            <button key={name} type="button" aria-pressed={name === language} onClick={() => setLanguage(name)}>
              {name}
            </button>
          ))}
        </div>
        <button type="button" class="link" disabled={!code} onClick={() => void copy()}>
          {code && copied === code ? "Copied" : "Copy"}
        </button>
      </header>
      <pre ref={block} tabIndex={0}>
        {code ?? "Mend the params to see the code."}
      </pre>
    </section>
  );
}

function Answer({ run: { running, output, cut, progress, error, millis = 0 } }: { run: Run }): JSX.Element {
  const state = running ? (progress?.message ?? progress?.stage ?? "Running") : `${formatCount(millis)} ms`;
  return (
    <Card title="Answer" aside={<span role="status">{state}</span>}>
      <div class="stack">
        {running && <ProgressBar label="Running" />}
        {error !== undefined && <ErrorNotice error={error} />}
        {cut && (
          <Notice tone="warn" title="Cut short.">
            Only {formatCount(output.length)} characters are shown, and a stream is stopped there. The code above gets
            it all.
          </Notice>
        )}
        {output && <pre tabIndex={0}>{output}</pre>}
      </div>
    </Card>
  );
}
