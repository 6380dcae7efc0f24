import type { DeclaredProviders, RPKISection } from "monocle-client";
import type { JSX } from "preact";

import { AsnLink, Card, plural, PrefixLink } from "../ui";
import { More } from "./limits";
import { NeighbourTable } from "./neighbours";

export function Roas({ section: { roas, roa_count }, ofAs }: { section: RPKISection; ofAs: boolean }): JSX.Element {
  const title = ofAs ? "ROAs" : "Covering ROAs";
  if (roa_count === 0) {
    return (
      <Card title={title}>
        <p class="muted">{ofAs ? "No ROA names this AS." : "No ROA covers this prefix."}</p>
      </Card>
    );
  }
  return (
    <Card title={title} aside={plural(roa_count, "ROA")}>
      <div class="scroll">
        <table>
          <thead>
            <tr>
              <th>Prefix</th>
              <th>Up to</th>
              {!ofAs && <th>Origin</th>}
              <th>Trust anchor</th>
            </tr>
          </thead>
          <tbody>
            {roas.map((roa, i) => (
              <tr key={i}>
                <td>
                  <PrefixLink prefix={roa.prefix} />
                </td>
                <td class="mono">/{roa.max_length}</td>
                {!ofAs && (
                  <td>
                    <AsnLink asn={roa.origin_asn} />
                  </td>
                )}
                <td class="muted">{roa.ta}</td>
              </tr>
            ))}
          </tbody>
        </table>
      </div>
      <More list="roas" shown={roas.length} total={roa_count} />
    </Card>
  );
}

export function Aspa({ aspa }: { aspa?: DeclaredProviders }): JSX.Element {
  if (!aspa)
    return (
      <Card title="ASPA">
        <p class="muted">This AS has not declared its providers.</p>
      </Card>
    );
  const providers = aspa.providers.filter(({ asn }) => asn !== 0);
  if (providers.length === 0)
    return (
      <Card title="ASPA">
        <p class="muted">This AS declares that it has no providers.</p>
      </Card>
    );
  return (
    <Card title="ASPA" aside={plural(providers.length, "declared provider")}>
      <NeighbourTable neighbours={providers} />
    </Card>
  );
}
