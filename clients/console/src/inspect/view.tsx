import "./inspect.css";

import type { ASDetails, DatasetName, Inspection } from "monocle-client";
import type { JSX } from "preact";

import { datasets } from "../datasets/names";
import {
  Badge,
  Card,
  client,
  ErrorNotice,
  Facts,
  formatAge,
  formatCount,
  href,
  Loading,
  Notice,
  useLoad,
  usePlace,
} from "../ui";
import { Registry } from "./irr";
import { readLimits } from "./limits";
import { Matches } from "./matches";
import { Neighbours } from "./neighbours";
import { Prefixes, Route, RouteTable } from "./routes";
import { Aspa, Roas } from "./rpki";

/** A change of `revision` means that the answer may have changed. */
export function InspectView({ query, revision }: { query: string; revision: string }): JSX.Element {
  const { params } = usePlace();
  const query_type = params.get("type") === "country" ? "country" : "auto";
  const limits = readLimits(params);
  const { value, error, loading, retry } = useLoad(
    (signal) => client.inspect.query({ query, query_type, limits }, { signal }),
    [query, query_type, JSON.stringify(limits), revision],
  );
  if (error) return <ErrorNotice error={error} onRetry={retry} />;
  if (!value) return <Loading label={`Looking up ${query}`} />;

  const { basic, route, connectivity, prefixes, rpki, irr, search } = value.sections;
  const ofAs = value.query_type === "asn";
  return (
    <div class="stack inspect" aria-busy={loading}>
      <Heading answer={value} />
      {basic && <Details details={basic} />}
      <Caveats answer={value} />
      {search && <Matches search={search} />}
      {route && <Route route={route} />}
      {connectivity && value.asn !== undefined && (
        <Neighbours asn={value.asn} name={value.name} connectivity={connectivity} />
      )}
      {(prefixes ?? rpki ?? route) && (
        <div class="columns">
          <div class="stack">
            {prefixes && !isAddress(value) && <Prefixes section={prefixes} ofAs={ofAs} />}
            {route && route.less_specifics.length > 0 && (
              <Card title="Less specific routes">
                <RouteTable routes={route.less_specifics} withOrigin />
              </Card>
            )}
          </div>
          <div class="stack">
            {rpki && <Roas section={rpki} ofAs={ofAs} />}
            {rpki && ofAs && <Aspa aspa={rpki.aspa} />}
          </div>
        </div>
      )}
      {irr && <Registry section={irr} />}
      {value.as_of && (
        <p class="muted as-of">
          The oldest data here is from <time dateTime={value.as_of}>{value.as_of.slice(0, 10)}</time>,{" "}
          {formatAge(value.as_of)}.
        </p>
      )}
    </div>
  );
}

function isAddress({ query, query_type }: Inspection): boolean {
  return query_type === "prefix" && !query.includes("/");
}

function Heading({ answer }: { answer: Inspection }): JSX.Element {
  const { query, query_type, asn, name, prefix, country, reserved, sections } = answer;
  if (query_type === "name")
    return (
      <h1>
        ASes named “<bdi>{query}</bdi>”
      </h1>
    );
  if (query_type === "country") return <h1>ASes in {country}</h1>;
  const ofAs = query_type === "asn";
  const address = isAddress(answer);
  const prefixOrAddress = address ? prefix?.split("/")[0] : prefix;
  // An address is never announced itself, so its route is what to search for.
  const routes = address
    ? { prefix: sections.route?.origins[0]?.prefix ?? prefix, include_super: "true" }
    : { prefix, include_sub: "true" };
  return (
    <div class="page-head">
      <div class="row">
        <h1>
          <span class="mono">{ofAs ? `AS${asn}` : prefixOrAddress}</span> {ofAs && <bdi>{name}</bdi>}
        </h1>
        {reserved && <Badge>Reserved: {reserved}</Badge>}
      </div>
      <a class="button" href={href("search", ofAs ? { origin_asn: asn } : routes)}>
        Search BGP updates
      </a>
    </div>
  );
}

function Details({
  details: { org_name, country, country_name, peeringdb, population, hegemony },
}: {
  details: ASDetails;
}): JSX.Element {
  const percent = (share: number) => `${(share * 100).toFixed(2)}%`;
  return (
    <Facts
      facts={{
        Organisation: org_name,
        Country: country && <a href={href(`inspect/${country}`, { type: "country" })}>{country_name ?? country}</a>,
        PeeringDB: peeringdb?.name,
        Website: peeringdb?.website,
        "AS set": peeringdb?.irr_as_set,
        "Estimated users": population && formatCount(population.user_count),
        Hegemony: hegemony && `${percent(hegemony.ipv4)} IPv4, ${percent(hegemony.ipv6)} IPv6`,
      }}
    />
  );
}

function Caveats({
  answer: { missing_datasets, stale_datasets = [], notes = [] },
}: {
  answer: Inspection;
}): JSX.Element {
  const list = (names: DatasetName[]) => names.map((name) => `${datasets[name]} (${name})`).join("; ");
  const link = <a href={href("datasets")}>Go to datasets</a>;
  return (
    <>
      {missing_datasets.length > 0 && (
        <Notice tone="warn" title="Not loaded, so left out:">
          {list(missing_datasets)}. {link}
        </Notice>
      )}
      {stale_datasets.length > 0 && (
        <Notice tone="warn" title="Stale, so perhaps out of date:">
          {list(stale_datasets)}. {link}
        </Notice>
      )}
      {notes.map((note) => (
        <Notice key={note}>{note}</Notice>
      ))}
    </>
  );
}
