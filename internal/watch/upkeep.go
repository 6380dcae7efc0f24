package watch

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/uptrace/bun"

	"monocle/internal/dataset"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/watch/rules"
)

// The stored watches are brought up to date after each refresh of a dataset, and at least this often.
const upkeepInterval = 10 * time.Minute

// keepUp does the upkeep of the watches until ctx ends.
func (m *Monitor) keepUp(ctx context.Context) {
	var doneFor string
	var doneAt time.Time
	for ctx.Err() == nil {
		var source string
		err := m.Store.Catalog.Read(ctx, func(view *dataset.View) error {
			source = fmt.Sprint(sourceOf(view, nil), versionOf(view, rpkidata.Name))
			return nil
		})
		if err == nil && (source != doneFor || time.Since(doneAt) > upkeepInterval) {
			doneFor = source
			doneAt = time.Now()
			if err := m.Store.upkeep(ctx); err != nil && ctx.Err() == nil {
				m.Log.Warn("cannot bring the watches up to date with the datasets", "error", err)
			}
		}
		select {
		case <-time.After(time.Second):
		case <-ctx.Done():
		}
	}
}

// upkeep makes the watches that learn take up the datasets, closes old news of ROAs, and notes
// the ROAs of the watches that have not looked at them yet. Each watch has a transaction of its own.
func (s Store) upkeep(ctx context.Context) error {
	var due []int64
	err := s.Catalog.DB.ViewOrSkip(ctx, func(ctx context.Context, tx bun.Tx) error {
		view, err := s.Catalog.ViewIn(ctx, tx)
		if err != nil {
			return err
		}
		const selectDue = `SELECT watch_id FROM incidents WHERE closed = 0 AND reasons ->> 0 = ? AND last_seen < ?
			UNION SELECT id FROM watches WHERE ? AND coalesce(roas, 'null') = 'null'`
		old := time.Now().Add(-rules.ROAChangeLasts).UnixMicro()
		hasRPKI := versionOf(view, rpkidata.Name) != 0
		if err := tx.NewRaw(selectDue, rules.ROAChanged, old, hasRPKI).Scan(ctx, &due); err != nil {
			return err
		}
		var watches []*rules.Watch
		if err := tx.NewSelect().Model(&watches).ExcludeColumn("covered", "roas").Scan(ctx); err != nil {
			return err
		}
		for _, watch := range watches {
			if learns(watch) && watch.Learnt.Source != sourceOf(view, watch.Origins) {
				due = append(due, watch.ID)
			}
		}
		return nil
	})
	for id := range setOf(due) {
		if _, updateErr := s.Update(ctx, id, func(*rules.Watch) {}); !errors.Is(updateErr, ErrNoWatch) {
			err = errors.Join(err, updateErr)
		}
	}
	return err
}
