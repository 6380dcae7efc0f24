package as2rellens

import (
	"cmp"
	"context"
	"slices"

	"monocle/gen/api"
	"monocle/internal/dataset"
	"monocle/internal/dataset/as2rel"
	"monocle/internal/dataset/asinfo"
	"monocle/internal/lens/datasets"
	"monocle/internal/lens/listing"
	"monocle/internal/rpc"
)

// The schema bounds an array, but not a comma-separated list.
const maxASNs = 1000

// Search implements as2rel.search.
func (l Lens) Search(ctx context.Context, p *api.AS2RelSearchParams) (result *api.AS2RelSearchResult, err error) {
	asns := slices.Compact(slices.Sorted(slices.Values(p.ASNs)))
	if err := checkFilters(p, len(asns)); err != nil {
		return nil, err
	}
	err = l.Catalog.Read(ctx, func(v *dataset.View) (err error) {
		result, err = search(ctx, v, p, asns)
		return err
	})
	return result, err
}

func checkFilters(p *api.AS2RelSearchParams, asns int) error {
	if asns == 0 || asns > maxASNs {
		return rpc.BadParam("asns", asns, "from 1 to 1000 ASes")
	}
	chosen := false
	for _, filter := range []struct {
		name          string
		set, conflict bool
	}{
		{"is_upstream", p.IsUpstream, false},
		{"single_homed", p.SingleHomed, false},
		{"is_downstream", p.IsDownstream, true},
		{"is_peer", p.IsPeer, true},
	} {
		switch {
		case !filter.set:
			continue
		case asns > 1:
			return refuse(filter.name, true, "needs exactly one AS")
		case chosen && filter.conflict:
			return refuse(filter.name, true, "conflicts with another filter; ask for one of customers, providers and peers")
		}
		chosen = true
	}
	return nil
}

// refuse is for a param that is sound by itself, but cannot be used.
func refuse(field string, value any, why string) error {
	err := rpc.BadParam(field, value, "no "+field)
	err.Message = field + ": " + why
	return err
}

func search(ctx context.Context, v *dataset.View, p *api.AS2RelSearchParams, asns []uint32) (*api.AS2RelSearchResult, error) {
	info, err := v.Info(as2rel.Name)
	if err != nil {
		return nil, err
	}
	d := &describer{maxPeers: as2rel.MaxPeers(info), singleHomed: p.SingleHomed}
	if p.MinVisibility != nil && *p.MinVisibility > 0 && d.maxPeers == 0 {
		return nil, refuse("min_visibility", *p.MinVisibility, "the loaded source has no peer counts; leave this out, or load BGPKIT's")
	}
	links, err := findLinks(ctx, v, p, asns)
	if err != nil {
		return nil, err
	}
	links = slices.DeleteFunc(links, func(l as2rel.Link) bool { return !d.passes(p, l) })
	slices.SortStableFunc(links, func(a, b as2rel.Link) int {
		if p.SortByASN {
			return cmp.Compare(a.ASN, b.ASN)
		}
		return cmp.Compare(d.connected(b), d.connected(a))
	})

	// Only a page needs names, unless they may decide what is in it.
	version, namesFirst := info.Version, len(p.Where)+len(p.Sort) > 0
	if namesFirst {
		names, _ := v.Info(asinfo.Name) // if absent, its version is 0
		version += names.Version
		if err := d.learnNames(ctx, v, links); err != nil {
			return nil, err
		}
	}
	links, page, err := listing.Page(links, p.ListQuery, d.fields(), version)
	if err == nil && !namesFirst {
		err = d.learnNames(ctx, v, links)
	}
	return &api.AS2RelSearchResult{
		Page: page, Freshness: datasets.Freshness(info), MaxPeersCount: d.maxPeers, Results: listing.Map(links, d.describe),
	}, err
}

// findLinks takes the distinct ASes of p, in order.
func findLinks(ctx context.Context, v *dataset.View, p *api.AS2RelSearchParams, asns []uint32) ([]as2rel.Link, error) {
	switch {
	case p.SingleHomed:
		return as2rel.SingleHomed(ctx, v, asns[0])
	case len(asns) == 1:
		return as2rel.LinksOf(ctx, v, asns[0])
	case len(asns) > 2:
		return as2rel.Among(ctx, v, asns)
	case p.ASNs[0] == asns[0]: // a pair keeps the order that it was given in
		return as2rel.Between(ctx, v, asns[0], asns[1])
	}
	return as2rel.Between(ctx, v, asns[1], asns[0])
}

func (d *describer) passes(p *api.AS2RelSearchParams, l as2rel.Link) bool {
	if percent, _ := d.visibility(l); p.MinVisibility != nil && percent < *p.MinVisibility {
		return false
	}
	switch {
	case p.IsUpstream:
		return l.Role == as2rel.Customer && !l.Disputed()
	case p.IsDownstream:
		return l.Role == as2rel.Provider && !l.Disputed()
	case p.IsPeer:
		return l.Role == as2rel.Peer && !l.Disputed()
	}
	return true
}

func (d *describer) fields() listing.Fields[as2rel.Link] {
	return listing.Fields[as2rel.Link]{
		"asn1":          listing.ASN(func(l as2rel.Link) uint32 { return l.From }),
		"asn2":          listing.ASN(func(l as2rel.Link) uint32 { return l.ASN }),
		"asn2_name":     listing.Text(func(l as2rel.Link) string { return d.names[l.ASN] }),
		"relationship":  listing.Text(func(l as2rel.Link) string { return string(relations[l.Role]) }),
		"connected_pct": listing.Number(d.visibility),
	}
}
