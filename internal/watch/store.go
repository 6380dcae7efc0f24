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
)

// The limits on what is stored.
const (
	MaxWatches  = 10_000
	MaxPrefixes = 10_000 // of one watch
	MaxOrigins  = 1000   // of one watch
)

var (
	// ErrNoWatch means that no watch has the id.
	ErrNoWatch = errors.New("there is no such watch")
	// ErrTooMany means that a watch would pass a limit.
	ErrTooMany = fmt.Errorf("there may be at most %d watches, each of at most %d prefixes and %d origins", MaxWatches, MaxPrefixes, MaxOrigins)
)

// Store is the watches and their incidents. The database is the only state, so
// any process may change them while a server monitors.
type Store struct{ Catalog *dataset.Catalog }

// Watches returns the watches in order of id, and a number that changes with them.
func (s Store) Watches(ctx context.Context) (watches []*Watch, version int64, err error) {
	err = s.Catalog.DB.ViewOrSkip(ctx, func(ctx context.Context, tx bun.Tx) (err error) {
		if version, err = versionIn(ctx, tx); err == nil {
			watches, err = watchesIn(ctx, tx)
		}
		return err
	})
	return watches, version, err
}

func watchesIn(ctx context.Context, tx bun.Tx) (watches []*Watch, err error) {
	err = tx.NewSelect().Model(&watches).Order("id").Scan(ctx)
	return watches, err
}

func versionIn(ctx context.Context, tx bun.Tx) (version int64, err error) {
	err = tx.NewRaw("SELECT version FROM watches_version").Scan(ctx, &version)
	return version, err
}

// Create stores w, and gives it its ID and Created.
func (s Store) Create(ctx context.Context, w *Watch) error {
	return s.change(ctx, func(ctx context.Context, tx bun.Tx) error {
		n, err := tx.NewSelect().Model((*Watch)(nil)).Count(ctx)
		if err != nil {
			return err
		}
		if n >= MaxWatches {
			return ErrTooMany
		}
		w.Created = time.Now().UnixMicro()
		if _, err := tx.NewInsert().Model(w).Exec(ctx); err != nil {
			return err
		}
		return s.save(ctx, tx, w)
	})
}

// Update edits a watch, and closes the incidents that it no longer objects to.
func (s Store) Update(ctx context.Context, id int64, edit func(*Watch)) (*Watch, error) {
	w := &Watch{ID: id}
	return w, s.change(ctx, func(ctx context.Context, tx bun.Tx) error {
		if err := tx.NewSelect().Model(w).WherePK().Scan(ctx); err != nil {
			return err
		}
		edit(w)
		return s.save(ctx, tx, w)
	})
}

func (s Store) save(ctx context.Context, tx bun.Tx, w *Watch) error {
	slices.SortFunc(w.Prefixes, netip.Prefix.Compare)
	slices.Sort(w.Origins)
	if w.Prefixes, w.Origins = slices.Compact(w.Prefixes), slices.Compact(w.Origins); len(w.Prefixes) > MaxPrefixes || len(w.Origins) > MaxOrigins {
		return ErrTooMany
	}
	if _, err := tx.NewUpdate().Model(w).WherePK().Exec(ctx); err != nil {
		return err
	}
	return s.review(ctx, tx, w)
}

// Delete removes a watch and closes its incidents, which stay listed.
func (s Store) Delete(ctx context.Context, id int64) error {
	return s.change(ctx, func(ctx context.Context, tx bun.Tx) error {
		if err := tx.NewRaw("DELETE FROM watches WHERE id = ? RETURNING id", id).Scan(ctx, &id); err != nil {
			return err
		}
		open, err := incidentsWhere(ctx, tx, "closed = 0 AND watch_id = ?", id)
		for i := 0; i < len(open) && err == nil; i++ {
			err = s.close(ctx, tx, open[i], watchDeleted)
		}
		return err
	})
}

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
