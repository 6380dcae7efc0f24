package watch

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/uptrace/bun"

	"monocle/internal/rpki"
)

// commit applies the pending observations to the stored incidents.
func (m *Monitor) commit(ctx context.Context, tx bun.Tx, vrps *rpki.Index) error {
	if err := m.reload(ctx, tx); err != nil { // a watch may have gone meanwhile
		return err
	}
	t := newTracker(m.rules, vrps, func(event string, in *Incident) error { return m.Store.publish(ctx, tx, event, in) })
	if err := t.load(ctx, tx, m.pending); err != nil {
		return err
	}
	for _, o := range m.pending {
		if err := t.apply(o); err != nil {
			return err
		}
	}
	for _, in := range slices.SortedFunc(maps.Keys(t.unsaved), func(a, b *Incident) int { return cmp.Compare(a.ID, b.ID) }) {
		event := ""
		if t.unsaved[in] {
			event = eventUpdated
		}
		if err := t.publish(event, in); err != nil {
			return err
		}
	}
	if t.dropped > 0 {
		m.missed(fmt.Sprintf("a watch has %d open incidents, and opens no more; narrow it", MaxOpen))
	}
	return m.findSuspects(ctx, tx)
}

// load reads the incidents that the observations could touch.
func (t *tracker) load(ctx context.Context, tx bun.Tx, observations []observation) error {
	prefixes, earliest := map[string]bool{}, int64(math.MaxInt64)
	peerDown := false
	for _, o := range observations {
		if earliest = min(earliest, o.time); o.Prefix.IsValid() {
			prefixes[o.Prefix.String()] = true
		} else {
			peerDown = true
		}
	}
	incidents, err := incidentsWhere(ctx, tx, "prefix IN (?) AND (closed = 0 OR closed >= ?) OR closed = 0 AND ?",
		bun.List(slices.Collect(maps.Keys(prefixes))), earliest-reopenWithin.Microseconds(), peerDown)
	if err != nil {
		return err
	}
	for _, in := range incidents {
		t.remember(in)
	}
	var counts []struct{ WatchID, Open int64 }
	err = tx.NewRaw("SELECT watch_id, count(*) AS open FROM incidents WHERE closed = 0 GROUP BY watch_id").Scan(ctx, &counts)
	for _, c := range counts {
		t.open[c.WatchID] = int(c.Open)
	}
	return err
}
