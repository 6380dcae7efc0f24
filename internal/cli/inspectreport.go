package cli

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"

	"monocle/gen/api"
	"monocle/internal/dataset/country"
)

// describe lays out one answer of inspect.query.
func describe(r *api.Inspection) *document {
	d := &document{subject: r.Query}
	switch r.QueryType {
	case api.QueryTypeASN:
		describeAS(d, r)
	case api.QueryTypePrefix:
		describePrefix(d, r)
	default:
		describeSearch(d, r)
	}
	if s := r.Sections.IRR; s != nil {
		describeRegistry(d, s)
	}
	return d
}

func describeAS(d *document, r *api.Inspection) {
	d.title = strings.TrimSpace(formatASN(*r.ASN) + " " + r.Name)
	d.addFact("Reserved for", r.Reserved)
	if r.Name == "" && r.Reserved == "" && !slices.Contains(r.MissingDatasets, api.DatasetNameASInfo) {
		d.addFact("Name", "unknown: asinfo does not list this AS")
	}
	if a := r.Sections.Basic; a != nil {
		describeDetails(d, a)
	}
	if s := r.Sections.Prefixes; s != nil {
		list := d.addSection("Prefixes", s.PrefixCount, "--full-prefixes", "prefix", "rpki")
		list.remark = routeCounts(s)
		for _, route := range s.Prefixes {
			list.addRow(route.Prefix, formatRPKIState(route))
		}
	}
	if s := r.Sections.Connectivity; s != nil {
		describeNeighbours(d, "Upstreams", s.UpstreamCount, s.Upstreams)
		describeNeighbours(d, "Peers", s.PeerCount, s.Peers)
		describeNeighbours(d, "Downstreams", s.DownstreamCount, s.Downstreams)
	}
	if s := r.Sections.RPKI; s != nil {
		list := d.addSection("ROAs", s.ROACount, "--full-roas", "prefix", "max_length", "trust_anchor")
		for _, roa := range s.ROAs {
			list.addRow(roa.Prefix, fmt.Sprint(roa.MaxLength), roa.TA)
		}
		describeASPA(d, s.ASPA)
	}
}

func describeDetails(d *document, a *api.ASDetails) {
	org := a.OrgName
	if a.AS2Org != nil {
		org = withDetail(org, a.AS2Org.OrgID)
	}
	d.addFact("Organisation", org)
	if a.Description != a.OrgName {
		d.addFact("Description", a.Description)
	}
	d.addFact("Country", withDetail(a.CountryName, a.Country))
	if e := a.Peeringdb; e != nil {
		d.addFact("PeeringDB", cmp.Or(e.NameLong, e.Name))
		d.addFact("Also known as", e.Aka)
		d.addFact("Website", e.Website)
		d.addFact("IRR as-set", e.IRRASSet)
	}
	if h := a.Hegemony; h != nil {
		d.addFact("Hegemony", fmt.Sprintf("%.2f%% of IPv4 paths, %.2f%% of IPv6 paths", 100*h.IPv4, 100*h.IPv6))
	}
	if p := a.Population; p != nil {
		users := humanize.Comma(p.UserCount)
		d.addFact("Users", fmt.Sprintf("about %s (%.2f%% of its country)", users, p.PercentCountry))
	}
}

func describeNeighbours(d *document, title string, total int64, neighbours []api.Neighbour) {
	list := d.addSection(title, total, "--full-connectivity", "asn", "name", "organisation", "country", "seen_by")
	for _, n := range neighbours {
		seen := ""
		if n.Percentage != nil {
			seen = fmt.Sprintf("%.1f%%", *n.Percentage)
		}
		list.addRow(formatASN(n.ASN), n.Name, n.OrgName, n.Country, seen)
	}
}

func describeASPA(d *document, aspa *api.DeclaredProviders) {
	switch {
	case aspa == nil:
		d.addSection("ASPA", 0, "")
	case len(aspa.Providers) == 0:
		list := d.addSection("ASPA providers", 0, "")
		list.remark = "it declares that it has none"
	default:
		describeNeighbours(d, "ASPA providers", int64(len(aspa.Providers)), aspa.Providers)
	}
}

func describePrefix(d *document, r *api.Inspection) {
	d.title = r.Prefix
	isAddress := !strings.Contains(r.Query, "/")
	if isAddress {
		d.title, _, _ = strings.Cut(r.Prefix, "/")
	}
	d.addFact("Reserved for", r.Reserved)
	if s := r.Sections.Route; s != nil {
		if len(s.Origins) == 0 {
			d.addFact("Route", "none")
		}
		for _, route := range s.Origins {
			d.addFact("Route", route.Prefix+" from "+strings.TrimSpace(formatASN(route.ASN)+" "+route.Name))
			d.addFact("Organisation", withDetail(route.OrgName, route.Country))
			d.addFact("RPKI", formatRPKIState(route))
		}
		if len(s.LessSpecifics) > 0 {
			describeRoutes(d, "Less specific routes", int64(len(s.LessSpecifics)), s.LessSpecifics)
		}
	}
	if s := r.Sections.Prefixes; s != nil && !isAddress {
		list := describeRoutes(d, "More specific routes", s.PrefixCount, s.Prefixes)
		list.remark = routeCounts(s)
	}
	if s := r.Sections.RPKI; s != nil {
		list := d.addSection("Covering ROAs", s.ROACount, "--full-roas", "prefix", "max_length", "asn", "trust_anchor")
		for _, roa := range s.ROAs {
			list.addRow(roa.Prefix, fmt.Sprint(roa.MaxLength), formatASN(roa.OriginASN), roa.TA)
		}
	}
}

func describeRegistry(d *document, s *api.IRRSection) {
	list := d.addSection("BGP, RPKI and IRR", s.RouteCount, "--full-prefixes",
		"prefix", "asn", "bgp", "rpki", "irr", "disagreement")
	list.remark = fmt.Sprintf("%s in disagreement; registries: %s",
		humanize.Comma(s.DisagreementCount), strings.Join(s.Sources, ", "))
	for _, route := range s.Routes {
		bgp := ""
		if route.Announced != nil && *route.Announced {
			bgp = "announced"
		}
		kinds := formatEach(route.Disagreements, func(kind api.Disagreement) string {
			return strings.ReplaceAll(string(kind), "_", " ")
		})
		otherOrigins := formatEach(route.OtherOrigins, formatASN)
		disagreement := withDetail(strings.Join(kinds, ", "), strings.Join(otherOrigins, " "))
		registries := strings.Join(route.Sources, " ")
		list.addRow(route.Prefix, formatASN(route.ASN), bgp, string(route.RPKI), registries, disagreement)
	}
}

func describeRoutes(d *document, title string, total int64, routes []api.Announcement) *section {
	list := d.addSection(title, total, "--full-prefixes", "prefix", "asn", "name", "rpki")
	for _, route := range routes {
		list.addRow(route.Prefix, formatASN(route.ASN), route.Name, formatRPKIState(route))
	}
	return list
}

func describeSearch(d *document, r *api.Inspection) {
	c, _ := country.ByCode(r.Country)
	d.title = withDetail(c.Name, c.Code)
	if r.QueryType == api.QueryTypeName {
		d.title = withDetail("Names that contain "+strconv.Quote(r.Query), c.Name)
	}
	list := d.addSection("ASes", r.Sections.Search.Total, "--limit N or --full",
		"asn", "name", "organisation", "country")
	for _, a := range r.Sections.Search.Results {
		list.addRow(formatASN(a.ASN), a.Name, a.OrgName, a.Country)
	}
}

// routeCounts returns the number of routes in each family, if there are both,
// and in each RPKI state.
func routeCounts(s *api.PrefixesSection) string {
	var sums []string
	if s.IPv4Count > 0 && s.IPv6Count > 0 {
		sums = append(sums, fmt.Sprintf("%s IPv4, %s IPv6", humanize.Comma(s.IPv4Count), humanize.Comma(s.IPv6Count)))
	}
	if v := s.Validation; v != nil && s.PrefixCount > 0 {
		sums = append(sums, fmt.Sprintf("RPKI: %s valid, %s invalid, %s not found",
			humanize.Comma(v.Valid), humanize.Comma(v.Invalid), humanize.Comma(v.NotFound)))
	}
	return strings.Join(sums, "; ")
}
