// Package as2orglens implements as2org.*, the older names of parts of inspect.
package as2orglens

import (
	"context"

	"monocle/gen/api"
	"monocle/internal/dataset/country"
	"monocle/internal/dataset/inspect"
	"monocle/internal/lens/datasets"
	"monocle/internal/lens/inspectlens"
	"monocle/internal/rpc"
)

// Lens implements api.AS2OrgHandler.
type Lens inspectlens.Lens

// Search implements as2org.search.
func (l Lens) Search(ctx context.Context, p *api.AS2OrgSearchParams) (*api.AS2OrgSearchResult, error) {
	queryType, err := queryTypeOf(p)
	if err != nil {
		return nil, err
	}
	subjects := make([]inspect.Subject, len(p.Query))
	for i, text := range p.Query {
		subjects[i], err = inspectlens.ParseSubject("query", text, queryType)
		if err != nil {
			return nil, err
		}
	}

	found, err := inspectlens.Lens(l).Find(ctx, subjects, p.ListQuery)
	if err != nil {
		return nil, err
	}
	if p.FullCountry {
		for i, row := range found.Results {
			if c, ok := country.ByCode(row.Country); ok {
				found.Results[i].Country = c.Name
			}
		}
	}
	return (*api.AS2OrgSearchResult)(found), nil
}

func queryTypeOf(p *api.AS2OrgSearchParams) (api.QueryType, error) {
	switch {
	case p.NameOnly && p.ASNOnly, p.NameOnly && p.CountryOnly, p.ASNOnly && p.CountryOnly:
		return "", rpc.Errorf(rpc.InvalidParams, "set only one of name_only, asn_only and country_only")
	case p.NameOnly:
		return api.QueryTypeName, nil
	case p.ASNOnly:
		return api.QueryTypeASN, nil
	case p.CountryOnly:
		return api.QueryTypeCountry, nil
	}
	return api.QueryTypeAuto, nil
}

// Bootstrap implements as2org.bootstrap.
func (l Lens) Bootstrap(
	ctx context.Context, p *api.InspectRefreshParams, sink datasets.Sink,
) (*api.InspectRefreshResult, error) {
	return inspectlens.Lens(l).Refresh(ctx, p, sink)
}
