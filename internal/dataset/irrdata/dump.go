package irrdata

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/dustin/go-humanize"
)

// A dump may lose this many objects of a class, or half of them, without being
// taken for a mistake.
const plausibleLoss = 100

// load makes the source what a dump says: all at once if it is a full reload, and
// otherwise by its differences. Of two objects with one key the first counts.
func (w *writer) load(ctx context.Context, s *stage, reload, force bool, check func(count, old int64) error) (err error) {
	before, total := maps.Clone(w.status.Counts), w.status.Count()
	if reload {
		err = w.reload(ctx, s)
	} else {
		err = w.merge(ctx, s)
	}
	if err != nil || force {
		return err
	}
	for _, class := range slices.Sorted(maps.Keys(before)) {
		if lost := before[class] - w.status.Counts[class]; lost > max(plausibleLoss, before[class]/2) {
			return fmt.Errorf("the dump has %s %s objects where there were %s; give every file of a split dump, or force the refresh",
				humanize.Comma(w.status.Counts[class]), class, humanize.Comma(before[class]))
		}
	}
	return check(w.status.Count(), total)
}

func (w *writer) reload(ctx context.Context, s *stage) error {
	if w.status.Reloaded != 0 {
		if _, err := w.tx.ExecContext(ctx, "DELETE FROM irr_objects WHERE source = ?", w.status.Name); err != nil {
			return err
		}
	}
	clear(w.status.Counts)
	w.status.Hidden, w.status.Reloaded = 0, w.now
	if err := w.publish(FullReload, "", nil); err != nil {
		return err
	}
	w.quiet = true
	return s.each(ctx, func(e *entry) error {
		id, err := w.put(e, 0)
		if id == 0 {
			w.status.Skipped++
		}
		return err
	})
}

func (w *writer) merge(ctx context.Context, s *stage) error {
	seen := idSet{}
	if err := s.each(ctx, func(e *entry) error {
		id, same, err := w.lookUp(e)
		switch {
		case err != nil:
			return err
		case id != 0 && seen.has(id):
			w.status.Skipped++
		case !same:
			id, err = w.put(e, id)
		}
		seen.add(id)
		return err
	}); err != nil {
		return err
	}

	var gone []int64
	var id int64
	if err := eachRow(ctx, w.tx, "SELECT id FROM irr_objects WHERE source = ?", []any{w.status.Name}, []any{&id}, func() error {
		if !seen.has(id) {
			gone = append(gone, id)
		}
		return nil
	}); err != nil {
		return err
	}
	for _, id := range gone {
		if err := w.delete(id); err != nil || ctx.Err() != nil {
			return cmp.Or(err, ctx.Err())
		}
	}
	return nil
}

// An idSet takes about a bit for each of ids that lie close together.
type idSet map[int64]uint64

func (s idSet) add(id int64)      { s[id/64] |= 1 << (id % 64) }
func (s idSet) has(id int64) bool { return s[id/64]&(1<<(id%64)) != 0 }
