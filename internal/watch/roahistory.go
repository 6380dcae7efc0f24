package watch

import (
	"context"
	"maps"
	"slices"
	"time"

	"monocle/internal/dataset"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/history"
	"monocle/internal/rpki"
	"monocle/internal/watch/replay"
	"monocle/internal/watch/rules"
)

// ROAHistory returns the ROAs of a watch's prefixes at the start of a window and after each
// refresh in it, as far back as the journal tells.
func (s Store) ROAHistory(ctx context.Context, watch *rules.Watch, window history.Span) ([]replay.ROAsAt, error) {
	prefixes := watch.WatchedPrefixes()
	if len(prefixes) == 0 {
		return nil, nil
	}
	var expiring []rpki.Expiry
	var current []rpki.VRP
	err := s.Catalog.Read(ctx, func(view *dataset.View) (err error) {
		expiring, err = rpkidata.Expiring(ctx, view)
		if err != nil {
			return err
		}
		current, err = rpkidata.Select(ctx, view, rpkidata.Selection{Prefixes: prefixes, Super: true})
		return err
	})
	if isAbsent(err) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	refreshes, err := rpkidata.RefreshesSince(ctx, s.Catalog.Journal, window.Start, overlapping(prefixes))
	if err != nil {
		return nil, err
	}

	// An expiry matters if it is in the window, or within a day of its end.
	expiring = slices.DeleteFunc(expiring, func(e rpki.Expiry) bool {
		return e.At.Before(window.Start) || e.At.After(window.End.Add(24*time.Hour))
	})
	roas := rules.ROAs{Expiries: rules.IndexExpiries(expiring), IsNew: true}
	vrps := map[rpki.VRP]bool{}
	set := func(changed []rpki.VRP, isPresent bool) {
		for _, vrp := range changed {
			vrp.TA = ""
			vrps[vrp] = isPresent
		}
		maps.DeleteFunc(vrps, func(_ rpki.VRP, isPresent bool) bool { return !isPresent })
	}
	var states []replay.ROAsAt
	addState := func(at time.Time) {
		roas.VRPs = rpki.NewIndex(slices.SortedFunc(maps.Keys(vrps), rpki.VRP.Compare))
		states = append(states, replay.ROAsAt{At: at, ROAs: roas})
	}

	// The refreshes are undone, the latest first.
	set(current, true)
	for _, refresh := range slices.Backward(refreshes) {
		if !refresh.At.After(window.End) {
			addState(refresh.At)
		}
		set(refresh.Added, false)
		set(refresh.Removed, true)
	}
	addState(window.Start)
	slices.Reverse(states)
	return states, nil
}
