// The inputs that the watch form is made of.
import { type IncidentKind, InvalidParamsError } from "monocle-client";
import type { ComponentChildren, JSX } from "preact";

import { Field } from "../ui";
import { kindNames } from "./names";

/** The server's reason for refusing a call, and the path of the param that it refused. */
export interface Refusal {
  /** Such as `["prefix_rules", "3", "max_length"]`. */
  path: string[];
  message: string;
}

export function refusalOf(error: unknown): Refusal | undefined {
  if (!(error instanceof InvalidParamsError) || !error.details.field) return undefined;
  const { field } = error.details;
  return { path: field.split(/[.[\]]+/).filter(Boolean), message: error.message.replace(`${field}: `, "") };
}

/** Returns the refusal as the field or list item with that name sees it, if it is about that one. */
export function refusalIn(refusal: Refusal | undefined, name: string | number): Refusal | undefined {
  if (refusal?.path[0] !== String(name)) return undefined;
  return { path: refusal.path.slice(1), message: refusal.message };
}

/** An object that is being edited. */
export interface Editor<Value> {
  value: Value;
  change: (changes: Partial<Value>) => void;
  refusal?: Refusal;
}

interface ControlProps<Name extends string, Type> {
  editor: Editor<Record<NoInfer<Name>, Type>>;
  name: Name;
  label: string;
  hint?: string;
}

interface TextProps<Name extends string> extends ControlProps<Name, string> {
  placeholder?: string;
  /** Makes it a text area of that height. */
  rows?: number;
  /** It holds words, and not prefixes or numbers. */
  prose?: boolean;
}

export function TextInput<Name extends string>(props: TextProps<Name>): JSX.Element {
  const { editor, name, label, hint, placeholder, rows, prose } = props;
  const error = refusalIn(editor.refusal, name)?.message;
  const shared = {
    name,
    placeholder,
    value: editor.value[name],
    class: prose ? undefined : "mono",
    spellcheck: false,
    "aria-invalid": error !== undefined,
    onInput(event: Event) {
      editor.change({ [name]: (event.target as HTMLInputElement).value } as Record<Name, string>);
    },
  };
  return (
    <Field label={label} hint={hint} error={error}>
      {rows ? <textarea {...shared} rows={rows} /> : <input {...shared} autocomplete="off" />}
    </Field>
  );
}

interface CheckboxProps {
  checked: boolean;
  onChange: (checked: boolean) => void;
  children: ComponentChildren;
}

export function Checkbox({ checked, onChange, children }: CheckboxProps): JSX.Element {
  return (
    <label class="watch-check">
      <input type="checkbox" checked={checked} onChange={(event) => onChange(event.currentTarget.checked)} />
      <span>{children}</span>
    </label>
  );
}

export function Switch<Name extends string>({ editor, name, label, hint }: ControlProps<Name, boolean>): JSX.Element {
  const onChange = (checked: boolean) => editor.change({ [name]: checked } as Record<Name, boolean>);
  return (
    <Checkbox checked={editor.value[name]} onChange={onChange}>
      {label} {hint && <small class="muted">{hint}</small>}
    </Checkbox>
  );
}

export function DisabledKinds({ editor }: { editor: Editor<{ disabled: IncidentKind[] }> }): JSX.Element {
  const { disabled } = editor.value;
  const toggle = (kind: IncidentKind, off: boolean) =>
    editor.change({ disabled: off ? [...disabled, kind] : disabled.filter((other) => other !== kind) });
  return (
    <fieldset>
      <legend>Do not report</legend>
      <div class="watch-columns watch-kinds">
        {(Object.keys(kindNames) as IncidentKind[]).map((kind) => (
          <Checkbox key={kind} checked={disabled.includes(kind)} onChange={(off) => toggle(kind, off)}>
            {kindNames[kind]}
          </Checkbox>
        ))}
      </div>
    </fieldset>
  );
}

export function LinkButton({ onClick, children }: { onClick: () => void; children: ComponentChildren }): JSX.Element {
  return (
    <button type="button" class="link" onClick={onClick}>
      {children}
    </button>
  );
}

/** Makes Enter in an input do something other than submit its form. */
export function onEnter(action: () => void): (event: KeyboardEvent) => void {
  return (event) => {
    if (event.key !== "Enter" || !(event.target instanceof HTMLInputElement)) return;
    event.preventDefault();
    action();
  };
}
