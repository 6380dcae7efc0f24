package journal

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/uptrace/bun"
)

// A batch ends with the event that takes it past this size.
const batchSize = 64 << 10

// Bounds says that a queue holds the events from Expired+1 to Head.
type Bounds struct {
	Expired, Head int64
	// Origin is the position before the queue's very first event. It is 0 until a backup is restored.
	Origin int64 `bun:"-"`
	// RestoredHead is what Head was just after the last restore, or 0.
	RestoredHead int64
}

// Resolve returns the position that a subscriber means, to whom 0 is always the very beginning.
func (b Bounds) Resolve(after int64) int64 { return cmp.Or(after, b.Origin) }

// Check returns a *RestoredError, an *ExpiredError or an *AheadError unless every
// event after the position is still in the queue.
func (b Bounds) Check(after int64) error {
	after = b.Resolve(after)
	switch {
	case 0 < after && after < b.Origin:
		return &RestoredError{After: after, Bounds: b}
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

// findQueue returns a queue's ID and bounds. One that does not exist is empty, and has the ID 0.
func findQueue(ctx context.Context, tx bun.Tx, name string) (queue, error) {
	const query = `
		SELECT coalesce(id, 0), origin, coalesce(expired, origin), coalesce(head, origin), coalesce(restored_head, 0)
		FROM (` + selectOrigin + `) LEFT JOIN journal_queues ON name = ?`
	var q queue
	err := tx.Tx.QueryRowContext(ctx, query, name).Scan(&q.ID, &q.Origin, &q.Expired, &q.Head, &q.RestoredHead)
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
		after = q.Resolve(after)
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
