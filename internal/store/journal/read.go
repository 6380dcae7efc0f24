package journal

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"time"

	"github.com/uptrace/bun"
)

// A batch ends with the event that takes it past this size.
const batchSize = 64 << 10

// Bounds says that a queue holds the events from Expired+1 to Head.
type Bounds struct{ Expired, Head int64 }

// Check returns an *ExpiredError or an *AheadError unless every event after the
// position can be had.
func (b Bounds) Check(after int64) error {
	switch {
	case after < b.Expired:
		return &ExpiredError{after, b}
	case after > b.Head:
		return &AheadError{after, b}
	}
	return nil
}

// ExpiredError says that events after a position have been dropped.
type ExpiredError struct {
	After int64
	Bounds
}

func (e *ExpiredError) Error() string {
	if e.After+1 == e.Expired {
		return fmt.Sprintf("event %d has expired", e.Expired)
	}
	return fmt.Sprintf("events %d to %d have expired", e.After+1, e.Expired)
}

// AheadError says that a position is past the latest event, and so comes from
// another database.
type AheadError struct {
	After int64
	Bounds
}

func (e *AheadError) Error() string {
	return fmt.Sprintf("there has been no event %d; the latest is %d", e.After, e.Head)
}

// Bounds returns what a queue holds now. One that does not exist is empty.
func (j *Journal) Bounds(ctx context.Context, name string) (bounds Bounds, err error) {
	err = j.db.ViewOrSkip(ctx, func(ctx context.Context, tx bun.Tx) (err error) {
		bounds, err = BoundsIn(ctx, tx, name)
		return err
	})
	return bounds, err
}

// BoundsIn returns what a queue holds in a snapshot, and so the position from
// which to follow changes to whatever else is read from that snapshot.
func BoundsIn(ctx context.Context, tx bun.Tx, name string) (Bounds, error) {
	q, err := find(ctx, tx, name)
	return q.Bounds, err
}

func find(ctx context.Context, tx bun.Tx, name string) (q queue, err error) {
	err = tx.Tx.QueryRowContext(ctx, "SELECT id, expired, head FROM journal_queues WHERE name = ?", name).Scan(&q.ID, &q.Expired, &q.Head)
	if errors.Is(err, sql.ErrNoRows) {
		return q, nil
	}
	return q, err
}

// Read returns the next batch of events after a position, or none at the head.
func (j *Journal) Read(ctx context.Context, name string, after int64) (events []Event, err error) {
	var q queue
	err = j.db.ViewOrSkip(ctx, func(ctx context.Context, tx bun.Tx) (err error) {
		if q, err = find(ctx, tx, name); err == nil && q.Expired <= after && after < q.Head {
			events, err = scan(ctx, tx, q.ID, after)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return events, q.Check(after)
}

func scan(ctx context.Context, tx bun.Tx, id, after int64) (events []Event, err error) {
	rows, err := tx.Tx.QueryContext(ctx, "SELECT seq, time, type, data FROM journal_events WHERE queue = ? AND seq > ? ORDER BY seq", id, after)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for size := int64(0); size < batchSize && rows.Next(); {
		var e Event
		var micros int64
		if err := rows.Scan(&e.Seq, &micros, &e.Type, &e.Data); err != nil {
			return nil, err
		}
		e.Time = time.UnixMicro(micros).UTC()
		events, size = append(events, e), size+e.size()
	}
	return events, rows.Err()
}
