import type { Announcement, InvalidCause, PrefixesSection, RouteSection, StateCounts } from "monocle-client";
import type { JSX } from "preact";

import { AsnLink, Card, formatCount, PrefixLink, RpkiBadge, rpkiTone } from "../ui";
import { More } from "./limits";

const causes: Record<InvalidCause, { brief: string; full: string }> = {
  wrong_origin: { brief: "wrong origin", full: "ROAs cover this route, but none of them names its origin." },
  too_long: { brief: "too specific", full: "A ROA names this origin, but allows only shorter prefixes." },
  as0: { brief: "AS0 ROA", full: "Every covering ROA is for AS0: the prefix is not to be routed." },
};

function reason({ rpki, cause, in_set }: Announcement): string {
  if (!rpki) return "Its RPKI state is unknown, since the rpki dataset is not loaded.";
  if (rpki === "valid") return "A ROA authorises this origin to announce the prefix at this length.";
  if (rpki === "notfound") return "No ROA covers this route, so RPKI neither confirms nor rejects it.";
  if (in_set) return "The origin was seen only in an AS_SET, which no ROA can authorise.";
  return cause ? causes[cause].full : "No covering ROA authorises this route.";
}

/** How a prefix is routed, and what RPKI makes of it. */
export function Route({ route: { origins } }: { route: RouteSection }): JSX.Element {
  return (
    <Card title="Route" aside={origins.length > 1 && `${origins.length} origins`}>
      {origins.length === 0 && <p class="muted">No route holds the whole of this prefix.</p>}
      {origins.map((origin) => (
        <div key={origin.asn} class={`verdict ${rpkiTone(origin.rpki) ?? ""}`}>
          <div>
            <PrefixLink prefix={origin.prefix} /> <span class="muted">from</span> <AsnLink asn={origin.asn} />{" "}
            <bdi>{origin.name}</bdi>
          </div>
          <p class="muted">
            {origin.rpki && <RpkiBadge state={origin.rpki} />} {reason(origin)}
          </p>
        </div>
      ))}
    </Card>
  );
}

export function Prefixes({ section, ofAs }: { section: PrefixesSection; ofAs: boolean }): JSX.Element {
  const { prefixes, prefix_count, ipv4_count, ipv6_count, validation } = section;
  const title = ofAs ? "Prefixes" : "More specific routes";
  if (prefix_count === 0)
    return (
      <Card title={title}>
        <p class="muted">None has been seen.</p>
      </Card>
    );
  return (
    <Card title={title} aside={`${formatCount(ipv4_count)} IPv4 · ${formatCount(ipv6_count)} IPv6`}>
      {validation && <Validation counts={validation} />}
      <RouteTable routes={prefixes} withOrigin={!ofAs} />
      <More list="prefixes" shown={prefixes.length} total={prefix_count} />
    </Card>
  );
}

function Validation({ counts }: { counts: StateCounts }): JSX.Element {
  const states = (["valid", "invalid", "notfound"] as const).filter((state) => counts[state] > 0);
  return (
    <div class="validation">
      <div class="shares" aria-hidden="true">
        {states.map((state) => (
          <span key={state} class={rpkiTone(state)} style={{ flexGrow: counts[state] }} />
        ))}
      </div>
      <p>
        {states.map((state) => (
          <span key={state} class={rpkiTone(state)}>
            <b>{formatCount(counts[state])}</b> {state === "notfound" ? "without a ROA" : state}{" "}
          </span>
        ))}
      </p>
    </div>
  );
}

export function RouteTable({ routes, withOrigin }: { routes: Announcement[]; withOrigin: boolean }): JSX.Element {
  return (
    <div class="scroll">
      <table>
        <thead>
          <tr>
            <th>Prefix</th>
            {withOrigin && <th>Origin</th>}
            <th>RPKI</th>
          </tr>
        </thead>
        <tbody>
          {routes.map((route) => (
            <tr key={`${route.prefix} ${route.asn}`}>
              <td>
                <PrefixLink prefix={route.prefix} />
              </td>
              {withOrigin && (
                <td title={route.name}>
                  <AsnLink asn={route.asn} />
                </td>
              )}
              <td title={reason(route)}>
                {route.rpki ? <RpkiBadge state={route.rpki} /> : <span class="muted">unknown</span>}{" "}
                {route.cause && (
                  <span class="cause muted">{route.in_set ? "in an AS_SET" : causes[route.cause].brief}</span>
                )}
              </td>
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}
