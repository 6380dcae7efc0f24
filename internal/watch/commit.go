package watch

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/uptrace/bun"

	"monocle/internal/rpki"
	"monocle/internal/watch/rules"
)

// commit applies the pending updates to the stored incidents.
func (m *Monitor) commit(ctx context.Context, tx bun.Tx, vrps *rpki.Index) error {
	// A watch may have been deleted since the updates were queued.
	if err := m.reloadWatches(ctx, tx); err != nil {
		return err
	}
	incidents, err := selectAffected(ctx, tx, m.pending)
	if err != nil {
		return err
	}
	openCount, err := countOpen(ctx, tx)
	if err != nil {
		return err
	}

	tracker := rules.NewTracker(m.rules, vrps, m.Store.recorder(ctx, tx))
	tracker.Resume(incidents, openCount)
	for _, update := range m.pending {
		if err := tracker.Apply(update); err != nil {
			return err
		}
	}
	if err := tracker.Flush(); err != nil {
		return err
	}
	if tracker.Dropped() > 0 {
		m.noteGap(fmt.Sprintf("a watch has %d open incidents, and opens no more; narrow it", rules.MaxOpen))
	}
	return m.reloadOffending(ctx, tx)
}

// selectAffected returns the incidents that the updates could change or reopen.
func selectAffected(ctx context.Context, tx bun.Tx, updates []rules.Update) ([]*rules.Incident, error) {
	prefixes := map[string]bool{}
	earliest := int64(math.MaxInt64)
	anySessionEnds := false
	for _, update := range updates {
		earliest = min(earliest, update.Time)
		if update.EndsSession() {
			anySessionEnds = true
		} else {
			prefixes[update.Prefix.String()] = true
		}
	}
	closedSince := earliest - rules.ReopenWithin.Microseconds()
	return selectIncidents(ctx, tx, "(prefix IN (?) AND (closed = 0 OR closed >= ?)) OR (closed = 0 AND ?)",
		bun.List(slices.Collect(maps.Keys(prefixes))), closedSince, anySessionEnds)
}

// countOpen returns the number of open incidents by watch ID.
func countOpen(ctx context.Context, tx bun.Tx) (map[int64]int, error) {
	var rows []struct{ WatchID, Open int64 }
	const query = "SELECT watch_id, count(*) AS open FROM incidents WHERE closed = 0 GROUP BY watch_id"
	if err := tx.NewRaw(query).Scan(ctx, &rows); err != nil {
		return nil, err
	}
	counts := map[int64]int{}
	for _, row := range rows {
		counts[row.WatchID] = int(row.Open)
	}
	return counts, nil
}
