package journal

import (
	"context"
	"errors"
	"time"

	"github.com/uptrace/bun"

	"monocle/internal/store"
)

// trim drops a queue's oldest events until it is within its retention.
func (j *Journal) trim(ctx context.Context, tx bun.Tx, q queue, now time.Time) error {
	kept, err := j.retained(ctx, tx, q, now)
	if err != nil || kept.Expired == q.Expired {
		return err
	}
	if _, err := tx.Tx.ExecContext(ctx, "DELETE FROM journal_events WHERE queue = ? AND seq <= ?", q.ID, kept.Expired); err != nil {
		return err
	}
	_, err = tx.Tx.ExecContext(ctx, "UPDATE journal_queues SET expired = ?, size = ? WHERE id = ?", kept.Expired, kept.Size, q.ID)
	return err
}

// retained returns q as trim should leave it. Size alone never takes the latest
// event, which its followers may not have seen.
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
		tooOld := j.keep.MaxAge > 0 && now.Sub(time.UnixMicro(at)) > j.keep.MaxAge
		tooMuch := j.keep.MaxSize > 0 && q.Size > j.keep.MaxSize && seq < q.Head
		if !tooOld && !tooMuch {
			break
		}
		q.Expired, q.Size = seq, q.Size-size-eventOverhead
	}
	return q, rows.Err()
}

// Sweep trims the queues that nothing is being appended to, until ctx ends.
func (j *Journal) Sweep(ctx context.Context) {
	for ticks := time.Tick(min(max(j.keep.MaxAge/4, pollEvery), time.Minute)); ; {
		if err := j.sweep(ctx); err != nil && ctx.Err() == nil && !errors.Is(err, store.ErrAbsent) {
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
	// Looking first spares an idle server the write lock.
	due := false
	err := j.db.View(ctx, eachQueue(func(ctx context.Context, tx bun.Tx, q queue) error {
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
