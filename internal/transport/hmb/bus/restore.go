package bus

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/uptrace/bun"

	"monocle/internal/store/journal"
)

// CheckResume returns journal.ErrRestored if a reader must not start at the sequence number next.
func (b *Buses) CheckResume(ctx context.Context, q *Queue, next int64) error {
	if next <= 0 || next == q.Next {
		return nil
	}
	return b.db.ViewOrSkip(ctx, func(ctx context.Context, tx bun.Tx) error {
		undone, err := q.isUndone(ctx, tx, next-1)
		if err != nil || !undone {
			return err
		}
		return fmt.Errorf("%w, and seq %d is from before that; start again from 0 or -1", journal.ErrRestored, next)
	})
}

// isUndone reports whether a restore has undone the message with a sequence number.
func (q *Queue) isUndone(ctx context.Context, tx bun.Tx, seq int64) (bool, error) {
	if q.isServerTopic() {
		bounds, err := journal.BoundsIn(ctx, tx, q.Name)
		return errors.Is(bounds.Check(seq), journal.ErrRestored), err
	}

	// Users' messages keep their numbers, which their senders may have chosen. The server
	// numbers on from a restore's origin, so the undone numbers are the gap below an origin.
	page, err := journal.ReadFromSlot(ctx, tx, q.journalName(), seq)
	if err != nil {
		return false, err
	}
	gapEnd := int64(math.MaxInt64)
	if len(page.Events) > 0 {
		gapEnd = page.Events[0].Slot.V - 1
	}
	return journal.RestoredBetween(ctx, tx, seq+1, gapEnd)
}
