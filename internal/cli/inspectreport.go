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
	"monocle/internal/lens/listing"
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
	d.title = strings.TrimSpace(asText(*r.ASN) + " " + r.Name)
	d.fact("Reserved for", r.Reserved)
	if r.Name == "" && r.Reserved == "" && !slices.Contains(r.MissingDatasets, api.DatasetNameASInfo) {
		d.fact("Name", "unknown: asinfo does not list this AS")
	}
	if a := r.Sections.Basic; a != nil {
		describeDetails(d, a)
	}
	if s := r.Sections.Prefixes; s != nil {
		p := d.add("Prefixes", s.PrefixCount, "--full-prefixes", "prefix", "rpki")
		p.remark = tally(s)
		for _, route := range s.Prefixes {
			p.row(route.Prefix, verdictText(route))
		}
	}
	if s := r.Sections.Connectivity; s != nil {
		describeNeighbours(d, "Upstreams", s.UpstreamCount, s.Upstreams)
		describeNeighbours(d, "Peers", s.PeerCount, s.Peers)
		describeNeighbours(d, "Downstreams", s.DownstreamCount, s.Downstreams)
	}
	if s := r.Sections.RPKI; s != nil {
		p := d.add("ROAs", s.ROACount, "--full-roas", "prefix", "max_length", "trust_anchor")
		for _, roa := range s.ROAs {
			p.row(roa.Prefix, fmt.Sprint(roa.MaxLength), roa.TA)
		}
		describeASPA(d, s.ASPA)
	}
}

func describeDetails(d *document, a *api.ASDetails) {
	org := a.OrgName
	if a.AS2Org != nil {
		org = withAside(org, a.AS2Org.OrgID)
	}
	d.fact("Organisation", org)
	if a.Description != a.OrgName {
		d.fact("Description", a.Description)
	}
	d.fact("Country", withAside(a.CountryName, a.Country))
	if e := a.Peeringdb; e != nil {
		d.fact("PeeringDB", cmp.Or(e.NameLong, e.Name))
		d.fact("Also known as", e.Aka)
		d.fact("Website", e.Website)
		d.fact("IRR as-set", e.IRRASSet)
	}
	if h := a.Hegemony; h != nil {
		d.fact("Hegemony", fmt.Sprintf("%.2f%% of IPv4 paths, %.2f%% of IPv6 paths", 100*h.IPv4, 100*h.IPv6))
	}
	if p := a.Population; p != nil {
		d.fact("Users", fmt.Sprintf("about %s (%.2f%% of its country)", humanize.Comma(p.UserCount), p.PercentCountry))
	}
}

func describeNeighbours(d *document, title string, total int64, neighbours []api.Neighbour) {
	p := d.add(title, total, "--full-connectivity", "asn", "name", "organisation", "country", "seen_by")
	for _, n := range neighbours {
		seen := ""
		if n.Percentage != nil {
			seen = fmt.Sprintf("%.1f%%", *n.Percentage)
		}
		p.row(asText(n.ASN), n.Name, n.OrgName, n.Country, seen)
	}
}

func describeASPA(d *document, aspa *api.DeclaredProviders) {
	switch {
	case aspa == nil:
		d.add("ASPA", 0, "")
	case len(aspa.Providers) == 0:
		d.add("ASPA providers", 0, "").remark = "it declares that it has none"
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
	d.fact("Reserved for", r.Reserved)
	if s := r.Sections.Route; s != nil {
		if len(s.Origins) == 0 {
			d.fact("Route", "none")
		}
		for _, route := range s.Origins {
			d.fact("Route", route.Prefix+" from "+strings.TrimSpace(asText(route.ASN)+" "+route.Name))
			d.fact("Organisation", withAside(route.OrgName, route.Country))
			d.fact("RPKI", verdictText(route))
		}
		if len(s.LessSpecifics) > 0 {
			describeRoutes(d, "Less specific routes", int64(len(s.LessSpecifics)), s.LessSpecifics)
		}
	}
	if s := r.Sections.Prefixes; s != nil && !isAddress {
		describeRoutes(d, "More specific routes", s.PrefixCount, s.Prefixes).remark = tally(s)
	}
	if s := r.Sections.RPKI; s != nil {
		p := d.add("Covering ROAs", s.ROACount, "--full-roas", "prefix", "max_length", "asn", "trust_anchor")
		for _, roa := range s.ROAs {
			p.row(roa.Prefix, fmt.Sprint(roa.MaxLength), asText(roa.OriginASN), roa.TA)
		}
	}
}

func describeRegistry(d *document, s *api.IRRSection) {
	p := d.add("BGP, RPKI and IRR", s.RouteCount, "--full-prefixes", "prefix", "asn", "bgp", "rpki", "irr", "disagreement")
	p.remark = fmt.Sprintf("%s in disagreement; registries: %s", humanize.Comma(s.DisagreementCount), strings.Join(s.Sources, ", "))
	for _, route := range s.Routes {
		bgp := ""
		if route.Announced != nil && *route.Announced {
			bgp = "announced"
		}
		faults := listing.Map(route.Disagreements, func(d api.Disagreement) string { return strings.ReplaceAll(string(d), "_", " ") })
		p.row(route.Prefix, asText(route.ASN), bgp, string(route.RPKI), strings.Join(route.Sources, " "),
			withAside(strings.Join(faults, ", "), strings.Join(listing.Map(route.OtherOrigins, asText), " ")))
	}
}

func describeRoutes(d *document, title string, total int64, routes []api.Announcement) *part {
	p := d.add(title, total, "--full-prefixes", "prefix", "asn", "name", "rpki")
	for _, route := range routes {
		p.row(route.Prefix, asText(route.ASN), route.Name, verdictText(route))
	}
	return p
}

func describeSearch(d *document, r *api.Inspection) {
	c, _ := country.ByCode(r.Country)
	d.title = withAside(c.Name, c.Code)
	if r.QueryType == api.QueryTypeName {
		d.title = withAside("Names that contain "+strconv.Quote(r.Query), c.Name)
	}
	p := d.add("ASes", r.Sections.Search.Total, "--limit N or --full", "asn", "name", "organisation", "country")
	for _, a := range r.Sections.Search.Results {
		p.row(asText(a.ASN), a.Name, a.OrgName, a.Country)
	}
}

// tally sums up routes by family, if there are both, and by RPKI state.
func tally(s *api.PrefixesSection) string {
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

func verdictText(route api.Announcement) string {
	if route.InSet && route.RPKI == api.RPKIStateInvalid {
		return withAside(string(route.RPKI), "ends in an AS_SET")
	}
	return withAside(string(route.RPKI), strings.ReplaceAll(string(route.Cause), "_", " "))
}

func asText(asn uint32) string { return fmt.Sprint("AS", asn) }

// withAside returns "text (aside)", or whichever of the two is not empty.
func withAside(text, aside string) string {
	if text == "" || aside == "" {
		return text + aside
	}
	return text + " (" + aside + ")"
}
