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
)

// ReviewAll holds every watch against the RPKI data. It belongs in the
// transaction of a refresh.
func (s Store) ReviewAll(ctx context.Context, tx bun.Tx) error {
	watches, err := watchesIn(ctx, tx)
	if err != nil {
		return err
	}
	return s.review(ctx, tx, watches...)
}

// review judges the watches' open incidents again, and looks for lost ROAs.
func (s Store) review(ctx context.Context, tx bun.Tx, watches ...*Watch) error {
	var prefixes []netip.Prefix
	open := map[*Watch][]*Incident{}
	for _, w := range watches {
		incidents, err := incidentsWhere(ctx, tx, "closed = 0 AND watch_id = ?", w.ID)
		if err != nil {
			return err
		}
		open[w], prefixes = incidents, append(prefixes, w.Prefixes...)
		for _, in := range incidents {
			prefixes = append(prefixes, in.Prefix)
		}
	}
	if len(prefixes) == 0 {
		return nil
	}
	vrps, err := s.vrpsFor(ctx, tx, prefixes)
	for i := 0; i < len(watches) && err == nil; i++ {
		err = s.reviewOne(ctx, tx, watches[i], open[watches[i]], vrps)
	}
	return err
}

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

func (s Store) reviewOne(ctx context.Context, tx bun.Tx, w *Watch, open []*Incident, vrps *rpki.Index) error {
	var covered []netip.Prefix
	lost := map[netip.Prefix]bool{}
	for _, prefix := range w.Prefixes {
		_, had := slices.BinarySearchFunc(w.Covered, prefix, netip.Prefix.Compare)
		has := vrps.Validate(prefix, 0) != rpki.Uncovered
		if lost[prefix] = had && !has && !w.Paused; had || has {
			covered = append(covered, prefix)
		}
	}
	if !slices.Equal(covered, w.Covered) {
		w.Covered = covered
		if _, err := tx.NewUpdate().Model(w).Column("covered").WherePK().Exec(ctx); err != nil {
			return err
		}
	}

	rules := newRules(w)
	for _, in := range open {
		var reasons []Kind
		if in.Kind() == ROALost && lost[in.Prefix] {
			reasons, lost[in.Prefix] = in.Reasons, false
		}
		for _, f := range rules.judge(in.Route, vrps) {
			reasons = f.reasons
		}
		var err error
		switch {
		case w.Paused:
			err = s.close(ctx, tx, in, watchPaused)
		case reasons == nil:
			err = s.close(ctx, tx, in, resolved)
		case !slices.Equal(reasons, in.Reasons) || in.WatchName != w.Name:
			in.Reasons, in.WatchName = reasons, w.Name
			err = s.publish(ctx, tx, eventUpdated, in)
		}
		if err != nil {
			return err
		}
	}
	now := time.Now().UnixMicro()
	for _, prefix := range w.Prefixes {
		if !lost[prefix] {
			continue
		}
		in := &Incident{WatchID: w.ID, WatchName: w.Name, Route: Route{Prefix: prefix}, Reasons: []Kind{ROALost}, FirstSeen: now, LastSeen: now}
		if err := s.publish(ctx, tx, eventOpened, in); err != nil {
			return err
		}
	}
	return nil
}
