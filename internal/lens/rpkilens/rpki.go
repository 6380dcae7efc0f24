// Package rpkilens implements rpki.*.
package rpkilens

import (
	"context"
	"net/netip"

	"monocle/gen/api"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/dataset/rpkidays"
	"monocle/internal/lens/listing"
	"monocle/internal/rpki"
)

// Lens implements api.RPKIHandler.
type Lens struct {
	Data *rpkidata.Data
	Days *rpkidays.Store
}

// Validate implements rpki.validate.
func (l Lens) Validate(ctx context.Context, p *api.RPKIValidateParams) (*api.RPKIValidateResult, error) {
	index, from, err := l.indexFor(ctx, p.Date, p.Prefix.Prefix)
	if err != nil {
		return nil, err
	}
	covering := index.Covering(p.Prefix.Prefix)
	return &api.RPKIValidateResult{
		RPKIFreshness: from.freshness,
		Validation:    validation(p.Route, rpki.Validate(p.Prefix.Prefix, uint32(p.ASN), covering)),
		CoveringROAs:  listing.Map(covering, ROA),
	}, nil
}

// ValidateBatch implements rpki.validate_batch.
func (l Lens) ValidateBatch(ctx context.Context, p *api.RPKIValidateBatchParams) (*api.RPKIValidateBatchResult, error) {
	prefixes := listing.Map(p.Routes, func(r api.Route) netip.Prefix { return r.Prefix.Prefix })
	index, from, err := l.indexFor(ctx, p.Date, prefixes...)
	if err != nil {
		return nil, err
	}

	var counts rpki.StateCounts
	results := make([]api.Validation, len(p.Routes))
	for i, route := range p.Routes {
		verdict := index.Validate(route.Prefix.Prefix, uint32(route.ASN))
		results[i] = validation(route, verdict)
		counts.Add(verdict.State())
	}
	return &api.RPKIValidateBatchResult{
		RPKIFreshness: from.freshness,
		Results:       results,
		Counts:        StateCounts(counts),
	}, nil
}

var reasons = [...]string{
	rpki.Matched:     "ROA exists with matching ASN and valid prefix length",
	rpki.Uncovered:   "No ROA covers the prefix",
	rpki.WrongOrigin: "No covering ROA names this origin",
	rpki.TooLong:     "The prefix is longer than this origin's ROAs allow",
	rpki.AS0:         "Only AS0 ROAs cover the prefix, so it is not to be routed",
}

func validation(route api.Route, verdict rpki.Verdict) api.Validation {
	return api.Validation{
		Prefix: route.Prefix.String(),
		ASN:    api.ASN(route.ASN),
		State:  State(verdict.State()),
		Cause:  Cause(verdict),
		Reason: reasons[verdict],
	}
}

// State returns a validation state as the API shows it.
func State(state rpki.State) api.RPKIState { return api.RPKIState(state.String()) }

// Cause returns why a route is invalid, or "" if it is not.
func Cause(verdict rpki.Verdict) api.InvalidCause {
	switch verdict {
	case rpki.AS0:
		return api.InvalidCauseAS0
	case rpki.WrongOrigin:
		return api.InvalidCauseWrongOrigin
	case rpki.TooLong:
		return api.InvalidCauseTooLong
	default:
		return ""
	}
}

// StateCounts returns counts of states as the API shows them.
func StateCounts(c rpki.StateCounts) api.StateCounts {
	return api.StateCounts{Valid: c.Valid, Invalid: c.Invalid, NotFound: c.NotFound}
}

// ROA returns a VRP as the API shows it.
func ROA(v rpki.VRP) api.ROA {
	return api.ROA{Prefix: v.Prefix.String(), MaxLength: int64(v.MaxLength), OriginASN: v.ASN, TA: v.TA}
}
