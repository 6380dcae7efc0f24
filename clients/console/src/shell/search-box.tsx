import type { JSX } from "preact";
import { useEffect, useLayoutEffect, useRef } from "preact/hooks";

import { href } from "../ui";

export function SearchBox({ query }: { query: string }): JSX.Element {
  const input = useRef<HTMLInputElement>(null);

  useLayoutEffect(() => {
    input.current!.value = query;
  }, [query]);

  useEffect(() => {
    function focusOnSlash(event: KeyboardEvent): void {
      const typing = event.target instanceof Element && event.target.matches("input, textarea, select");
      if (event.key !== "/" || typing || event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      input.current!.focus();
      input.current!.select();
    }
    addEventListener("keydown", focusOnSlash);
    return () => removeEventListener("keydown", focusOnSlash);
  }, []);

  function submit(event: Event): void {
    event.preventDefault();
    const text = input.current!.value.trim();
    if (text) location.assign(href(`inspect/${text}`));
  }

  return (
    <form class="search-box" role="search" onSubmit={submit}>
      <input
        ref={input}
        type="search"
        aria-label="Look up"
        aria-keyshortcuts="/"
        placeholder="ASN, prefix, address or name"
        autocomplete="off"
        autocapitalize="off"
        spellcheck={false}
      />
      <kbd aria-hidden="true">/</kbd>
    </form>
  );
}
