import "./explorer.css";

import type { JSX } from "preact";

import { client, Empty, ErrorNotice, Field, href, Loading, useLoad } from "../ui";
import { Method } from "./method";

export function ExplorerView({ name }: { name: string }): JSX.Element {
  const { value, error, retry } = useLoad((signal) => client.system.methods({}, { signal }), []);
  if (error) return <ErrorNotice error={error} onRetry={retry} />;
  if (!value) return <Loading label="Loading the methods" />;

  const chosen = name || "inspect.query";
  const method = value.methods.find((candidate) => candidate.name === chosen);
  const groups = new Map<string, string[]>();
  for (const { name, control, deprecated } of value.methods) {
    const group = deprecated ? "deprecated" : control ? "control" : name.replace(/\..*/, "");
    groups.set(group, [...(groups.get(group) ?? []), name]);
  }
  const minor = (group: string) => Number(group === "control" || group === "deprecated");
  const ordered = [...groups].sort(([a], [b]) => minor(a) - minor(b));

  return (
    <div class="explorer">
      <nav aria-label="Methods">
        {ordered.map(([group, names]) => (
          <div key={group}>
            {minor(group) > 0 && <span class="muted">{group}</span>}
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
          {value.methods.map(({ name }) => <option key={name}>{name}</option>)}
        </select>
      </Field>
      {method ? <Method key={chosen} method={method} /> : <Empty title="This server has no such method" />}
    </div>
  );
}
