// The editors of path rules and of the rules of single prefixes.
import type { JSX } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";

import { Field, formatCount, plural } from "../ui";
import {
  DisabledKinds,
  type Editor,
  LinkButton,
  onEnter,
  type Refusal,
  refusalIn,
  Switch,
  TextInput,
} from "./controls";
import { type PathDraft, type RuleDraft, splitList, toPathDraft, toRuleDraft } from "./draft";

const MAX_PATH_RULES = 20;
const MAX_RULES_SHOWN = 20;

function itemEditor<Item>(items: Item[], at: number, setItems: (items: Item[]) => void, of?: Refusal): Editor<Item> {
  const value = items[at]!;
  return { value, change: (changes) => setItems(items.with(at, { ...value, ...changes })), refusal: refusalIn(of, at) };
}

export function PathRules({ editor }: { editor: Editor<{ paths: PathDraft[] }> }): JSX.Element {
  const { paths } = editor.value;
  const setPaths = (next: PathDraft[]) => editor.change({ paths: next });
  return (
    <>
      {paths.map((_, i) => {
        const path = itemEditor(paths, i, setPaths, refusalIn(editor.refusal, "paths"));
        return (
          <fieldset key={i} class="stack watch-rule">
            <legend>Path rule {i + 1}</legend>
            <div class="watch-columns">
              <TextInput editor={path} name="match" label="Matches" placeholder="_64511_" />
              <TextInput editor={path} name="not_match" label="Does not match" />
              <TextInput editor={path} name="longer_than" label="Longer than" />
              <TextInput editor={path} name="shorter_than" label="Shorter than" />
            </div>
            <TextInput editor={path} name="description" label="What a match means" prose />
            <p>
              <LinkButton onClick={() => setPaths(paths.toSpliced(i, 1))}>Remove this path rule</LinkButton>
            </p>
          </fieldset>
        );
      })}
      {paths.length < MAX_PATH_RULES && (
        <p>
          <LinkButton onClick={() => setPaths([...paths, toPathDraft({})])}>Add a path rule</LinkButton>
        </p>
      )}
    </>
  );
}

function describeRule(rule: RuleDraft): string {
  const origins = splitList(rule.origin_asns);
  const parts = [
    rule.description,
    rule.ignore && "ignored",
    origins.length > 0 && `from ${origins.join(" ")}`,
    rule.max_length && `up to /${rule.max_length}`,
    rule.ignore_more_specifics && "more-specifics ignored",
    rule.paths.length > 0 && plural(rule.paths.length, "path rule"),
    rule.disabled.length > 0 && `${plural(rule.disabled.length, "rule")} off`,
  ];
  return parts.filter(Boolean).join(" · ");
}

/** A watch may have thousands of these, so a few are listed and one is edited at a time. */
export function PrefixRules({ editor }: { editor: Editor<{ prefix_rules: RuleDraft[] }> }): JSX.Element {
  const rules = editor.value.prefix_rules;
  const setRules = (next: RuleDraft[]) => editor.change({ prefix_rules: next });
  const [search, setSearch] = useState("");
  const [editing, setEditing] = useState<number>();
  const refusal = refusalIn(editor.refusal, "prefix_rules");
  useLayoutEffect(() => {
    if (refusal?.path[0]) setEditing(Number(refusal.path[0]));
  }, [editor.refusal]);

  const wanted = search.trim().toLowerCase();
  const isWanted = (rule: RuleDraft) => `${rule.prefix} ${describeRule(rule)}`.toLowerCase().includes(wanted);
  const matches = [...rules.keys()].filter((i) => !wanted || isWanted(rules[i]!));
  const shown = matches.slice(0, MAX_RULES_SHOWN);
  if (editing !== undefined && editing < rules.length && !shown.includes(editing)) shown.push(editing);

  const add = () => {
    setRules([...rules, toRuleDraft({ prefix: "" })]);
    setEditing(rules.length);
  };
  const remove = (i: number) => {
    setRules(rules.toSpliced(i, 1));
    setEditing(undefined);
  };
  return (
    <>
      {(rules.length > MAX_RULES_SHOWN || search) && (
        <Field label="Find a rule" hint={`Showing ${shown.length} of ${formatCount(rules.length)}.`}>
          <input
            type="search"
            value={search}
            onInput={(event) => setSearch(event.currentTarget.value)}
            onKeyDown={onEnter(() => setEditing(matches[0]))}
          />
        </Field>
      )}
      {shown.length > 0 && (
        <ul class="watch-list">
          {shown.map((i) => (
            <li key={i}>
              <div class="watch-line">
                <span>
                  <span class="mono">{rules[i]!.prefix || "New rule"}</span>{" "}
                  <span class="muted">{describeRule(rules[i]!)}</span>
                </span>
                <LinkButton onClick={() => setEditing(i === editing ? undefined : i)}>
                  {i === editing ? "Done" : "Change"}
                </LinkButton>
                <LinkButton onClick={() => remove(i)}>Remove</LinkButton>
              </div>
              {i === editing && <PrefixRule editor={itemEditor(rules, i, setRules, refusal)} />}
            </li>
          ))}
        </ul>
      )}
      <p>
        <LinkButton onClick={add}>Add a rule for a prefix</LinkButton>
      </p>
    </>
  );
}

function PrefixRule({ editor }: { editor: Editor<RuleDraft> }): JSX.Element {
  return (
    <fieldset class="stack watch-rule" aria-label="Prefix rule">
      <div class="watch-columns">
        <TextInput editor={editor} name="prefix" label="Prefix" placeholder="192.0.2.0/24" />
        <TextInput editor={editor} name="origin_asns" label="Its own origins" placeholder="The watch's" />
        <TextInput editor={editor} name="max_length" label="Maximum length" />
      </div>
      <TextInput editor={editor} name="description" label="Description" prose />
      <Switch editor={editor} name="ignore" label="Ignore it, and what is inside it and not listed" />
      <Switch editor={editor} name="ignore_more_specifics" label="Ignore its more-specifics" />
      <DisabledKinds editor={editor} />
      <PathRules editor={editor} />
    </fieldset>
  );
}
