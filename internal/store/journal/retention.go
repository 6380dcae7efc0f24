package journal

import (
	"context"
	"time"

	"github.com/uptrace/bun"

	"monocle/internal/store"
)

// trimStep is how many bytes of events are dropped at a time, so that other writers are not held up.
const trimStep = 1 << 20

// trim drops a queue's oldest events until it is within its retention, or about
// maxBytes have gone. It reports whether it dropped any.
func (j *Journal) trim(ctx context.Context, tx bun.Tx, q queue, now time.Time, maxBytes int64) (bool, error) {
	kept, err := j.retained(ctx, tx, q, now, maxBytes)
	if err != nil || kept.Expired == q.Expired {
		return false, err
	}

	const deleteEvents = "DELETE FROM journal_events WHERE queue = ? AND seq <= ?"
	if _, err := tx.Tx.ExecContext(ctx, deleteEvents, q.ID, kept.Expired); err != nil {
		return false, err
	}
	const updateQueue = "UPDATE journal_queues SET expired = ?, size = ? WHERE id = ?"
	_, err = tx.Tx.ExecContext(ctx, updateQueue, kept.Expired, kept.Size, q.ID)
	return true, err
}

// retained returns q as trim should leave it. The size limit never drops the
// latest event, because the queue's followers may not have seen it.
func (j *Journal) retained(ctx context.Context, tx bun.Tx, q queue, now time.Time, maxBytes int64) (queue, error) {
	leastSize := q.Size - maxBytes
	rows, err := tx.Tx.QueryContext(ctx,
		"SELECT seq, time, octet_length(type) + length(data) FROM journal_events WHERE queue = ? ORDER BY seq", q.ID)
	if err != nil {
		return q, err
	}
	defer rows.Close()
	for q.Size > leastSize && rows.Next() {
		var seq, at, size int64
		if err := rows.Scan(&seq, &at, &size); err != nil {
			return q, err
		}
		tooOld := j.retention.MaxAge > 0 && now.Sub(time.UnixMicro(at)) > j.retention.MaxAge
		tooLarge := j.retention.MaxSize > 0 && q.Size > j.retention.MaxSize && seq < q.Head
		staged := seq > q.Head
		if staged || !tooOld && !tooLarge {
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
	due, err := j.queuesToTrim(ctx)
	if err != nil || len(due) == 0 {
		return err
	}
	return j.db.Load(ctx, func(load *store.Load) error { return j.Trim(ctx, load) })
}

// Trim brings every queue within its retention, in the slices of a load.
func (j *Journal) Trim(ctx context.Context, load *store.Load) error {
	due, err := j.queuesToTrim(ctx)
	if err != nil || len(due) == 0 {
		return err
	}
	now := time.Now()
	return load.Repeat(ctx, func(ctx context.Context, tx bun.Tx) (done bool, err error) {
		var q queue
		if err := tx.NewSelect().Model(&q).Where("id = ?", due[0]).Scan(ctx); err != nil {
			return false, err
		}
		dropped, err := j.trim(ctx, tx, q, now, trimStep)
		if !dropped {
			due = due[1:]
		}
		return len(due) == 0, err
	})
}

// queuesToTrim returns the IDs of the queues that are past their retention.
func (j *Journal) queuesToTrim(ctx context.Context) (ids []int64, err error) {
	err = j.db.ViewOrSkip(ctx, func(ctx context.Context, tx bun.Tx) error {
		var queues []queue
		if err := tx.NewSelect().Model(&queues).Where("head > expired").Scan(ctx); err != nil {
			return err
		}
		for _, q := range queues {
			kept, err := j.retained(ctx, tx, q, time.Now(), 1)
			if err != nil {
				return err
			}
			if kept.Expired != q.Expired {
				ids = append(ids, q.ID)
			}
		}
		return nil
	})
	return ids, err
}
