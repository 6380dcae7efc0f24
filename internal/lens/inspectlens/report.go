package inspectlens

import (
	"monocle/gen/api"
	"monocle/internal/dataset/asinfo"
	"monocle/internal/dataset/country"
	"monocle/internal/dataset/inspect"
	"monocle/internal/lens/datasets"
	"monocle/internal/lens/listing"
	"monocle/internal/lens/rpkilens"
)

func inspectionOf(r *inspect.Report) api.Inspection {
	out := api.Inspection{
		Coverage:  Coverage(r.Coverage),
		Query:     r.Subject.Text,
		QueryType: api.QueryType(r.Subject.Kind),
		ASN:       r.ASN,
		Name:      r.Name,
		Country:   r.Country,
		Reserved:  r.Reserved,
		Notes:     r.Notes,
		Sections: api.InspectSections{
			Basic:        optional(r.Details, basicSection),
			Route:        optional(r.Route, routeSection),
			Prefixes:     optional(r.Prefixes, prefixesSection),
			Connectivity: optional(r.Connectivity, connectivitySection),
			RPKI:         optional(r.RPKI, rpkiSection),
			IRR:          optional(r.IRR, irrSection),
			Search:       optional(r.Matches, searchSection),
		},
	}
	if r.Subject.Kind == inspect.KindPrefix {
		out.Prefix = r.Subject.Prefix.String()
	}
	return out
}

// optional converts a value that may be nil.
func optional[T, U any](value *T, convert func(T) U) *U {
	if value == nil {
		return nil
	}
	return new(convert(*value))
}

// Coverage returns a report's coverage as the API shows it.
func Coverage(c inspect.Coverage) api.Coverage {
	freshness := datasets.Freshness(c.Used...)
	out := api.Coverage{AsOf: freshness.AsOf, Stale: freshness.Stale}
	for _, info := range c.Used {
		if info.Stale() {
			out.StaleDatasets = append(out.StaleDatasets, api.DatasetName(info.Name))
		}
		if info.Outdated() {
			if out.OutdatedDatasets == nil {
				out.OutdatedDatasets = map[string]string{}
			}
			out.OutdatedDatasets[info.Name] = datasets.Freshness(info).AsOf
		}
	}
	for _, name := range c.Missing {
		out.MissingDatasets = append(out.MissingDatasets, api.DatasetName(name))
	}
	return out
}

// Announcement returns an announcement as the API shows it.
func Announcement(a inspect.Announcement) api.Announcement {
	out := api.Announcement{
		Prefix:  a.Prefix.String(),
		ASN:     a.Origin,
		InSet:   a.InSet,
		Name:    a.AS.Name,
		OrgName: a.AS.Holder,
		Country: a.AS.Country,
	}
	if a.Validated {
		out.RPKI = rpkilens.State(a.Verdict.State())
		out.Cause = rpkilens.Cause(a.Verdict)
	}
	return out
}

func summaryOf(a asinfo.Summary) api.ASSummary {
	return api.ASSummary{ASN: a.ASN, Name: a.Name, Country: a.Country, OrgName: a.Holder}
}

func neighbourOf(n inspect.Neighbour) api.Neighbour {
	return api.Neighbour{
		ASN:        n.ASN,
		Name:       n.AS.Name,
		OrgName:    n.AS.Holder,
		Country:    n.AS.Country,
		Percentage: n.Visibility,
	}
}

func basicSection(a asinfo.AS) api.ASDetails {
	out := api.ASDetails{ASSummary: summaryOf(a.Summary), Description: a.Description}
	if c, ok := country.ByCode(a.Country); ok {
		out.CountryName = c.Name
	}
	if org := a.Org; org != nil {
		out.AS2Org = &api.ASOrganization{OrgID: org.ID, OrgName: org.Name, Country: org.Country}
	}
	if entry := a.PeeringDB; entry != nil {
		out.Peeringdb = &api.ASPeeringDB{
			Name:     entry.Name,
			NameLong: entry.NameLong,
			Aka:      entry.Aka,
			Website:  entry.Website,
			IRRASSet: entry.IRRASSet,
		}
	}
	if hegemony := a.Hegemony; hegemony != nil {
		out.Hegemony = &api.ASHegemony{IPv4: hegemony.IPv4, IPv6: hegemony.IPv6}
	}
	if population := a.Population; population != nil {
		out.Population = &api.ASPopulation{
			UserCount:      int64(population.Users),
			SampleCount:    int64(population.Samples),
			PercentCountry: population.PercentCountry,
			PercentGlobal:  population.PercentGlobal,
		}
	}
	return out
}

func routeSection(r inspect.Route) api.RouteSection {
	return api.RouteSection{
		Origins:       listing.Map(r.Origins, Announcement),
		LessSpecifics: listing.Map(r.LessSpecifics, Announcement),
	}
}

func prefixesSection(p inspect.Prefixes) api.PrefixesSection {
	return api.PrefixesSection{
		PrefixCount: p.Total,
		IPv4Count:   p.IPv4,
		IPv6Count:   p.IPv6,
		Validation:  optional(p.Validation, rpkilens.StateCounts),
		Prefixes:    listing.Map(p.Rows, Announcement),
	}
}

func connectivitySection(c inspect.Connectivity) api.ConnectivitySection {
	return api.ConnectivitySection{
		Upstreams:       listing.Map(c.Upstreams.Rows, neighbourOf),
		UpstreamCount:   c.Upstreams.Total,
		Downstreams:     listing.Map(c.Downstreams.Rows, neighbourOf),
		DownstreamCount: c.Downstreams.Total,
		Peers:           listing.Map(c.Peers.Rows, neighbourOf),
		PeerCount:       c.Peers.Total,
	}
}

func rpkiSection(r inspect.RPKI) api.RPKISection {
	out := api.RPKISection{ROACount: r.ROAs.Total, ROAs: listing.Map(r.ROAs.Rows, rpkilens.ROA)}
	if r.HasASPA {
		out.ASPA = &api.DeclaredProviders{Providers: listing.Map(r.Providers, neighbourOf)}
	}
	return out
}

func irrSection(c inspect.Comparison) api.IRRSection {
	return api.IRRSection{
		RouteCount:        c.Routes.Total,
		DisagreementCount: c.Disagreeing,
		Sources:           c.Sources,
		Routes:            listing.Map(c.Routes.Rows, comparedRouteOf),
	}
}

func comparedRouteOf(r inspect.ComparedRoute) api.ComparedRoute {
	out := api.ComparedRoute{
		Prefix:       r.Prefix.String(),
		ASN:          r.Origin,
		Announced:    r.Announced,
		Sources:      r.Sources,
		OtherOrigins: r.OtherOrigins,
	}
	if r.RPKI != nil {
		out.RPKI = rpkilens.State(*r.RPKI)
	}
	for _, disagreement := range r.Disagreements {
		out.Disagreements = append(out.Disagreements, api.Disagreement(disagreement))
	}
	return out
}

func searchSection(matches inspect.List[asinfo.Summary]) api.SearchSection {
	return api.SearchSection{Results: listing.Map(matches.Rows, summaryOf), Total: matches.Total}
}
