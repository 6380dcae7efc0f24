package journal

import (
	"context"
	"time"

	"github.com/uptrace/bun"
)

// Slice is a batch of a queue, as one snapshot has it.
type Slice struct {
	Bounds
	Events []Event
}

// SliceIn returns the events from a sequence number on, or from the oldest.
func SliceIn(ctx context.Context, tx bun.Tx, name string, from int64) (s Slice, err error) {
	q, err := find(ctx, tx, name)
	if s.Bounds = q.Bounds; err == nil && from <= q.Head {
		s.Events, err = scan(ctx, tx, q.ID, from-1)
	}
	return s, err
}

// SlotsIn returns the events from a Slot on, in that order. Of several in one
// slot it gives the latest.
func SlotsIn(ctx context.Context, tx bun.Tx, name string, from int64) (s Slice, err error) {
	q, err := find(ctx, tx, name)
	if s.Bounds = q.Bounds; err != nil {
		return s, err
	}
	rows, err := tx.Tx.QueryContext(ctx, "SELECT seq, time, type, data, slot FROM journal_events WHERE queue = ? AND slot >= ? ORDER BY slot, rowid", q.ID, from)
	if err != nil {
		return s, err
	}
	defer rows.Close()
	for size := int64(0); rows.Next(); {
		var e Event
		var micros int64
		if err := rows.Scan(&e.Seq, &micros, &e.Type, &e.Data, &e.Slot); err != nil {
			return s, err
		}
		if n := len(s.Events); n > 0 && s.Events[n-1].Slot == e.Slot {
			s.Events = s.Events[:n-1]
		} else if size >= batchSize {
			break
		}
		e.Time = time.UnixMicro(micros).UTC()
		s.Events, size = append(s.Events, e), size+e.size()
	}
	return s, rows.Err()
}
