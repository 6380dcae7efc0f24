package journal

import (
	"context"
	"time"

	"github.com/uptrace/bun"
)

// trim drops a queue's oldest events until it is within its retention.
func (j *Journal) trim(ctx context.Context, tx bun.Tx, q queue, now time.Time) error {
	kept, err := j.retained(ctx, tx, q, now)
	if err != nil {
		return err
	}
	if kept.Expired == q.Expired {
		return nil
	}

	const deleteEvents = "DELETE FROM journal_events WHERE queue = ? AND seq <= ?"
	if _, err := tx.Tx.ExecContext(ctx, deleteEvents, q.ID, kept.Expired); err != nil {
		return err
	}
	const updateQueue = "UPDATE journal_queues SET expired = ?, size = ? WHERE id = ?"
	_, err = tx.Tx.ExecContext(ctx, updateQueue, kept.Expired, kept.Size, q.ID)
	return err
}

// retained returns q as trim should leave it. The size limit never drops the
// latest event, because the queue's followers may not have seen it.
func (j *Journal) retained(ctx context.Context, tx bun.Tx, q queue, now time.Time) (queue, error) {
	rows, err := tx.Tx.QueryContext(ctx,
		"SELECT seq, time, octet_length(type) + length(data) FROM journal_events WHERE queue = ? ORDER BY seq", q.ID)
	if err != nil {
		return q, err
	}
	defer rows.Close()
	for rows.Next() {
		var seq, at, size int64
		if err := rows.Scan(&seq, &at, &size); err != nil {
			return q, err
		}
		tooOld := j.retention.MaxAge > 0 && now.Sub(time.UnixMicro(at)) > j.retention.MaxAge
		tooLarge := j.retention.MaxSize > 0 && q.Size > j.retention.MaxSize && seq < q.Head
		if !tooOld && !tooLarge {
			break
		}
		q.Expired = seq
		q.Size -= size + eventOverhead
	}
	return q, rows.Err()
}

// Sweep trims the queues that nothing is being appended to, until ctx ends.
func (j *Journal) Sweep(ctx context.Context) {
	interval := min(max(j.retention.MaxAge/4, pollInterval), time.Minute)
	ticks := time.Tick(interval)
	for {
		if err := j.sweep(ctx); err != nil && ctx.Err() == nil {
			j.log.Error("cannot drop old events from the journal", "error", err)
		}
		select {
		case <-ticks:
		case <-ctx.Done():
			return
		}
	}
}

func (j *Journal) sweep(ctx context.Context) error {
	// A read comes first, so that an idle server does not take the write lock.
	due := false
	err := j.db.ViewOrSkip(ctx, eachQueue(func(ctx context.Context, tx bun.Tx, q queue) error {
		kept, err := j.retained(ctx, tx, q, time.Now())
		due = due || kept.Expired != q.Expired
		return err
	}))
	if err != nil || !due {
		return err
	}
	return j.db.Update(ctx, eachQueue(func(ctx context.Context, tx bun.Tx, q queue) error {
		return j.trim(ctx, tx, q, time.Now())
	}))
}

// eachQueue returns a transaction's body that visits every queue that has events.
func eachQueue(visit func(context.Context, bun.Tx, queue) error) func(context.Context, bun.Tx) error {
	return func(ctx context.Context, tx bun.Tx) error {
		var queues []queue
		if err := tx.NewSelect().Model(&queues).Where("head > expired").Scan(ctx); err != nil {
			return err
		}
		for _, q := range queues {
			if err := visit(ctx, tx, q); err != nil {
				return err
			}
		}
		return nil
	}
}
