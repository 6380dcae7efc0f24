package riblens

import (
	"context"
	"errors"
	"time"

	"monocle/gen/api"
	"monocle/internal/dataset"
	"monocle/internal/dataset/asinfo"
	"monocle/internal/dataset/country"
	"monocle/internal/history/archive"
	"monocle/internal/history/rib"
	"monocle/internal/lens/elements"
	"monocle/internal/route/filter"
	"monocle/internal/rpc"
	"monocle/internal/rpki"
	"monocle/internal/text/timespec"
)

// clockSkew is how far ahead of ours a caller's "now" may be.
const clockSkew = time.Minute

func (l Lens) prepare(ctx context.Context, scope *api.RIBScope, layout api.Layout) (*ribCall, error) {
	at, err := parseTime(string(scope.Time))
	if err != nil {
		return nil, err
	}
	plan, err := l.RPKI.Query(ctx, scope.Selection, layout, elements.OfDay(rpki.DayOf(at)))
	if err != nil {
		return nil, err
	}
	plan.TempDir = l.Archive.TempDir
	if err := refuseWindow(plan.Filter); err != nil {
		return nil, err
	}

	request := rib.Request{
		At:           at,
		Collectors:   archive.SplitCollectors(scope.Collector),
		Project:      scope.Project,
		Query:        plan.Query,
		FullFeedOnly: scope.FullFeedOnly,
	}
	if scope.Country != "" {
		request.Origins, err = l.asnsRegisteredIn(ctx, scope.Country)
		if err != nil {
			return nil, err
		}
	}
	return &ribCall{request: request, plan: plan}, nil
}

func parseTime(text string) (time.Time, error) {
	now := time.Now()
	at, err := timespec.Parse(text, now)
	if bad, ok := errors.AsType[*timespec.Error](err); ok {
		return at, rpc.BadParam("time", bad.Value, bad.Expected)
	}
	if at.After(now.Add(clockSkew)) {
		return at, rpc.BadParam("time", text, "a time that is not in the future")
	}
	return at, err
}

func refuseWindow(f *filter.Filter) error {
	const expected = "none, since a table is of one moment"
	start, end := f.Window()
	switch {
	case !start.IsZero():
		return rpc.BadParam("filters.start_ts", timespec.RFC3339(start), expected)
	case !end.IsZero():
		return rpc.BadParam("filters.end_ts", timespec.RFC3339(end), expected)
	}
	return nil
}

func (l Lens) asnsRegisteredIn(ctx context.Context, codeOrName string) (map[uint32]bool, error) {
	place, ok := country.ByName(codeOrName)
	if !ok {
		return nil, rpc.BadParam("country", codeOrName, "a country's code or name, such as NL")
	}
	asns := map[uint32]bool{}
	err := l.Catalog.Read(ctx, func(view *dataset.View) error {
		found, err := asinfo.Search(ctx, view, "", place.Code)
		for _, as := range found {
			asns[as.ASN] = true
		}
		return err
	})
	return asns, err
}
