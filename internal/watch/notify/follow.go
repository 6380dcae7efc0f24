package notify

import (
	"context"
	"errors"
	"fmt"

	"monocle/internal/store/journal"
)

// A step moves a destination's position forward, over some events or over a loss.
type step struct {
	position int64
	events   []journal.Event
	loss     string // what to tell the destination of the events that cannot be read
}

const seeIncidents = " 'monocle incidents' lists what has happened."

// follow sends the steps after a position, until ctx ends or the journal cannot be read.
func (n *Notifier) follow(ctx context.Context, position int64, steps chan<- step) error {
	send := func(s step) error {
		select {
		case steps <- s:
			position = s.position
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	for {
		bounds, err := n.Journal.Bounds(ctx, n.Topic)
		if err != nil {
			return err
		}
		if position < bounds.Origin {
			// The journal would take 0 for its beginning, and replay the whole backup.
			err = &journal.RestoredError{After: position, Bounds: bounds}
		} else {
			err = n.Journal.Follow(ctx, n.Topic, position, func(batch *journal.Batch) error {
				return send(step{position: batch.Last(), events: batch.Events})
			})
		}

		loss, ok := stepOverLoss(err)
		if !ok {
			return err
		}
		if err := send(loss); err != nil {
			return err
		}
	}
}

// stepOverLoss returns the way on from a position that the journal no longer has.
func stepOverLoss(err error) (step, bool) {
	if expired, ok := errors.AsType[*journal.ExpiredError](err); ok {
		lost := plural(int(expired.Expired-expired.After), "event", "events")
		loss := fmt.Sprintf("The journal dropped %s of incidents before delivery here.", lost)
		return step{position: expired.Expired, loss: loss + seeIncidents}, true
	}
	if restored, ok := errors.AsType[*journal.RestoredError](err); ok {
		const loss = "The database was restored from a backup. Messages from before that may be missing, " +
			"and incidents that opened after the backup was made will get no ending."
		return step{position: restored.ResumeAfter(), loss: loss + seeIncidents}, true
	}
	if ahead, ok := errors.AsType[*journal.AheadError](err); ok {
		const loss = "The database was replaced, so messages may be missing."
		return step{position: ahead.Head, loss: loss + seeIncidents}, true
	}
	return step{}, false
}
