package as2rellens

import (
	"context"
	"errors"
	"slices"

	"monocle/gen/api"
	"monocle/internal/dataset"
	"monocle/internal/dataset/as2rel"
	"monocle/internal/dataset/asinfo"
	"monocle/internal/lens/datasets"
	"monocle/internal/lens/listing"
	"monocle/internal/rpc"
)

// maxASNs is checked here because the schema bounds an array, but not a comma-separated list.
const maxASNs = 1000

// Search implements as2rel.search.
func (l Lens) Search(ctx context.Context, p *api.AS2RelSearchParams) (*api.AS2RelSearchResult, error) {
	if err := checkParams(p); err != nil {
		return nil, err
	}
	var result *api.AS2RelSearchResult
	err := l.Catalog.Read(ctx, func(view *dataset.View) (err error) {
		result, err = search(ctx, view, queryOf(p), p.ListQuery)
		return err
	})
	return result, err
}

func checkParams(p *api.AS2RelSearchParams) error {
	distinct := len(slices.Compact(slices.Sorted(slices.Values(p.ASNs))))
	if distinct == 0 || distinct > maxASNs {
		return rpc.BadParam("asns", distinct, "from 1 to 1000 ASes")
	}

	// The first two filters both ask for customers, so they may be combined.
	filters := []struct {
		name      string
		set       bool
		exclusive bool // it conflicts with each filter before it
	}{
		{name: "is_upstream", set: p.IsUpstream},
		{name: "single_homed", set: p.SingleHomed},
		{name: "is_downstream", set: p.IsDownstream, exclusive: true},
		{name: "is_peer", set: p.IsPeer, exclusive: true},
	}
	anySet := false
	for _, filter := range filters {
		if !filter.set {
			continue
		}
		if distinct > 1 {
			return unusableParam(filter.name, true, "needs exactly one AS")
		}
		if anySet && filter.exclusive {
			const reason = "conflicts with another filter; ask for one of customers, providers and peers"
			return unusableParam(filter.name, true, reason)
		}
		anySet = true
	}
	return nil
}

// unusableParam returns the error for a param that is valid by itself, but cannot be used.
func unusableParam(field string, value any, reason string) error {
	err := rpc.BadParam(field, value, "no "+field)
	err.Message = field + ": " + reason
	return err
}

func queryOf(p *api.AS2RelSearchParams) as2rel.Query {
	query := as2rel.Query{ASNs: p.ASNs, SingleHomed: p.SingleHomed, SortByASN: p.SortByASN}
	if p.MinVisibility != nil {
		query.MinVisibility = *p.MinVisibility
	}
	// The params say what the AS is, and the query says what its neighbour is.
	switch {
	case p.IsUpstream:
		query.Role = new(as2rel.Customer)
	case p.IsDownstream:
		query.Role = new(as2rel.Provider)
	case p.IsPeer:
		query.Role = new(as2rel.Peer)
	}
	return query
}

func search(
	ctx context.Context, view *dataset.View, query as2rel.Query, list api.ListQuery,
) (*api.AS2RelSearchResult, error) {
	info, err := view.Info(as2rel.Name)
	if err != nil {
		return nil, err
	}
	links, err := as2rel.Search(ctx, view, query)
	if errors.Is(err, as2rel.ErrNoPeerCounts) {
		reason := err.Error() + "; leave this out, or load BGPKIT's"
		return nil, unusableParam("min_visibility", query.MinVisibility, reason)
	}
	if err != nil {
		return nil, err
	}

	// Names are loaded only for the page, unless where or sort may use them to choose it.
	f := &formatter{query: query, maxPeers: as2rel.MaxPeers(info)}
	version := info.Version
	pageNeedsNames := len(list.Where) > 0 || len(list.Sort) > 0
	if pageNeedsNames {
		names, _ := view.Info(asinfo.Name) // the version of an absent dataset is 0
		version += names.Version
		if err := f.loadNames(ctx, view, links); err != nil {
			return nil, err
		}
	}
	links, page, err := listing.Page(ctx, links, list, f.fields(), version)
	if err != nil {
		return nil, err
	}
	if !pageNeedsNames {
		if err := f.loadNames(ctx, view, links); err != nil {
			return nil, err
		}
	}
	return &api.AS2RelSearchResult{
		Page:          page,
		Freshness:     datasets.Freshness(info),
		MaxPeersCount: f.maxPeers,
		Results:       listing.Map(links, f.relationship),
	}, nil
}
