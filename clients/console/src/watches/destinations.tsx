import type { JSX } from "preact";
import type { Editor } from "./controls";
import type { Draft } from "./draft";
export function Destinations(): JSX.Element | null {
  return null;
}
export function DestinationChoices({ editor }: { editor: Editor<Draft> }): JSX.Element {
  return <p>{editor.value.name}</p>;
}
