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
	"monocle/internal/store"
	"monocle/internal/watch/rules"
)

// The limits on what is stored.
const (
	MaxWatches  = 10_000
	MaxPrefixes = 10_000 // of one watch
	MaxOrigins  = 1000   // of one watch
)

var (
	// ErrNoWatch means that no watch has the ID.
	ErrNoWatch = errors.New("there is no such watch")
	// ErrTooMany means that a watch would pass a limit.
	ErrTooMany = fmt.Errorf("there may be at most %d watches, each of at most %d prefixes and %d origins",
		MaxWatches, MaxPrefixes, MaxOrigins)
)

// Store is the watches and their incidents. The database is the only state, so
// any process may change them while a server monitors.
type Store struct{ Catalog *dataset.Catalog }

// ListWatches returns some watches, without their Covered. The choosePage function picks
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
		err = tx.NewSelect().Model(&page).ExcludeColumn("covered").Where("id IN (?)", bun.List(ids)).Scan(ctx)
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
		WHERE NOT paused AND (json_array_length(prefixes) > 0 OR json_array_length(origins) > 0))`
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

func selectWatches(ctx context.Context, tx bun.Tx) ([]*rules.Watch, error) {
	var watches []*rules.Watch
	err := tx.NewSelect().Model(&watches).Order("id").Scan(ctx)
	return watches, err
}

func selectVersion(ctx context.Context, tx bun.Tx) (int64, error) {
	var version int64
	err := tx.NewRaw("SELECT version FROM watches_version").Scan(ctx, &version)
	return version, err
}

// Create stores a watch, and gives it its ID and Created.
func (s Store) Create(ctx context.Context, watch *rules.Watch) error {
	return s.change(ctx, func(ctx context.Context, tx bun.Tx) error {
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
		return s.save(ctx, tx, watch)
	})
}

// Update edits a watch, and closes the incidents that it no longer objects to.
func (s Store) Update(ctx context.Context, id int64, edit func(*rules.Watch)) (*rules.Watch, error) {
	watch := &rules.Watch{ID: id}
	err := s.change(ctx, func(ctx context.Context, tx bun.Tx) error {
		if err := tx.NewSelect().Model(watch).WherePK().Scan(ctx); err != nil {
			return err
		}
		edit(watch)
		return s.save(ctx, tx, watch)
	})
	return watch, err
}

func (s Store) save(ctx context.Context, tx bun.Tx, watch *rules.Watch) error {
	slices.SortFunc(watch.Prefixes, netip.Prefix.Compare)
	watch.Prefixes = slices.Compact(watch.Prefixes)
	slices.Sort(watch.Origins)
	watch.Origins = slices.Compact(watch.Origins)
	if len(watch.Prefixes) > MaxPrefixes || len(watch.Origins) > MaxOrigins {
		return ErrTooMany
	}
	if _, err := tx.NewUpdate().Model(watch).WherePK().Exec(ctx); err != nil {
		return err
	}
	return s.review(ctx, tx, watch)
}

// Delete removes a watch and closes its incidents, which stay listed.
func (s Store) Delete(ctx context.Context, id int64) error {
	return s.change(ctx, func(ctx context.Context, tx bun.Tx) error {
		if err := tx.NewRaw("DELETE FROM watches WHERE id = ? RETURNING id", id).Scan(ctx, &id); err != nil {
			return err
		}
		open, err := selectOpenIncidents(ctx, tx, id)
		if err != nil {
			return err
		}
		for _, incident := range open {
			incident.Close(rules.WatchDeleted, time.Now().UnixMicro())
			if err := s.recorder(ctx, tx).Publish(rules.Closed, incident); err != nil {
				return err
			}
		}
		return nil
	})
}

// change runs write in a transaction, and raises the version so that a monitor reloads the watches.
func (s Store) change(ctx context.Context, write func(context.Context, bun.Tx) error) error {
	err := s.Catalog.DB.Update(ctx, func(ctx context.Context, tx bun.Tx) error {
		if err := write(ctx, tx); err != nil {
			return err
		}
		_, err := tx.ExecContext(ctx, "UPDATE watches_version SET version = version + 1")
		return err
	})
	if errors.Is(err, sql.ErrNoRows) {
		return ErrNoWatch
	}
	return err
}
