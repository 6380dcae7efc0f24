package irrdata

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/dustin/go-humanize"

	"monocle/internal/dataset"
	"monocle/internal/store"
)

// A dump may lose this many objects of a class, or half of them, without being
// taken for a mistake.
const plausibleLoss = 100

// saveDump makes the source hold what a dump does. The first dump, or one that the
// request says to reload, replaces the source whole. Any other is applied as its
// differences. If two objects have one key, the first is kept.
func (w *writer) saveDump(ctx context.Context, s *stage, request dataset.Request, files dataset.Files) error {
	oldCounts := maps.Clone(w.status.Counts)
	oldTotal := w.status.Count()

	save := w.merge
	if request.Reload || w.status.Reloaded == 0 {
		save = w.reload
	}
	if err := save(ctx, s); err != nil {
		return err
	}

	if request.Force {
		return nil
	}
	if err := checkLoss(oldCounts, w.status.Counts); err != nil {
		return err
	}
	return files.CheckComplete(w.status.Count(), oldTotal)
}

// checkLoss returns an error if a class has lost more objects than is plausible.
func checkLoss(before, after map[string]int64) error {
	for _, class := range slices.Sorted(maps.Keys(before)) {
		lost := before[class] - after[class]
		if lost > max(plausibleLoss, before[class]/2) {
			return fmt.Errorf("the dump has %s %s objects where there were %s; "+
				"give every file of a split dump, or force the refresh",
				humanize.Comma(after[class]), class, humanize.Comma(before[class]))
		}
	}
	return nil
}

// reload replaces all the source's objects, and publishes that as one event.
func (w *writer) reload(ctx context.Context, s *stage) error {
	if w.status.Reloaded != 0 {
		if _, err := w.tx.ExecContext(ctx, "DELETE FROM irr_objects WHERE source = ?", w.status.Name); err != nil {
			return err
		}
	}
	clear(w.status.Counts)
	w.status.Hidden = 0
	w.status.Reloaded = w.now
	if err := w.publish(FullReload, "", nil); err != nil {
		return err
	}

	w.reloading = true
	return s.each(ctx, func(e *entry) error {
		id, err := w.put(e, 0)
		if id == 0 {
			w.status.Skipped++
			s.nameRepeat(e)
		}
		return err
	})
}

// merge applies the differences between a dump and the stored objects.
func (w *writer) merge(ctx context.Context, s *stage) error {
	seen := idSet{}
	err := s.each(ctx, func(e *entry) error {
		id, same, err := w.lookUp(e)
		if err != nil {
			return err
		}
		if id != 0 && seen.has(id) { // The dump has given this key already.
			w.status.Skipped++
			s.nameRepeat(e)
			return nil
		}
		if !same {
			id, err = w.put(e, id)
			if err != nil {
				return err
			}
		}
		seen.add(id)
		return nil
	})
	if err != nil {
		return err
	}
	return w.deleteAllBut(ctx, seen)
}

func (w *writer) deleteAllBut(ctx context.Context, keep idSet) error {
	const query = "SELECT id FROM irr_objects WHERE source = ?"
	var gone []int64
	var id int64
	err := store.EachRow(ctx, w.tx.Tx, query, []any{w.status.Name}, []any{&id}, func() error {
		if !keep.has(id) {
			gone = append(gone, id)
		}
		return nil
	})
	if err != nil {
		return err
	}

	for _, id := range gone {
		if err := w.delete(id); err != nil {
			return err
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	return nil
}

// An idSet is a sparse bitmap. It takes about one bit for each id, if the ids lie close together.
type idSet map[int64]uint64

func (s idSet) add(id int64)      { s[id/64] |= 1 << (id % 64) }
func (s idSet) has(id int64) bool { return s[id/64]&(1<<(id%64)) != 0 }
