package journal

import (
	"context"
	"time"

	"github.com/uptrace/bun"
)

// Page is a batch of events, with the bounds of their queue in the same snapshot.
type Page struct {
	Bounds
	Events []Event
}

// ReadFromSeq returns a batch of events that starts at a sequence number or, if that
// event has expired, at the oldest.
func ReadFromSeq(ctx context.Context, tx bun.Tx, name string, from int64) (Page, error) {
	q, err := findQueue(ctx, tx, name)
	if err != nil {
		return Page{}, err
	}
	s := Page{Bounds: q.Bounds}
	if from <= q.Head {
		s.Events, err = readBatch(ctx, tx, q.ID, from-1)
	}
	return s, err
}

// ReadFromSlot returns a batch of events in order of Slot, starting at the slot from.
// If several events have one slot, it returns only the latest.
func ReadFromSlot(ctx context.Context, tx bun.Tx, name string, from int64) (Page, error) {
	q, err := findQueue(ctx, tx, name)
	if err != nil {
		return Page{}, err
	}
	s := Page{Bounds: q.Bounds}
	const query = `SELECT seq, time, type, data, slot FROM journal_events
		WHERE queue = ? AND slot >= ? ORDER BY slot, rowid`
	rows, err := tx.Tx.QueryContext(ctx, query, q.ID, from)
	if err != nil {
		return s, err
	}
	defer rows.Close()

	var size int64
	for rows.Next() {
		var e Event
		var micros int64
		if err := rows.Scan(&e.Seq, &micros, &e.Type, &e.Data, &e.Slot); err != nil {
			return s, err
		}
		e.Time = time.UnixMicro(micros).UTC()

		last := len(s.Events) - 1
		switch {
		case last >= 0 && s.Events[last].Slot == e.Slot:
			s.Events[last] = e
		case size >= batchSize:
			return s, nil
		default:
			s.Events = append(s.Events, e)
		}
		size += e.size()
	}
	return s, rows.Err()
}
