import type { SearchSection } from "monocle-client";
import type { JSX } from "preact";

import { AsnLink, Card, Empty, plural } from "../ui";
import { More } from "./limits";

export function Matches({ search: { results, total } }: { search: SearchSection }): JSX.Element {
  if (total === 0) {
    return (
      <Empty title="No AS matches">
        <p>Try part of the name, an AS number, a prefix or an address.</p>
      </Empty>
    );
  }
  return (
    <Card title="Matches" aside={plural(total, "AS", "ASes")}>
      <table class="matches">
        <thead>
          <tr>
            <th>AS</th>
            <th>Name</th>
            <th class="wide-only">Organisation</th>
            <th>Country</th>
          </tr>
        </thead>
        <tbody>
          {results.map(({ asn, name, org_name, country }) => (
            <tr key={asn}>
              <td class="asn">
                <AsnLink asn={asn} />
              </td>
              <td class="text">{name}</td>
              <td class="text muted wide-only">{org_name}</td>
              <td class="muted">{country}</td>
            </tr>
          ))}
        </tbody>
      </table>
      <More list="search" shown={results.length} total={total} />
    </Card>
  );
}
