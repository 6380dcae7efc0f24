// Package elements holds what every method that streams routes shares: its
// params, its batches, its progress and its outcome.
package elements

import (
	"context"
	"errors"
	"math"
	"time"

	"monocle/gen/api"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/dataset/rpkidays"
	"monocle/internal/lens/datasets"
	"monocle/internal/route/filter"
	"monocle/internal/route/rows"
	"monocle/internal/rpc"
	"monocle/internal/rpki"
)

// JSON is the layout of the rows that Batches takes.
var JSON = api.Layout{Format: api.ExportFormatJSONLine, TimeFormat: api.TimeFormatUnix}

// Plan is how an operation chooses and lays out elements.
type Plan struct {
	rows.Query
	// RPKI is for api.Outcome. It is nil unless the query uses RPKI data.
	RPKI *api.Freshness

	pastRPKI *api.PastRPKI
	onDemand *rpkidays.OnDemand // set by DaysAsMet
}

// Query checks the params that choose and lay out elements. If they need RPKI
// data, it takes one snapshot for the whole operation.
func Query(ctx context.Context, selection api.Selection, layout api.Layout, data *rpkidata.Data) (Plan, error) {
	return makePlan(selection, layout, func(plan *Plan) (rpki.Validator, error) {
		vrps, info, err := data.Index(ctx)
		plan.RPKI = new(datasets.Freshness(info))
		return vrps, err
	})
}

// makePlan calls findVRPs only if the params are sound and need RPKI data.
func makePlan(selection api.Selection, layout api.Layout, findVRPs func(*Plan) (rpki.Validator, error)) (Plan, error) {
	spec := SpecOf(selection.Filters)
	plan := Plan{Query: rows.Query{
		Layout: rows.Layout{
			Format:     rows.Format(layout.Format),
			Fields:     layout.Fields,
			TimeFormat: string(layout.TimeFormat),
		},
		OrderBy:    string(selection.OrderBy),
		Descending: selection.Order == api.OrderDesc,
	}}
	if selection.MaxResults > 0 {
		// One row more than is wanted shows that the result was cut short.
		plan.Limit = min(selection.MaxResults, math.MaxInt64-1) + 1
	}
	filtersOnRPKI := len(spec.RPKI) > 0
	hasDefaultFields := len(layout.Fields) == 0 && plan.Layout.Columns() != nil
	hasDate := selection.RPKIDate != ""
	plan.Layout.RPKI = selection.AnnotateRPKI || ((filtersOnRPKI || hasDate) && hasDefaultFields)

	// A mistake in the params is reported before missing data is, and without the wait for an index.
	if err := plan.compile(spec); err != nil {
		return Plan{}, err
	}
	if !filtersOnRPKI && !plan.Layout.NeedsVRPs() {
		if hasDate {
			const expected = "none, since neither a filter nor a field uses the RPKI state"
			return Plan{}, rpc.BadParam("rpki_date", string(selection.RPKIDate), expected)
		}
		return plan, nil
	}

	vrps, err := findVRPs(&plan)
	if err != nil {
		return Plan{}, err
	}
	spec.VRPs = vrps
	plan.Layout.VRPs = vrps
	err = plan.compile(spec)
	return plan, err
}

func (p *Plan) compile(spec filter.Spec) error {
	compiled, err := filter.Compile(spec, time.Now())
	if bad, ok := errors.AsType[*filter.Error](err); ok {
		return rpc.BadParam("filters."+bad.Field, bad.Value, bad.Expected)
	}
	if err != nil {
		return err
	}
	p.Filter = compiled

	err = p.Validate()
	if bad, ok := errors.AsType[*rows.Error](err); ok {
		return rpc.BadParam(bad.Field, bad.Value, bad.Expected)
	}
	return err
}

// SpecOf returns the filter that the params mean.
func SpecOf(f *api.Filters) filter.Spec {
	if f == nil {
		return filter.Spec{}
	}
	return filter.Spec{
		OriginASN:    f.OriginASN,
		ASPath:       f.ASPath,
		Communities:  f.Communities,
		Prefix:       f.Prefix,
		IncludeSuper: f.IncludeSuper,
		IncludeSub:   f.IncludeSub,
		IPVersion:    int(f.IPVersion),
		PeerIP:       f.PeerIP,
		PeerASN:      f.PeerASN,
		ElemType:     f.ElemType,
		PathID:       f.PathID,
		Start:        string(f.StartTS),
		End:          string(f.EndTS),
		Duration:     string(f.Duration),
		NextHop:      f.NextHop,
		Origin:       f.Origin,
		LocalPref:    f.LocalPref,
		MED:          f.MED,
		OTC:          f.OnlyToCustomer,
		Atomic:       f.Atomic,
		AggrASN:      f.AggrASN,
		AggrIP:       f.AggrIP,
		RPKI:         f.RPKI,
	}
}
