package irrdata

import (
	"context"
	"strings"

	"github.com/uptrace/bun"

	"monocle/internal/store"
	"monocle/internal/store/journal"
)

// The most that is changed in place, in the transaction of the switch. Anything
// larger is done to a copy of the tables.
const (
	maxChangesInPlace = 2500
	maxBytesInPlace   = 8 << 20
)

const (
	objectsTable     = "irr_objects"
	membershipsTable = "irr_memberships"
)

// asideTables rewrites a statement so that it works on the copy of the tables.
var asideTables = strings.NewReplacer(
	objectsTable, store.AsideName(Name, objectsTable),
	membershipsTable, store.AsideName(Name, membershipsTable),
)

// An edit is a change to the mirror, worked out without holding up other writers.
type edit struct {
	tasks          []task
	changes, bytes int64  // how large it is
	emptiedSource  string // if set, this source's objects are deleted first, without events
}

// A task is a series of small steps that one writer takes.
type task struct {
	writer *writer
	step   func() (done bool, err error)
}

// addEach adds a task that calls change for each item.
func addEach[T any](e *edit, w *writer, items []T, change func(T) error) {
	if len(items) == 0 {
		return
	}
	e.changes += int64(len(items))
	e.tasks = append(e.tasks, task{writer: w, step: func() (bool, error) {
		item := items[0]
		items = items[1:]
		return len(items) == 0, change(item)
	}})
}

// addStage adds a task that calls change for each entry of a stage.
func (e *edit) addStage(w *writer, s *stage, change func(*entry) error) error {
	next, err := s.reader()
	if err != nil {
		return err
	}
	e.changes += s.count
	e.bytes += s.bytes
	e.tasks = append(e.tasks, task{writer: w, step: func() (bool, error) {
		entry, err := next()
		if entry == nil {
			return true, err
		}
		return false, change(entry)
	}})
	return nil
}

func (e *edit) isSmall() bool { return e.changes <= maxChangesInPlace && e.bytes <= maxBytesInPlace }

// lock keeps every other load from changing the mirror, or adding to its queue.
func (m *Mirror) lock(ctx context.Context, load *store.Load) error {
	if err := load.Lock(ctx, Name); err != nil {
		return err
	}
	return m.Catalog.Journal.DropStaged(ctx, load, Topic)
}

// apply makes an edit take effect, with its events, at the load's switch.
func (m *Mirror) apply(ctx context.Context, load *store.Load, e *edit) error {
	if e.isSmall() {
		load.AtSwitch(func(ctx context.Context, tx bun.Tx) error { return m.applyInPlace(ctx, tx, e) })
		return nil
	}

	if err := load.SetAside(ctx, Name, objectsTable, membershipsTable); err != nil {
		return err
	}
	if err := copyAside(ctx, load, e.emptiedSource); err != nil {
		return err
	}
	events := &journal.Staged{Journal: m.Catalog.Journal, Queue: Topic}
	for _, t := range e.tasks {
		err := load.InSlices(ctx, func(ctx context.Context, slice store.Slice) (bool, error) {
			to := target{tx: slice.Tx, rewrite: asideTables.Replace, appendEvents: events.Add}
			return t.run(ctx, to, slice.Over)
		})
		if err != nil {
			return err
		}
	}
	load.AtSwitch(events.Publish)
	load.AfterSwitch(func(ctx context.Context) error { return m.Catalog.Journal.Trim(ctx, load) })
	return nil
}

func (m *Mirror) applyInPlace(ctx context.Context, tx bun.Tx, e *edit) error {
	to := target{
		tx:      tx,
		rewrite: func(statement string) string { return statement },
		appendEvents: func(ctx context.Context, tx bun.Tx, events ...journal.Event) error {
			return m.Catalog.Journal.Append(ctx, tx, Topic, events...)
		},
	}
	never := func() bool { return false }
	for _, t := range e.tasks {
		if _, err := t.run(ctx, to, never); err != nil {
			return err
		}
	}
	return nil
}

// run takes steps in one transaction, until the task is done or its time is over.
func (t task) run(ctx context.Context, to target, over func() bool) (done bool, err error) {
	if err := t.writer.begin(ctx, to); err != nil {
		return false, err
	}
	for {
		if err := ctx.Err(); err != nil {
			return false, err
		}
		done, err := t.step()
		if err != nil {
			return false, err
		}
		if done || over() {
			return done, t.writer.flushEvents()
		}
	}
}

// copyAside copies the objects of every source but one, which keep their ids.
func copyAside(ctx context.Context, load *store.Load, exceptSource string) error {
	const selectStepEnd = `SELECT coalesce(max(id), 0) FROM
		(SELECT id FROM irr_objects WHERE id > ? ORDER BY id LIMIT 250)`
	copyObjects := "INSERT OR FAIL INTO " + store.AsideName(Name, objectsTable) +
		" SELECT * FROM irr_objects WHERE id > ? AND id <= ? AND source != ?"
	copyMemberships := "INSERT OR FAIL INTO " + store.AsideName(Name, membershipsTable) +
		` SELECT name, object FROM irr_memberships CROSS JOIN irr_objects ON id = object
		WHERE object > ? AND object <= ? AND source != ?`

	var after int64
	return load.Repeat(ctx, func(ctx context.Context, tx bun.Tx) (done bool, err error) {
		var last int64
		if err := tx.Tx.QueryRowContext(ctx, selectStepEnd, after).Scan(&last); err != nil {
			return false, err
		}
		for _, statement := range []string{copyObjects, copyMemberships} {
			if _, err := tx.Tx.ExecContext(ctx, statement, after, last, exceptSource); err != nil {
				return false, err
			}
		}
		after = last
		return last == 0, nil
	})
}
