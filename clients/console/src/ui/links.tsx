import type { ComponentChildren, JSX } from "preact";

import { href } from "./url";

/** Shows `AS64500`, unless it is given other content. */
export function AsnLink({ asn, children }: { asn: number | string; children?: ComponentChildren }): JSX.Element {
  return (
    <a class="mono" href={href(`inspect/AS${asn}`)}>
      {children ?? `AS${asn}`}
    </a>
  );
}

export function PrefixLink({ prefix }: { prefix: string }): JSX.Element {
  return (
    <a class="mono" href={href(`inspect/${prefix}`)}>
      {prefix}
    </a>
  );
}

/** Makes a link of each number in the text. */
export function LinkedAsns({ text }: { text: string }): JSX.Element {
  return (
    <>
      {text.split(/(\d+)/).map((part, i) =>
        i % 2 ? (
          <AsnLink key={i} asn={part}>
            {part}
          </AsnLink>
        ) : (
          part
        ),
      )}
    </>
  );
}
