// Package pfx2aslens implements pfx2as.*.
package pfx2aslens

import (
	"context"
	"net/netip"
	"unsafe"

	"monocle/gen/api"
	"monocle/internal/budget"
	"monocle/internal/dataset"
	"monocle/internal/dataset/asinfo"
	"monocle/internal/dataset/pfx2as"
	"monocle/internal/lens/datasets"
	"monocle/internal/lens/listing"
	"monocle/internal/rpc"
	"monocle/internal/text/timespec"
)

// Lens implements api.Pfx2ASHandler.
type Lens struct {
	Data *pfx2as.Data
}

// fieldsOf returns the list's fields, in which the origins have the given names.
func fieldsOf(names map[uint32]string) listing.Fields[pfx2as.Route] {
	ofOrigins := func(field listing.Field[pfx2as.Origin]) listing.Field[pfx2as.Route] {
		return listing.Each(func(r pfx2as.Route) []pfx2as.Origin { return r.Origins }, field)
	}
	asns := ofOrigins(listing.ASN(func(o pfx2as.Origin) uint32 { return o.ASN }))
	return listing.Fields[pfx2as.Route]{
		"prefix": listing.Prefix(func(r pfx2as.Route) netip.Prefix { return r.Prefix }),
		"length": listing.Number(func(r pfx2as.Route) (float64, bool) { return float64(r.Prefix.Bits()), true }),
		"observers": listing.Number(func(r pfx2as.Route) (float64, bool) {
			observers := r.Observers()
			return float64(observers), observers > 0
		}),
		"ip_version": listing.Number(func(r pfx2as.Route) (float64, bool) {
			if r.Prefix.Addr().Is4() {
				return 4, true
			}
			return 6, true
		}),
		"asns":           asns,
		"origins":        asns,
		"origins.asn":    asns,
		"origins.name":   ofOrigins(listing.Text(func(o pfx2as.Origin) string { return names[o.ASN] })),
		"origins.in_set": ofOrigins(listing.Bool(func(o pfx2as.Origin) bool { return o.InSet })),
		"origins.observers": ofOrigins(listing.Number(func(o pfx2as.Origin) (float64, bool) {
			return float64(o.Observers), o.Observers > 0
		})),
	}
}

// Lookup implements pfx2as.lookup.
func (l Lens) Lookup(ctx context.Context, p *api.Pfx2ASLookupParams) (*api.Pfx2ASLookupResult, error) {
	// Looking up one prefix is cheap, and must not wait.
	if !p.Prefix.IsValid() || p.Mode == api.MatchModeCovered {
		if err := budget.ReserveQuery(ctx); err != nil {
			return nil, err
		}
	}
	routes, info, err := l.find(ctx, p)
	if err != nil {
		return nil, err
	}
	if err := budget.Reserve(ctx, int64(len(routes))*int64(unsafe.Sizeof(pfx2as.Route{}))); err != nil {
		return nil, err
	}
	result := &api.Pfx2ASLookupResult{
		Freshness: datasets.Freshness(info),
		MatchType: "origin",
		Locations: listing.Map(info.Origins, func(o dataset.Origin) string { return o.Location }),
	}
	if result.Stale && !p.AllowStale {
		const message = "the %s dataset is stale, last refreshed at %s; %s, or set allow_stale"
		return nil, rpc.Errorf(rpc.NotInitialized, message,
			pfx2as.Name, timespec.RFC3339(info.RefreshedAt), datasets.HowToRefresh(pfx2as.Name))
	}

	if p.Prefix.IsValid() {
		result.MatchType = string(p.Mode)
		result.Prefix = p.Prefix.String()
		matchesOneRoute := p.Mode == api.MatchModeExact || p.Mode == api.MatchModeLongest
		if matchesOneRoute && len(routes) > 0 {
			result.Prefix = routes[0].Prefix.String()
			result.ASNs = routes[0].ASNs()
		}
	}

	// Names are loaded only for the page, unless they choose it. Then they are shown too.
	var names map[uint32]string
	var namesVersion int64
	pageNeedsNames := listing.Uses(p.ListQuery, "origins.name")
	if pageNeedsNames {
		names, namesVersion, err = l.namesOf(ctx, routes)
		if err != nil {
			return nil, err
		}
	}
	routes, result.Page, err = listing.Page(ctx, routes, p.ListQuery, fieldsOf(names), info.Version+namesVersion)
	if err != nil {
		return nil, err
	}
	if p.ShowName && !pageNeedsNames {
		names, _, err = l.namesOf(ctx, routes)
		if err != nil {
			return nil, err
		}
	}
	result.Results = listing.Map(routes, func(r pfx2as.Route) api.PrefixOrigins { return describe(r, names) })
	return result, nil
}

func (l Lens) find(ctx context.Context, p *api.Pfx2ASLookupParams) ([]pfx2as.Route, dataset.Info, error) {
	asn := uint32(p.ASN)
	switch {
	case p.Prefix.IsValid():
		routes, info, err := l.Data.Lookup(ctx, p.Prefix.Prefix, pfx2as.Mode(p.Mode))
		if asn != 0 {
			routes = pfx2as.WithOrigin(routes, asn)
		}
		return routes, info, err
	case asn != 0:
		return l.Data.ByOrigin(ctx, asn)
	}
	return nil, dataset.Info{}, rpc.MissingParam("prefix", "an IP prefix or address, unless asn is given")
}

// namesOf returns the names of the routes' origins, and the version of the dataset that has them.
func (l Lens) namesOf(ctx context.Context, routes []pfx2as.Route) (names map[uint32]string, version int64, err error) {
	asns := make([]uint32, 0, len(routes))
	for _, route := range routes {
		for _, origin := range route.Origins {
			asns = append(asns, origin.ASN)
		}
	}
	err = l.Data.Catalog.Read(ctx, func(v *dataset.View) (err error) {
		info, _ := v.Info(asinfo.Name) // the version of an absent dataset is 0
		version = info.Version
		names, err = asinfo.Names(ctx, v, asns)
		return err
	})
	return names, version, err
}

func describe(r pfx2as.Route, names map[uint32]string) api.PrefixOrigins {
	origins := listing.Map(r.Origins, func(o pfx2as.Origin) api.Pfx2ASOrigin {
		return api.Pfx2ASOrigin{ASN: o.ASN, Name: names[o.ASN], InSet: o.InSet, Observers: int64(o.Observers)}
	})
	return api.PrefixOrigins{
		Prefix:    r.Prefix.String(),
		ASNs:      r.ASNs(),
		Origins:   origins,
		Observers: int64(r.Observers()),
	}
}
