import type { JSX } from "preact";

import { Card } from "../ui";

/** The part of JSON Schema that the catalog uses. */
interface Schema {
  $ref?: string;
  $defs?: Record<string, Schema>;
  type?: string | string[];
  description?: string;
  enum?: unknown[];
  default?: unknown;
  items?: Schema;
  properties?: Record<string, Schema>;
  required?: string[];
}

interface Param {
  path: string;
  type: string;
  required: boolean;
  schema: Schema;
}

/** Lists the params, and one level of those inside them, such as `filters.prefix`. */
function listParams(root: Schema): Param[] {
  const resolve = (schema: Schema): Schema => ({ ...root.$defs?.[schema.$ref?.split("/").pop() ?? ""], ...schema });
  const typeOf = (schema: Schema): string => {
    if (schema.enum) return schema.enum.join(" | ");
    if (schema.type === "array" && schema.items) return `list of ${typeOf(resolve(schema.items))}`;
    return [schema.type ?? "any"].flat().join(" | ");
  };
  const walk = (parent: Schema, prefix: string): Param[] =>
    Object.entries(parent.properties ?? {}).flatMap(([name, property]) => {
      const schema = resolve(property);
      const param = {
        path: prefix + name,
        type: typeOf(schema),
        required: parent.required?.includes(name) ?? false,
        schema,
      };
      return prefix ? [param] : [param, ...walk(schema, `${name}.`)];
    });
  return walk(root, "");
}

/** Text from the catalog, where backticks mark code. */
export function Prose({ text = "" }: { text?: string }): JSX.Element {
  return <>{text.split("`").map((part, i) => (i % 2 === 1 ? <code key={i}>{part}</code> : part))}</>;
}

export function ParamList({ schema }: { schema: Schema }): JSX.Element | null {
  const params = listParams(schema);
  if (params.length === 0) return null;
  return (
    <Card title="Reference">
      <dl class="param-list">
        {params.map(({ path, type, required, schema }) => (
          <div key={path}>
            <dt>
              <code>{path}</code> {required && <span class="muted">required</span>}
            </dt>
            <dd>
              <Prose text={schema.description} />{" "}
              <code class="muted">
                {type}
                {schema.default !== undefined && ` = ${JSON.stringify(schema.default)}`}
              </code>
            </dd>
          </div>
        ))}
      </dl>
    </Card>
  );
}
