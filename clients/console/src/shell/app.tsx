import type { JSX } from "preact";

import { ParseView, SearchView } from "../routes";
import { usePlace } from "../ui";

export function App(): JSX.Element {
  const { view } = usePlace();
  return <main>{view === "parse" ? <ParseView /> : <SearchView />}</main>;
}
