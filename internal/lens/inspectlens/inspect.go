// Package inspectlens implements inspect.*.
package inspectlens

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"monocle/gen/api"
	"monocle/internal/dataset"
	"monocle/internal/dataset/asinfo"
	"monocle/internal/dataset/irrdata"
	"monocle/internal/lens/datasets"
	"monocle/internal/rpc"
)

// maxRows bounds the lists of one call, which has no pages. It is twice the
// number of ASes, and many times the prefixes of the largest.
const maxRows = 250_000

// Lens implements api.InspectHandler.
type Lens struct {
	Catalog   *dataset.Catalog
	Refresher datasets.Refresher
	Mirror    *irrdata.Mirror
}

// Query implements inspect.query.
func (l Lens) Query(ctx context.Context, p *api.InspectQueryParams) (*api.InspectQueryResult, error) {
	subjects, err := subjectsOf(p)
	if err != nil {
		return nil, err
	}
	var answers []api.Inspection
	err = l.Catalog.Read(ctx, func(view *dataset.View) error {
		rows := 0
		for _, s := range subjects {
			q := &inquiry{view: view, mirror: l.Mirror, sections: slices.Concat(p.Sections, p.Select), limits: limitsOf(p)}
			if err := q.answer(ctx, s); err != nil {
				return err
			}
			if rows += q.rows; rows > maxRows {
				return rpc.Errorf(rpc.InvalidParams, "the answer has more than %d rows; lower the limits or send fewer queries", maxRows)
			}
			answers = append(answers, q.Inspection)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	result := &api.InspectQueryResult{Inspection: answers[0]}
	if p.Queries != nil {
		result.Queries = answers
	}
	return result, nil
}

func subjectsOf(p *api.InspectQueryParams) ([]Subject, error) {
	code, err := countryCode("country", p.Country)
	if err != nil {
		return nil, err
	}
	var subjects []Subject
	for i, text := range slices.Concat([]string{string(p.Query)}, p.Queries) {
		field := "query"
		if i > 0 {
			field = fmt.Sprintf("queries[%d]", i-1)
		} else if strings.TrimSpace(text) == "" {
			continue
		}
		s, err := ParseSubject(field, text, p.QueryType)
		if err != nil {
			return nil, err
		}
		if s.kind == api.QueryTypeName {
			s.country = code
		}
		subjects = append(subjects, s)
	}
	switch {
	case len(subjects) > 0:
		return subjects, nil
	case code != "":
		return []Subject{{text: p.Country, kind: api.QueryTypeCountry, country: code}}, nil
	}
	return nil, rpc.MissingParam("query", "an AS, a prefix, an address or a name, unless country is given")
}

// limits are the most rows in each list; 0 is all.
type limits struct{ roas, prefixes, neighbours, matches int64 }

func limitsOf(p *api.InspectQueryParams) limits {
	either := func(override, limit *int64) int64 {
		if override != nil {
			return *override
		}
		return *limit
	}
	return limits{
		roas:       either(p.MaxROAs, p.Limits.ROAs),
		prefixes:   either(p.MaxPrefixes, p.Limits.Prefixes),
		neighbours: either(p.MaxNeighbors, p.Limits.Connectivity),
		matches:    either(p.MaxSearchResults, p.Limits.Search),
	}
}

// Refresh implements inspect.refresh.
func (l Lens) Refresh(ctx context.Context, p *api.InspectRefreshParams, sink datasets.Sink) (*api.InspectRefreshResult, error) {
	done, _, err := l.Refresher.Refresh(ctx, sink, dataset.Request{Name: asinfo.Name, Force: p.Force})
	if err != nil {
		return nil, err
	}
	return &api.InspectRefreshResult{Refreshed: done, ASCount: done.Count}, nil
}

// Route answers the query for an address with only its basic section.
func (l Lens) Route(ctx context.Context, addr netip.Addr) (*api.Inspection, error) {
	q := &inquiry{sections: []api.InspectSection{api.InspectSectionBasic}}
	err := l.Catalog.Read(ctx, func(view *dataset.View) error {
		q.view = view
		return q.answer(ctx, Subject{kind: api.QueryTypePrefix, prefix: netip.PrefixFrom(addr, addr.BitLen())})
	})
	return &q.Inspection, err
}
