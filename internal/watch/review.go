package watch

import (
	"context"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/uptrace/bun"

	"monocle/internal/dataset/rpkidata"
	"monocle/internal/watch/rules"
)

// ReviewAll checks every watch against the RPKI data. It is called in the
// transaction of a refresh. A monitor then does the same for the routes that stand.
func (s Store) ReviewAll(ctx context.Context, tx bun.Tx) error {
	var watches []*rules.Watch
	if err := tx.NewSelect().Model(&watches).Order("id").Scan(ctx); err != nil || len(watches) == 0 {
		return err
	}
	view, err := s.Catalog.ViewIn(ctx, tx)
	if err != nil {
		return err
	}
	// A validator changes a few VRPs every few seconds, and most watches have no part in those.
	changed, isDelta, err := rpkidata.LastChanged(ctx, view)
	if err != nil {
		return err
	}
	if isDelta {
		isChanged := overlapping(changed)
		watches = slices.DeleteFunc(watches, func(watch *rules.Watch) bool {
			return !slices.ContainsFunc(watch.WatchedPrefixes(), isChanged)
		})
	}
	changes, err := s.review(ctx, tx, true, watches...)
	if err != nil || len(changes) == 0 {
		return err
	}
	revision, err := raiseVersion(ctx, tx)
	if err != nil {
		return err
	}
	return s.recordNow(ctx, tx, revision, changes...)
}

// review judges the watches' open incidents again, and looks at their ROAs. It stores
// what the watches now know of those, and returns the changes to incidents.
func (s Store) review(
	ctx context.Context,
	tx bun.Tx,
	isRefresh bool,
	watches ...*rules.Watch,
) (changes []rules.Change, err error) {
	var prefixes []netip.Prefix
	open := map[*rules.Watch][]*rules.Incident{}
	for _, watch := range watches {
		open[watch], err = selectOpenIncidents(ctx, tx, watch.ID)
		if err != nil {
			return nil, err
		}
		prefixes = append(prefixes, watch.WatchedPrefixes()...)
		for _, incident := range open[watch] {
			if incident.Kind() != rules.FeedDown {
				prefixes = append(prefixes, incident.Prefix)
			}
		}
	}

	view, err := s.Catalog.ViewIn(ctx, tx)
	if err != nil {
		return nil, err
	}
	facts, err := factsIn(ctx, view, prefixes)
	if err != nil {
		return nil, err
	}
	roas := rules.ROAs{VRPs: facts.VRPs, IsNew: isRefresh}
	if facts.VRPs != nil {
		expiring, err := rpkidata.Expiring(ctx, view)
		if err != nil {
			return nil, err
		}
		roas.Expiries = rules.IndexExpiries(expiring)
	}

	for _, watch := range watches {
		changes = append(changes, reviewRoutes(watch, open[watch], facts)...)
		if facts.VRPs == nil {
			continue
		}
		stillOpen := slices.DeleteFunc(open[watch], func(in *rules.Incident) bool { return !in.IsOpen() })
		ofROAs, err := reviewROAs(ctx, tx, watch, stillOpen, roas)
		if err != nil {
			return nil, err
		}
		changes = append(changes, ofROAs...)
	}
	return changes, nil
}

// reviewRoutes judges again the routes that keep a watch's incidents open. It changes the incidents in place.
func reviewRoutes(watch *rules.Watch, open []*rules.Incident, facts rules.Facts) []rules.Change {
	switch {
	case len(open) == 0:
		return nil
	case watch.Paused:
		return closeAll(open, rules.WatchPaused)
	case watch.IsEmpty():
		return closeAll(open, rules.Resolved)
	}
	tracker := rules.NewTracker(rules.NewSet(watch), facts)
	tracker.Advance(time.Now().UnixMicro())
	tracker.Resume(open)
	tracker.Review(math.MaxInt)
	changes := tracker.Changes()
	for _, incident := range open {
		if incident.Kind() == rules.FeedDown && !watch.Reports(rules.FeedDown) {
			changes = append(changes, closeAll([]*rules.Incident{incident}, rules.Resolved)...)
		}
	}
	return changes
}

func reviewROAs(
	ctx context.Context,
	tx bun.Tx,
	watch *rules.Watch,
	open []*rules.Incident,
	roas rules.ROAs,
) ([]rules.Change, error) {
	before := *watch
	changes, err := withoutDismissed(ctx, tx, rules.ReviewROAs(watch, open, roas, time.Now().UnixMicro()))
	if err != nil {
		return nil, err
	}
	isSame := before.ROAs != nil && slices.Equal(*before.ROAs, *watch.ROAs)
	if isSame && slices.Equal(before.Covered, watch.Covered) {
		return changes, nil
	}
	_, err = tx.NewUpdate().Model(watch).Column("covered", "roas").WherePK().Exec(ctx)
	return changes, err
}

// withoutDismissed leaves out the news of an expiry that a person has closed, which every review finds again.
func withoutDismissed(ctx context.Context, tx bun.Tx, changes []rules.Change) (kept []rules.Change, err error) {
	const sameExpiry = "prefix = ? AND watch_id = ? AND ending = ? AND details ->> 'cause' = ?"
	for _, change := range changes {
		isDismissed := false
		if incident := change.Incident; change.Event == rules.Opened && incident.Kind() == rules.ROAExpiring {
			args := []any{incident.Prefix.String(), incident.WatchID, rules.ClosedByUser, incident.Details.Cause}
			isDismissed, err = tx.NewSelect().Table("incidents").Where(sameExpiry, args...).Exists(ctx)
			if err != nil {
				return nil, err
			}
		}
		if !isDismissed {
			kept = append(kept, change)
		}
	}
	return kept, nil
}
