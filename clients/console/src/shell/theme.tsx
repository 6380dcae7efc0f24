import type { JSX } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";

const KEY = "monocle-theme";
const system = matchMedia("(prefers-color-scheme: dark)");
const systemTheme = () => (system.matches ? "dark" : "light");

/** Storage throws where site data is blocked; the choice then lasts for the visit. */
function stored(use: (storage: Storage) => string | null | void): string | undefined {
  try {
    return use(localStorage) ?? undefined;
  } catch {
    return undefined;
  }
}

/** Choosing the system's own theme goes back to following the system. */
export function ThemeToggle(): JSX.Element {
  const [chosen, setChosen] = useState(() => stored((storage) => storage.getItem(KEY)));
  const [fallback, setFallback] = useState(systemTheme);
  const theme = chosen ?? fallback;
  const other = theme === "dark" ? "light" : "dark";

  useLayoutEffect(() => {
    system.onchange = () => setFallback(systemTheme());
    document.documentElement.dataset.theme = theme;
  }, [theme]);

  function toggle(): void {
    const choice = other === fallback ? undefined : other;
    stored((storage) => (choice ? storage.setItem(KEY, choice) : storage.removeItem(KEY)));
    setChosen(choice);
  }

  const label = `Use the ${other} theme`;
  return (
    <button type="button" class="theme" aria-label={label} title={label} onClick={toggle}>
      <svg viewBox="0 0 16 16" width="16" height="16" aria-hidden="true">
        <circle cx="8" cy="8" r="6.5" fill="none" stroke="currentColor" stroke-width="1.5" />
        <path d="M8 1.5a6.5 6.5 0 0 1 0 13z" fill="currentColor" />
      </svg>
    </button>
  );
}
