package journal

import (
	"context"
	"time"

	"github.com/uptrace/bun"

	"monocle/internal/store"
)

// Staged is more events than one transaction should write. They are stored in the
// slices of a load, past the head of their queue where no reader looks, and the switch
// moves the head. The load must hold a lock that every writer of the queue takes, and
// each of those must call DropStaged first.
type Staged struct {
	Journal     *Journal
	Queue       string
	count, size int64
}

// Add stores events without publishing them.
func (s *Staged) Add(ctx context.Context, tx bun.Tx, events ...Event) error {
	// Appending nothing creates the queue, if need be.
	if err := s.Journal.Append(ctx, tx, s.Queue); err != nil {
		return err
	}
	q, err := findQueue(ctx, tx, s.Queue)
	if err != nil {
		return err
	}
	now := time.Now().UTC().Truncate(time.Microsecond)
	for i := range events {
		s.count++
		s.size += events[i].size()
		events[i].Seq = q.Head + s.count
		events[i].Time = now
	}
	return insertEvents(ctx, tx, q.ID, events)
}

// Publish makes all the events part of their queue. The caller should Trim afterwards.
func (s *Staged) Publish(ctx context.Context, tx bun.Tx) error {
	const growQueue = "UPDATE journal_queues SET head = head + ?, size = size + ? WHERE name = ?"
	_, err := tx.Tx.ExecContext(ctx, growQueue, s.count, s.size, s.Queue)
	return err
}

// DropStaged deletes the events that a failed or killed load has staged for a queue.
func (j *Journal) DropStaged(ctx context.Context, load *store.Load, name string) error {
	var q queue
	var found bool
	err := j.db.View(ctx, func(ctx context.Context, tx bun.Tx) (err error) {
		q, err = findQueue(ctx, tx, name)
		if err != nil {
			return err
		}
		const query = "SELECT EXISTS (SELECT 1 FROM journal_events WHERE queue = ? AND seq > ?)"
		return tx.Tx.QueryRowContext(ctx, query, q.ID, q.Head).Scan(&found)
	})
	if err != nil || !found {
		return err
	}
	return load.Repeat(ctx, func(ctx context.Context, tx bun.Tx) (done bool, err error) {
		const query = `DELETE FROM journal_events WHERE rowid IN
			(SELECT rowid FROM journal_events WHERE queue = ? AND seq > ? LIMIT 1000)`
		result, err := tx.Tx.ExecContext(ctx, query, q.ID, q.Head)
		if err != nil {
			return false, err
		}
		deleted, err := result.RowsAffected()
		return deleted == 0, err
	})
}
