package inspectlens

import (
	"context"
	"strings"

	"monocle/gen/api"
	"monocle/internal/bgp"
	"monocle/internal/dataset/asinfo"
	"monocle/internal/dataset/inspect"
	"monocle/internal/lens/datasets"
	"monocle/internal/lens/listing"
	"monocle/internal/rpc"
)

var searchFields = listing.Fields[*asinfo.Summary]{
	"asn":      listing.ASN(func(a *asinfo.Summary) uint32 { return a.ASN }),
	"name":     listing.Text(func(a *asinfo.Summary) string { return a.Name }),
	"country":  listing.Text(func(a *asinfo.Summary) string { return a.Country }),
	"org_name": listing.Text(func(a *asinfo.Summary) string { return a.Holder }),
}

// Search implements inspect.search.
func (l Lens) Search(ctx context.Context, p *api.InspectSearchParams) (*api.InspectSearchResult, error) {
	code, err := countryCode("country", p.Country)
	if err != nil {
		return nil, err
	}
	if code == "" && strings.TrimSpace(p.Query) == "" {
		return nil, rpc.MissingParam("query", "part of a name, unless country is given")
	}

	// A number finds its AS first, and then the names that contain it.
	var subjects []inspect.Subject
	if asn, err := bgp.ParseASN(p.Query); err == nil {
		subjects = append(subjects, inspect.Subject{Kind: inspect.KindASN, ASN: asn, Country: code})
	}
	subjects = append(subjects, inspect.Subject{Kind: inspect.KindName, Text: p.Query, Country: code})
	return l.Find(ctx, subjects, p.ListQuery)
}

// Find returns a page of the ASes that match any of the subjects, each once.
func (l Lens) Find(ctx context.Context, subjects []inspect.Subject, q api.ListQuery) (*api.InspectSearchResult, error) {
	found, info, err := l.inspector().Search(ctx, subjects)
	if err != nil {
		return nil, err
	}
	rows, page, err := listing.Page(ctx, found, q, searchFields, info.Version)
	if err != nil {
		return nil, err
	}
	return &api.InspectSearchResult{
		Page:      page,
		Freshness: datasets.Freshness(info),
		Results:   listing.Map(rows, func(a *asinfo.Summary) api.ASSummary { return summaryOf(*a) }),
	}, nil
}
