package watch

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"time"

	"github.com/uptrace/bun"

	"monocle/internal/dataset"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/rpki"
	"monocle/internal/watch/rules"
)

// ReviewAll checks every watch against the RPKI data. It is called in the
// transaction of a refresh.
func (s Store) ReviewAll(ctx context.Context, tx bun.Tx) error {
	watches, err := selectWatches(ctx, tx)
	if err != nil {
		return err
	}
	return s.review(ctx, tx, watches...)
}

// review judges the watches' open incidents again, and looks for lost ROAs.
func (s Store) review(ctx context.Context, tx bun.Tx, watches ...*rules.Watch) error {
	var prefixes []netip.Prefix
	open := map[*rules.Watch][]*rules.Incident{}
	for _, watch := range watches {
		incidents, err := selectOpenIncidents(ctx, tx, watch.ID)
		if err != nil {
			return err
		}
		open[watch] = incidents
		prefixes = append(prefixes, watch.Prefixes...)
		for _, incident := range incidents {
			prefixes = append(prefixes, incident.Prefix)
		}
	}
	if len(prefixes) == 0 {
		return nil
	}

	vrps, err := s.vrpsFor(ctx, tx, prefixes)
	if err != nil {
		return err
	}
	for _, watch := range watches {
		if err := s.reviewWatch(ctx, tx, watch, open[watch], vrps); err != nil {
			return err
		}
	}
	return nil
}

// vrpsFor returns the VRPs that cover the prefixes, as the transaction sees them.
func (s Store) vrpsFor(ctx context.Context, tx bun.Tx, prefixes []netip.Prefix) (*rpki.Index, error) {
	view, err := s.Catalog.ViewIn(ctx, tx)
	if err != nil {
		return nil, err
	}
	vrps, err := rpkidata.IndexFor(ctx, view, prefixes...)
	if _, absent := errors.AsType[*dataset.AbsentError](err); absent {
		return new(rpki.Index), nil
	}
	return vrps, err
}

func (s Store) reviewWatch(
	ctx context.Context,
	tx bun.Tx,
	watch *rules.Watch,
	open []*rules.Incident,
	vrps *rpki.Index,
) error {
	review := rules.ReviewWatch(watch, open, vrps, time.Now().UnixMicro())
	if !slices.Equal(review.Covered, watch.Covered) {
		watch.Covered = review.Covered
		if _, err := tx.NewUpdate().Model(watch).Column("covered").WherePK().Exec(ctx); err != nil {
			return err
		}
	}
	recorder := s.recorder(ctx, tx)
	for _, change := range review.Changes {
		if err := recorder.Publish(change.Event, change.Incident); err != nil {
			return err
		}
	}
	return nil
}
