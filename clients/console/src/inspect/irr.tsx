import type { ComparedRoute, Disagreement, IRRSection } from "monocle-client";
import type { JSX } from "preact";

import { AsnLink, Badge, Card, formatCount, plural, PrefixLink, RpkiBadge, type Tone } from "../ui";
import { More } from "./limits";

const disagreements: Record<Disagreement, [Tone | undefined, string]> = {
  rpki_invalid: ["bad", "against the ROAs"],
  other_origin: ["warn", "registered to another AS"],
  not_registered: ["warn", "no route object"],
  only_covered: [undefined, "only a less specific object"],
  not_announced: [undefined, "not announced"],
};

const TITLE = "BGP, RPKI and IRR";

export function Registry({
  section: { routes, route_count, disagreement_count, sources },
}: {
  section: IRRSection;
}): JSX.Element {
  if (route_count === 0)
    return (
      <Card title={TITLE}>
        <p class="muted">No route is announced, or registered in {sources.join(", ")}.</p>
      </Card>
    );
  const verdict = disagreement_count === 0 ? "all agree" : `${formatCount(disagreement_count)} in disagreement`;
  return (
    <Card title={TITLE} aside={`${plural(route_count, "route")}, ${verdict}; registries: ${sources.join(", ")}`}>
      <div class="scroll">
        <table>
          <thead>
            <tr>
              <th>Prefix</th>
              <th>Origin</th>
              <th>BGP</th>
              <th>RPKI</th>
              <th>IRR</th>
              <th>Disagreement</th>
            </tr>
          </thead>
          <tbody>
            {routes.map((route) => (
              <Row key={`${route.prefix} ${route.asn}`} route={route} />
            ))}
          </tbody>
        </table>
      </div>
      <More list="prefixes" shown={routes.length} total={route_count} />
    </Card>
  );
}

function Row({ route }: { route: ComparedRoute }): JSX.Element {
  const none = <span class="muted">–</span>;
  return (
    <tr>
      <td>
        <PrefixLink prefix={route.prefix} />
      </td>
      <td>
        <AsnLink asn={route.asn} />
      </td>
      <td>{route.announced ? "announced" : none}</td>
      <td>{route.rpki ? <RpkiBadge state={route.rpki} /> : none}</td>
      <td>{route.sources.join(", ") || none}</td>
      <td>
        <span class="row">
          {route.disagreements.map((kind) => (
            <Badge key={kind} tone={disagreements[kind][0]}>
              {disagreements[kind][1]}
            </Badge>
          ))}
          {route.other_origins?.map((asn) => (
            <AsnLink key={asn} asn={asn} />
          ))}
        </span>
      </td>
    </tr>
  );
}
