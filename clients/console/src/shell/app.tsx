import type { JSX } from "preact";
import { useEffect, useErrorBoundary, useRef } from "preact/hooks";

import { FirstRun } from "../datasets/first-run";
import { type Refreshes, useRefreshes } from "../datasets/refreshes";
import { DatasetsView } from "../datasets/view";
import { ExplorerView } from "../explorer/view";
import { InspectView } from "../inspect/view";
import { ParseView, SearchView } from "../routes";
import { Empty, ErrorNotice, href, Loading, Notice, type Place, usePlace } from "../ui";
import { ServerInfo } from "../ui/server";
import { IncidentsView } from "../watches/incidents";
import { WatchesView } from "../watches/view";
import { Home } from "./home";
import { SearchBox } from "./search-box";
import { SignIn, SignOut } from "./sign-in";
import { type Status, useStatus } from "./status";
import { ThemeToggle } from "./theme";

const views = new Map([
  ["inspect", "Inspect"],
  ["search", "BGP search"],
  ["parse", "Parse"],
  ["watches", "Watches"],
  ["incidents", "Incidents"],
  ["datasets", "Datasets"],
  ["api", "API"],
]);

export function App(): JSX.Element {
  const place = usePlace();
  const view = place.view || "inspect";
  const status = useStatus();
  const refreshes = useRefreshes(status.poll);
  const main = useRef<HTMLElement>(null);
  const path = `${view}/${place.subject}`;
  const lastPath = useRef(path);

  useEffect(() => {
    document.title = [place.subject, views.get(view), "Monocle"].filter(Boolean).join(" · ");
    // As after a page load, the keyboard and a screen reader start at the new content.
    if (lastPath.current !== path) {
      main.current!.focus({ preventScroll: true });
      scrollTo(0, 0);
    }
    lastPath.current = path;
  }, [path]);

  return (
    <ServerInfo.Provider value={status.info}>
      <button type="button" class="skip" onClick={() => main.current!.focus()}>
        Skip to content
      </button>
      <header class="top">
        <a class="brand" href={href("")}>
          <img src="icon.svg" alt="" width="22" height="22" /> Monocle
        </a>
        <SearchBox query={view === "inspect" ? place.subject : ""} />
        <nav aria-label="Views">
          {[...views].map(([name, label]) => (
            <a key={name} href={href(name)} aria-current={name === view ? "page" : undefined}>
              {label}
            </a>
          ))}
        </nav>
        <ThemeToggle />
      </header>
      {status.info?.features.demo && (
        <p class="demo-strip">
          <strong>Demo.</strong> All data is synthetic. <a href={href("")}>Things to try</a>
        </p>
      )}
      <main ref={main} class="stack" tabIndex={-1}>
        {status.offline && (
          <Notice tone="bad" title="Disconnected.">
            The server cannot be reached. Is <code>monocle server</code> running? This page keeps trying.
          </Notice>
        )}
        {status.error && <ErrorNotice error={status.error} onRetry={status.poll} />}
        <View key={path} place={{ ...place, view }} status={status} refreshes={refreshes} />
      </main>
      <footer class="bottom muted">
        {status.info?.user && <SignOut user={status.info.user} onChange={status.reset} />}
        Monocle {status.info?.server_version} · <a href="licenses.txt">Third-party licences</a>
      </footer>
    </ServerInfo.Provider>
  );
}

function View({
  place,
  status,
  refreshes,
}: {
  place: Place;
  status: Status;
  refreshes: Refreshes;
}): JSX.Element | null {
  const [fault, reset] = useErrorBoundary(console.error) as [unknown, () => void];
  if (fault) return <ErrorNotice error={fault} onRetry={reset} />;
  const { info, database, offline, locked } = status;
  if (locked) return <SignIn refusal={locked.refusal} onChange={status.reset} />;
  if (!info) return offline ? null : <Loading label="Connecting" />;
  const sources = Object.values(database?.sources ?? {});

  switch (place.view) {
    case "inspect": {
      if (place.subject) {
        const revision = sources.flatMap((source) => [source.last_updated, source.stale]).join();
        return <InspectView query={place.subject} revision={revision} />;
      }
      const empty = database && sources.every((source) => !source.last_updated);
      const loadingAll = refreshes.jobs.all && !refreshes.jobs.all.result;
      const someMissing = Object.entries(database?.sources ?? {}).some(
        ([name, source]) => name !== "irr" && !source.last_updated,
      );
      const loading = loadingAll && someMissing;
      return empty || loading ? <FirstRun refreshes={refreshes} /> : <Home />;
    }
    case "search":
      return <SearchView />;
    case "parse":
      return <ParseView />;
    case "watches":
      return <WatchesView />;
    case "incidents":
      return <IncidentsView />;
    case "datasets":
      return database ? <DatasetsView database={database} refreshes={refreshes} onChange={status.poll} /> : null;
    case "api":
      return <ExplorerView name={place.subject} />;
    default:
      return (
        <Empty title="There is no such page">
          <a href={href("")}>Go to the start</a>
        </Empty>
      );
  }
}
