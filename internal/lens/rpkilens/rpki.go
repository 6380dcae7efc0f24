// Package rpkilens implements rpki.*.
package rpkilens

import (
	"context"
	"net/netip"

	"monocle/gen/api"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/lens/datasets"
	"monocle/internal/lens/listing"
	"monocle/internal/rpki"
)

// Lens implements api.RPKIHandler.
type Lens struct {
	Data *rpkidata.Data
}

// Validate implements rpki.validate.
func (l Lens) Validate(ctx context.Context, p *api.RPKIValidateParams) (*api.RPKIValidateResult, error) {
	index, info, err := l.Data.IndexFor(ctx, p.Prefix.Prefix)
	if err != nil {
		return nil, err
	}
	covering := index.Covering(p.Prefix.Prefix)
	return &api.RPKIValidateResult{
		Freshness:    datasets.Freshness(info),
		Validation:   validation(p.Route, rpki.Validate(p.Prefix.Prefix, uint32(p.ASN), covering)),
		CoveringROAs: listing.Map(covering, ROA),
	}, nil
}

// ValidateBatch implements rpki.validate_batch.
func (l Lens) ValidateBatch(ctx context.Context, p *api.RPKIValidateBatchParams) (*api.RPKIValidateBatchResult, error) {
	index, info, err := l.Data.IndexFor(ctx, listing.Map(p.Routes, func(r api.Route) netip.Prefix { return r.Prefix.Prefix })...)
	if err != nil {
		return nil, err
	}
	var counts [rpki.Valid + 1]int64
	results := make([]api.Validation, len(p.Routes))
	for i, route := range p.Routes {
		verdict := index.Validate(route.Prefix.Prefix, uint32(route.ASN))
		results[i] = validation(route, verdict)
		counts[verdict.State()]++
	}
	return &api.RPKIValidateBatchResult{
		Freshness: datasets.Freshness(info),
		Results:   results,
		Counts:    api.StateCounts{Valid: counts[rpki.Valid], Invalid: counts[rpki.Invalid], NotFound: counts[rpki.NotFound]},
	}, nil
}

var grounds = [...]struct {
	cause  api.InvalidCause
	reason string
}{
	rpki.Matched:     {"", "ROA exists with matching ASN and valid prefix length"},
	rpki.Uncovered:   {"", "No ROA covers the prefix"},
	rpki.WrongOrigin: {api.InvalidCauseWrongOrigin, "No covering ROA names this origin"},
	rpki.TooLong:     {api.InvalidCauseTooLong, "The prefix is longer than this origin's ROAs allow"},
	rpki.AS0:         {api.InvalidCauseAS0, "Only AS0 ROAs cover the prefix, so it is not to be routed"},
}

func validation(route api.Route, verdict rpki.Verdict) api.Validation {
	return api.Validation{
		Prefix: route.Prefix.String(),
		ASN:    api.ASN(route.ASN),
		State:  api.RPKIState(verdict.State().String()),
		Cause:  grounds[verdict].cause,
		Reason: grounds[verdict].reason,
	}
}

// ROA returns a VRP as the API shows it.
func ROA(v rpki.VRP) api.ROA {
	return api.ROA{Prefix: v.Prefix.String(), MaxLength: int64(v.MaxLength), OriginASN: v.ASN, TA: v.TA}
}
