package irrdata

import (
	"cmp"
	"context"
	"maps"
	"time"

	"github.com/uptrace/bun"

	"monocle/internal/dataset"
	"monocle/internal/store"
)

// save adds what has been staged to a load. Its Finish checks the outcome, and notes it for the user.
func (m *Mirror) save(
	ctx context.Context, load *store.Load, u *dataset.Update, s *stage, dump dumpInfo,
) (dataset.Finish, error) {
	if err := m.lock(ctx, load); err != nil {
		return nil, err
	}
	var w *writer
	var e *edit
	var before Status
	err := m.Catalog.DB.View(ctx, func(ctx context.Context, tx bun.Tx) error {
		status, err := readStatus(ctx, tx, s.source.Name)
		if err != nil {
			return err
		}
		before.Counts = maps.Clone(status.Counts)
		w = newWriter(status)
		e, err = m.plan(ctx, tx, w, s, dump, u.Reload)
		return err
	})
	if err != nil {
		return nil, err
	}
	if err := m.apply(ctx, load, e); err != nil {
		return nil, err
	}

	return func(ctx context.Context, tx bun.Tx) (dataset.State, error) {
		if s.hasDump && !u.Force {
			if err := checkDump(&before, w.status, dump.Files); err != nil {
				return dataset.State{}, err
			}
		}
		skipped := w.status.Skipped // by this refresh
		if !s.hasDump {
			w.status.Serial = cmp.Or(s.serial, dump.serial)
			w.status.Skipped += s.skipped
			skipped = s.skipped
		}
		w.status.Refreshed = time.Now().UnixMicro()
		u.Notef("%s", w.summary(skipped, s.foreign))
		u.AddRemarks(s.remarks)
		if err := w.saveStatus(ctx, tx); err != nil {
			return dataset.State{}, err
		}
		return m.state(ctx, tx)
	}, nil
}

// plan returns the edit that a stage asks for. The first dump, or one that the request
// says to reload, replaces the source whole. Any other is applied as its differences.
func (m *Mirror) plan(ctx context.Context, tx bun.Tx, w *writer, s *stage, dump dumpInfo, reload bool) (*edit, error) {
	// If another process has just stored another filter, that is the one that the other objects obey.
	filter, err := storedFilter(ctx, tx)
	if err != nil {
		return nil, err
	}
	w.filter, err = m.compileFilter(ctx, tx, filter, s.routes)
	if err != nil {
		return nil, err
	}
	if !s.hasDump {
		e := new(edit)
		return e, e.addStage(w, s, w.apply)
	}

	w.status.Serial = dump.serial
	w.status.Skipped = dump.Skipped
	w.status.Origins = dump.Origins
	if reload || w.status.Reloaded == 0 {
		return w.planReload(ctx, tx, s)
	}
	s.differing, err = newStage(m.TempDir, s.source, 0)
	if err != nil {
		return nil, err
	}
	return w.planMerge(ctx, tx, s, s.differing)
}
