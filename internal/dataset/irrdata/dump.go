package irrdata

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/dustin/go-humanize"
	"github.com/uptrace/bun"

	"monocle/internal/dataset"
	"monocle/internal/store"
)

// A dump may lose this many objects of a class, or half of them, without being
// taken for a mistake.
const plausibleLoss = 100

// checkDump returns an error if a dump leaves too little of what a source held.
func checkDump(before, after *Status, files dataset.Files) error {
	if err := checkLoss(before.Counts, after.Counts); err != nil {
		return err
	}
	return files.CheckComplete(after.Count(), before.Count())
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

// planReload returns the edit that replaces all the source's objects, and publishes that as one event.
func (w *writer) planReload(ctx context.Context, tx bun.Tx, s *stage) (*edit, error) {
	e := new(edit)
	addEach(e, w, []string{FullReload}, func(operation string) error {
		w.status.Reloaded = w.now
		err := w.publish(operation, "", nil)
		w.reloading = true
		return err
	})

	// A large edit copies the tables, and need only leave the old objects out of the copy.
	oldCount := w.status.Count()
	if oldCount+s.count > maxChangesInPlace {
		e.changes += oldCount
		e.emptiedSource = w.status.Name
		clear(w.status.Counts)
		w.status.Hidden = 0
	} else if oldCount > 0 {
		old, err := idsExcept(ctx, tx, w.status.Name, nil)
		if err != nil {
			return nil, err
		}
		addEach(e, w, old, w.delete)
	}
	return e, e.addStage(w, s, w.putFirst(s))
}

// putFirst returns a function that stores an entry of a dump. If two have one key, the first is kept.
func (w *writer) putFirst(dump *stage) func(*entry) error {
	return func(e *entry) error {
		id, err := w.put(e, e.Replaces)
		if id == 0 && err == nil {
			w.status.Skipped++
			dump.nameRepeat(e)
		}
		return err
	}
}

// planMerge returns the edit that applies the differences between a dump and the
// stored objects. It keeps the new and changed objects in an empty stage, differing.
func (w *writer) planMerge(ctx context.Context, tx bun.Tx, dump, differing *stage) (*edit, error) {
	seen, err := w.compare(ctx, tx, dump, differing)
	if err != nil {
		return nil, err
	}
	gone, err := idsExcept(ctx, tx, w.status.Name, seen)
	if err != nil {
		return nil, err
	}

	e := new(edit)
	if err := e.addStage(w, differing, w.putFirst(dump)); err != nil {
		return nil, err
	}
	addEach(e, w, gone, w.delete)
	return e, nil
}

// compare copies a dump's new and changed objects to differing. It returns the ids
// of the stored objects that the dump has a version of.
func (w *writer) compare(ctx context.Context, tx bun.Tx, dump, differing *stage) (idSet, error) {
	find, err := tx.PrepareContext(ctx, findObjectQuery)
	if err != nil {
		return nil, err
	}
	defer find.Close()
	next, err := dump.reader()
	if err != nil {
		return nil, err
	}

	seen := idSet{}
	unwatched := context.WithoutCancel(ctx)
	for ctx.Err() == nil {
		e, err := next()
		if e == nil {
			return seen, err
		}
		id, same, err := lookUp(unwatched, find, w.status.Name, e)
		if err != nil {
			return nil, err
		}
		if id != 0 && seen.has(id) { // The dump has given this key already.
			w.status.Skipped++
			dump.nameRepeat(e)
			continue
		}
		seen.add(id)
		if same {
			continue
		}
		e.Replaces = id
		if err := differing.write(e); err != nil {
			return nil, err
		}
	}
	return nil, ctx.Err()
}

// idsExcept returns the ids of a source's objects that are not in a set.
func idsExcept(ctx context.Context, tx bun.Tx, source string, except idSet) (ids []int64, err error) {
	const query = "SELECT id FROM irr_objects WHERE source = ?"
	var id int64
	err = store.EachRow(ctx, tx.Tx, query, []any{source}, []any{&id}, func() error {
		if !except.has(id) {
			ids = append(ids, id)
		}
		return nil
	})
	return ids, err
}

// An idSet is a sparse bitmap. It takes about one bit for each id, if the ids lie close together.
type idSet map[int64]uint64

func (s idSet) add(id int64)      { s[id/64] |= 1 << (id % 64) }
func (s idSet) has(id int64) bool { return s[id/64]&(1<<(id%64)) != 0 }
