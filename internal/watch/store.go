package watch

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/uptrace/bun"

	"monocle/internal/dataset"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/store"
	"monocle/internal/watch/rules"
)

// The limits on what is stored.
const (
	MaxWatches   = 10_000
	MaxPrefixes  = 100_000 // of one watch
	MaxOrigins   = 1000    // of one watch, and as many of its transits
	MaxUpstreams = 50_000  // of one watch
)

var (
	// ErrNoWatch means that no watch has the ID.
	ErrNoWatch = errors.New("there is no such watch")
	// ErrTooMany means that a watch would pass a limit.
	ErrTooMany = fmt.Errorf("there may be at most %d watches, each of at most %d prefixes, %d origins and %d upstreams",
		MaxWatches, MaxPrefixes, MaxOrigins, MaxUpstreams)
)

// Store is the watches and their incidents. Any process may change them while a server monitors.
type Store struct {
	Catalog *dataset.Catalog
	RPKI    *rpkidata.Data
}

// ListWatches returns some watches, without what they know of ROAs. The choosePage function picks
// their IDs from the list of all, which is oldest first and has the table's columns and status.
func (s Store) ListWatches(
	ctx context.Context,
	choosePage func(all store.List, version int64) ([]int64, error),
) ([]*rules.Watch, error) {
	var page []*rules.Watch
	err := s.Catalog.DB.View(ctx, func(ctx context.Context, tx bun.Tx) error {
		version, err := selectVersion(ctx, tx)
		if err != nil {
			return err
		}
		const all = "SELECT *, iif(paused, 'paused', 'active') AS status FROM watches"
		ids, err := choosePage(store.List{Tx: tx.Tx, Select: all, Order: "id"}, version)
		if err != nil || len(ids) == 0 {
			return err
		}
		err = tx.NewSelect().Model(&page).ExcludeColumn("covered", "roas").Where("id IN (?)", bun.List(ids)).Scan(ctx)
		positions := make(map[int64]int, len(ids))
		for i, id := range ids {
			positions[id] = i
		}
		slices.SortFunc(page, func(a, b *rules.Watch) int { return positions[a.ID] - positions[b.ID] })
		return err
	})
	if errors.Is(err, store.ErrAbsent) {
		_, err = choosePage(store.List{}, 0)
	}
	return page, err
}

// NeedsFeed reports whether any watch is active and has a prefix or an origin.
func (s Store) NeedsFeed(ctx context.Context) (needed bool, err error) {
	const query = `SELECT EXISTS (SELECT 1 FROM watches
		WHERE NOT paused AND (json_array_length(prefixes) > 0 OR json_array_length(origins) > 0
			OR json_array_length(options, '$.prefix_rules') > 0))`
	err = s.Catalog.DB.ViewOrSkip(ctx, func(ctx context.Context, tx bun.Tx) error {
		return tx.NewRaw(query).Scan(ctx, &needed)
	})
	return needed, err
}

// Get returns one watch, or ErrNoWatch.
func (s Store) Get(ctx context.Context, id int64) (*rules.Watch, error) {
	var found []*rules.Watch
	err := s.Catalog.DB.ViewOrSkip(ctx, func(ctx context.Context, tx bun.Tx) error {
		return tx.NewSelect().Model(&found).Where("id = ?", id).Scan(ctx)
	})
	if err != nil {
		return nil, err
	}
	if len(found) == 0 {
		return nil, ErrNoWatch
	}
	return found[0], nil
}

// CountOpen returns the number of open incidents by watch ID.
func (s Store) CountOpen(ctx context.Context) (map[int64]int64, error) {
	var rows []struct{ WatchID, Open int64 }
	err := s.Catalog.DB.ViewOrSkip(ctx, func(ctx context.Context, tx bun.Tx) error {
		const query = "SELECT watch_id, count(*) AS open FROM incidents WHERE closed = 0 GROUP BY watch_id"
		return tx.NewRaw(query).Scan(ctx, &rows)
	})
	counts := map[int64]int64{}
	for _, row := range rows {
		counts[row.WatchID] = row.Open
	}
	return counts, err
}

func selectVersion(ctx context.Context, tx bun.Tx) (int64, error) {
	var version int64
	err := tx.NewRaw("SELECT version FROM watches_version").Scan(ctx, &version)
	return version, err
}

// Create stores a watch, and gives it its ID and Created.
func (s Store) Create(ctx context.Context, watch *rules.Watch) error {
	if err := s.Prepare(ctx, watch); err != nil {
		return err
	}
	return s.change(ctx, func(ctx context.Context, tx bun.Tx, revision int64) error {
		count, err := tx.NewSelect().Model((*rules.Watch)(nil)).Count(ctx)
		if err != nil {
			return err
		}
		if count >= MaxWatches {
			return ErrTooMany
		}
		watch.Created = time.Now().UnixMicro()
		if _, err := tx.NewInsert().Model(watch).Exec(ctx); err != nil {
			return err
		}
		return s.save(ctx, tx, revision, watch)
	})
}

// Prepare tidies a watch that has no incidents, and teaches it what it is to learn from the datasets.
func (s Store) Prepare(ctx context.Context, watch *rules.Watch) error {
	profile, err := s.lessonFor(ctx, watch)
	if err != nil {
		return err
	}
	if profile != nil {
		profile.teach(watch, nil)
	}
	return tidy(watch)
}

// lessonFor returns what a watch has yet to learn from the datasets, or nil.
func (s Store) lessonFor(ctx context.Context, watch *rules.Watch) (*Profile, error) {
	if !learns(watch) {
		return nil, nil
	}
	profile, err := s.Profile(ctx, watch.Origins)
	if err != nil || profile.source == watch.Learnt.Source {
		return nil, err
	}
	return &profile, nil
}

// Update edits a watch, and closes the incidents that it no longer objects to. It calls edit twice,
// so that the datasets are not searched while other writers wait.
func (s Store) Update(ctx context.Context, id int64, edit func(*rules.Watch)) (*rules.Watch, error) {
	apply := func(watch *rules.Watch) {
		origins := sortedSet(watch.Origins)
		wasOriginOnly := watch.IsOriginOnly()
		learnt := watch.Learnt.Source
		edit(watch)
		isAnother := wasOriginOnly != watch.IsOriginOnly() || !slices.Equal(origins, sortedSet(watch.Origins))
		if isAnother && learnt == watch.Learnt.Source {
			watch.Learnt = rules.Learnt{}
		}
	}
	draft, err := s.Get(ctx, id)
	if err != nil {
		return nil, err
	}
	apply(draft)
	profile, err := s.lessonFor(ctx, draft)
	if err != nil {
		return nil, err
	}

	watch := &rules.Watch{ID: id}
	err = s.change(ctx, func(ctx context.Context, tx bun.Tx, revision int64) error {
		if err := tx.NewSelect().Model(watch).WherePK().Scan(ctx); err != nil {
			return err
		}
		apply(watch)
		if profile != nil && learns(watch) && slices.Equal(profile.Origins, sortedSet(watch.Origins)) {
			open, err := selectOpenIncidents(ctx, tx, id)
			if err != nil {
				return err
			}
			profile.teach(watch, open)
		}
		return s.save(ctx, tx, revision, watch)
	})
	return watch, err
}

// tidy puts a watch's lists in order, and checks their lengths.
func tidy(watch *rules.Watch) error {
	options := &watch.Options
	slices.SortFunc(watch.Prefixes, netip.Prefix.Compare)
	watch.Prefixes = slices.Compact(watch.Prefixes)
	watch.Origins = sortedSet(watch.Origins)
	options.PrefixRules = rules.SortRules(options.PrefixRules)
	options.Upstreams = sortedSet(options.Upstreams)
	options.Transits = sortedSet(options.Transits)
	if max(len(watch.Prefixes), len(options.PrefixRules)) > MaxPrefixes || len(options.Upstreams) > MaxUpstreams ||
		max(len(watch.Origins), len(options.Transits)) > MaxOrigins {
		return ErrTooMany
	}
	return watch.CheckPaths()
}

func (s Store) save(ctx context.Context, tx bun.Tx, revision int64, watch *rules.Watch) error {
	if err := tidy(watch); err != nil {
		return err
	}
	if _, err := tx.NewUpdate().Model(watch).WherePK().Exec(ctx); err != nil {
		return err
	}
	changes, err := s.review(ctx, tx, false, watch)
	if err != nil {
		return err
	}
	return s.recordNow(ctx, tx, revision, changes...)
}

// Delete removes a watch and closes its incidents, which stay listed.
func (s Store) Delete(ctx context.Context, id int64) error {
	return s.change(ctx, func(ctx context.Context, tx bun.Tx, revision int64) error {
		if err := tx.NewRaw("DELETE FROM watches WHERE id = ? RETURNING id", id).Scan(ctx, &id); err != nil {
			return err
		}
		open, err := selectOpenIncidents(ctx, tx, id)
		if err != nil {
			return err
		}
		return s.recordNow(ctx, tx, revision, closeAll(open, rules.WatchDeleted)...)
	})
}

// change runs write in a transaction, with a new revision, so that a monitor takes up what it changes.
func (s Store) change(ctx context.Context, write func(ctx context.Context, tx bun.Tx, revision int64) error) error {
	err := s.Catalog.DB.Update(ctx, func(ctx context.Context, tx bun.Tx) error {
		revision, err := raiseVersion(ctx, tx)
		if err != nil {
			return err
		}
		return write(ctx, tx, revision)
	})
	if errors.Is(err, sql.ErrNoRows) {
		return ErrNoWatch
	}
	return err
}

func raiseVersion(ctx context.Context, tx bun.Tx) (version int64, err error) {
	err = tx.NewRaw("UPDATE watches_version SET version = version + 1 RETURNING version").Scan(ctx, &version)
	return version, err
}
