package inspectlens

import (
	"context"
	"slices"
	"strings"

	"monocle/gen/api"
	"monocle/internal/bgp"
	"monocle/internal/dataset"
	"monocle/internal/dataset/asinfo"
	"monocle/internal/lens/datasets"
	"monocle/internal/lens/listing"
	"monocle/internal/rpc"
)

var searchFields = listing.Fields[asinfo.Summary]{
	"asn":      listing.ASN(func(a asinfo.Summary) uint32 { return a.ASN }),
	"name":     listing.Text(func(a asinfo.Summary) string { return a.Name }),
	"country":  listing.Text(func(a asinfo.Summary) string { return a.Country }),
	"org_name": listing.Text(func(a asinfo.Summary) string { return a.Holder }),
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
	var subjects []Subject
	if asn, err := bgp.ParseASN(p.Query); err == nil {
		subjects = append(subjects, Subject{kind: api.QueryTypeASN, asn: asn, country: code})
	}
	return l.Find(ctx, append(subjects, Subject{kind: api.QueryTypeName, text: p.Query, country: code}), p.ListQuery)
}

// Find returns a page of the ASes that match any of the subjects, each once.
func (l Lens) Find(ctx context.Context, subjects []Subject, list api.ListQuery) (*api.InspectSearchResult, error) {
	var found []asinfo.Summary
	var info dataset.Info
	err := l.Catalog.Read(ctx, func(view *dataset.View) (err error) {
		if info, err = view.Info(asinfo.Name); err != nil {
			return err
		}
		seen := map[uint32]bool{}
		for _, s := range subjects {
			more, err := matches(ctx, view, s)
			if err != nil {
				return err
			}
			found = append(found, slices.DeleteFunc(more, func(a asinfo.Summary) bool { return seen[a.ASN] })...)
			for _, a := range found {
				seen[a.ASN] = true
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	rows, page, err := listing.Page(found, list, searchFields, info.Version)
	if err != nil {
		return nil, err
	}
	return &api.InspectSearchResult{Page: page, Freshness: datasets.Freshness(info), Results: listing.Map(rows, summary)}, nil
}

func (q *inquiry) describeMatches(ctx context.Context, s Subject) error {
	if !q.need(asinfo.Name) {
		return nil
	}
	found, err := matches(ctx, q.view, s)
	q.Country = s.country
	q.Sections.Search = &api.SearchSection{Results: listing.Map(first(q, found, q.limits.matches), summary), Total: int64(len(found))}
	return err
}

func matches(ctx context.Context, view *dataset.View, s Subject) ([]asinfo.Summary, error) {
	switch s.kind {
	case api.QueryTypeASN:
		a, err := asinfo.Get(ctx, view, s.asn)
		if a == nil || s.country != "" && a.Country != s.country {
			return nil, err
		}
		return []asinfo.Summary{a.Summary}, err
	case api.QueryTypeCountry:
		return asinfo.Search(ctx, view, "", s.country)
	default:
		return asinfo.Search(ctx, view, s.text, s.country)
	}
}

func summary(a asinfo.Summary) api.ASSummary {
	return api.ASSummary{ASN: a.ASN, Name: a.Name, Country: a.Country, OrgName: a.Holder}
}
