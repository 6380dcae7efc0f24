package watchlens

import (
	"context"
	"time"

	"monocle/gen/api"
	"monocle/internal/budget"
	"monocle/internal/dataset/rpkidays"
	"monocle/internal/lens/datasets"
	"monocle/internal/rpki"
	"monocle/internal/watch/replay"
	"monocle/internal/watch/rules"
)

// usePastRPKI puts past days in place of the RPKI in a request's Facts, and describes them.
func (l Lens) usePastRPKI(
	ctx context.Context, request *replay.Request, date datasets.RPKIDate,
) (api.RPKIFreshness, error) {
	request.Days = rpki.OneDay(date.Day)
	if date.Own {
		request.Days = replay.DaysOf(request.Span, time.Now())
	}
	infos, err := l.Days.Require(ctx, request.Days)
	if err != nil {
		return api.RPKIFreshness{}, err
	}

	relation := request.Facts.Relation
	memory := budget.NewHold(ctx) // Each day's index takes the place of the last.
	request.Daily = func(ctx context.Context, day rpki.Day) (rules.Facts, error) {
		vrps, _, err := l.Days.Index(ctx, day, memory)
		if err != nil {
			return rules.Facts{}, err
		}
		aspas, _, err := l.Days.ASPAs(ctx, day)
		return rules.Facts{VRPs: vrps, ASPAs: rpki.NewProviders(aspas), Relation: relation}, err
	}
	request.Facts, err = request.Daily(ctx, request.Days.First)
	return datasets.PastRPKI(rpkidays.AboutASPAs, infos...), err
}

// roaHistory returns the states that the ROAs of a watch's prefixes went through in a replay.
func (l Lens) roaHistory(ctx context.Context, watch *rules.Watch, request replay.Request) ([]replay.ROAsAt, error) {
	if request.Daily == nil {
		return l.Store.ROAHistory(ctx, watch, request.Span)
	}
	prefixes := watch.WatchedPrefixes()
	var states []replay.ROAsAt
	for day := range request.Days.All() {
		vrps, _, err := l.Days.IndexFor(ctx, day, prefixes...)
		if err != nil {
			return nil, err
		}
		at := day.Start()
		if day == request.Days.First {
			at = request.Start
		}
		states = append(states, replay.ROAsAt{At: at, ROAs: rules.ROAs{VRPs: vrps, IsNew: true}})
	}
	return states, nil
}
