import "./explorer.css";

import type { MethodInfo } from "monocle-client";
import type { JSX } from "preact";

import { client, Empty, ErrorNotice, Field, href, Loading, useLoad } from "../ui";
import { Method } from "./method";

function groupOf({ name, control, deprecated }: MethodInfo): string {
  if (deprecated) return "deprecated";
  if (control) return "control";
  return name.replace(/\..*/, "");
}

/** Minor groups are listed last, under a heading. */
function isMinor(group: string): boolean {
  return group === "control" || group === "deprecated";
}

export function ExplorerView({ name }: { name: string }): JSX.Element {
  const { value, error, retry } = useLoad((signal) => client.system.methods({}, { signal }), []);
  if (error) return <ErrorNotice error={error} onRetry={retry} />;
  if (!value) return <Loading label="Loading the methods" />;

  const chosen = name || "inspect.query";
  const method = value.methods.find((candidate) => candidate.name === chosen);
  const groups = new Map<string, string[]>();
  for (const method of value.methods) {
    const group = groupOf(method);
    groups.set(group, [...(groups.get(group) ?? []), method.name]);
  }
  const ordered = [...groups].sort(([a], [b]) => Number(isMinor(a)) - Number(isMinor(b)));

  return (
    <div class="explorer">
      <nav aria-label="Methods">
        {ordered.map(([group, names]) => (
          <div key={group}>
            {isMinor(group) && <span class="muted">{group}</span>}
            {names.map((name) => (
              <a key={name} class="mono" href={href(`api/${name}`)} aria-current={name === chosen ? "page" : undefined}>
                {name}
              </a>
            ))}
          </div>
        ))}
      </nav>
      <Field label="Method">
        <select value={chosen} onChange={(event) => location.assign(href(`api/${event.currentTarget.value}`))}>
          {value.methods.map(({ name }) => (
            <option key={name}>{name}</option>
          ))}
        </select>
      </Field>
      {method ? <Method key={chosen} method={method} /> : <Empty title="This server has no such method" />}
    </div>
  );
}
