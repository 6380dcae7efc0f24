import type { JSX } from "preact";

import { formatAge } from "../ui";

export function Time({ at }: { at: string }): JSX.Element {
  return (
    <time dateTime={at} title={formatAge(at)}>
      {at.slice(0, 19).replace("T", " ")} UTC
    </time>
  );
}
