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
// position is still in the queue.
func (b Bounds) Check(after int64) error {
	switch {
	case after < b.Expired:
		return &ExpiredError{After: after, Bounds: b}
	case after > b.Head:
		return &AheadError{After: after, Bounds: b}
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

// BoundsIn returns what a queue holds in a snapshot. Its Head is the position from
// which to follow changes to anything else that was read from that snapshot.
func BoundsIn(ctx context.Context, tx bun.Tx, name string) (Bounds, error) {
	q, err := findQueue(ctx, tx, name)
	return q.Bounds, err
}

// findQueue returns a queue's ID and bounds, which are zero if it does not exist.
func findQueue(ctx context.Context, tx bun.Tx, name string) (queue, error) {
	var q queue
	row := tx.Tx.QueryRowContext(ctx, "SELECT id, expired, head FROM journal_queues WHERE name = ?", name)
	err := row.Scan(&q.ID, &q.Expired, &q.Head)
	if errors.Is(err, sql.ErrNoRows) {
		return q, nil
	}
	return q, err
}

// Read returns the next batch of events after a position, or none at the head.
func (j *Journal) Read(ctx context.Context, name string, after int64) ([]Event, error) {
	var q queue
	var events []Event
	err := j.db.ViewOrSkip(ctx, func(ctx context.Context, tx bun.Tx) (err error) {
		q, err = findQueue(ctx, tx, name)
		if err != nil {
			return err
		}
		if q.Expired <= after && after < q.Head {
			events, err = readBatch(ctx, tx, q.ID, after)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return events, q.Check(after)
}

// readBatch returns about batchSize bytes of a queue's events after a position.
func readBatch(ctx context.Context, tx bun.Tx, queueID, after int64) ([]Event, error) {
	const query = `SELECT seq, time, type, data FROM journal_events
		WHERE queue = ?1 AND seq > ?2 AND seq <= (SELECT head FROM journal_queues WHERE id = ?1) ORDER BY seq`
	rows, err := tx.Tx.QueryContext(ctx, query, queueID, after)
	if err != nil {
		return nil, err
	}
	defer rows.Close()

	var events []Event
	var size int64
	for size < batchSize && rows.Next() {
		var e Event
		var micros int64
		if err := rows.Scan(&e.Seq, &micros, &e.Type, &e.Data); err != nil {
			return nil, err
		}
		e.Time = time.UnixMicro(micros).UTC()
		events = append(events, e)
		size += e.size()
	}
	return events, rows.Err()
}
