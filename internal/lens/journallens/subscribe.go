// Package journallens serves the journal's topics.
package journallens

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	"monocle/gen/api"
	"monocle/internal/rpc"
	"monocle/internal/store/journal"
)

// Lens implements api.JournalHandler.
type Lens struct{ Journal *journal.Journal }

var errMaxResults = errors.New("max_results was reached")

// Subscribe implements subscribe.
func (l Lens) Subscribe(
	ctx context.Context, p *api.SubscribeParams, sink rpc.Sink[api.SubscribeProgress, api.EventBatch],
) (*api.SubscribeResult, error) {
	start, err := l.startPosition(ctx, p)
	if err != nil {
		return nil, explain(err)
	}
	message := fmt.Sprintf("following %s after event %d", p.Topic, start)
	progress := api.Progress{Stage: api.StageRunning, Message: message}
	if err := sink.Progress(&api.SubscribeProgress{Progress: progress, AfterSeq: &start}); err != nil {
		return nil, err
	}

	err = l.Journal.Follow(ctx, string(p.Topic), start, func(batch *journal.Batch) error {
		sent := batch.Events[0].Seq - 1 - start // a topic's events are numbered without gaps
		remaining := p.MaxResults - sent
		isLast := p.MaxResults > 0 && int64(len(batch.Events)) >= remaining
		if isLast {
			batch = &journal.Batch{Events: batch.Events[:remaining]}
		}
		if err := sink.Send(&api.EventBatch{Topic: p.Topic, Events: batch.JSON()}); err != nil {
			return err
		}
		if isLast {
			return errMaxResults
		}
		return nil
	})
	if errors.Is(err, errMaxResults) {
		return &api.SubscribeResult{LastSeq: start + p.MaxResults}, nil
	}
	return nil, explain(err)
}

// startPosition returns the event that the subscription follows: after_seq, or else the latest.
func (l Lens) startPosition(ctx context.Context, p *api.SubscribeParams) (int64, error) {
	bounds, err := l.Journal.Bounds(ctx, string(p.Topic))
	if err != nil {
		return 0, err
	}
	if p.AfterSeq == nil {
		return bounds.Head, nil
	}
	return bounds.Resolve(*p.AfterSeq), bounds.Check(*p.AfterSeq)
}

// explain turns a position that the journal cannot serve into an error of after_seq.
func explain(err error) error {
	if e, ok := errors.AsType[*journal.RestoredError](err); ok {
		resume := strconv.FormatInt(e.ResumeAfter(), 10)
		advice := "read the current state again; what has happened since the restore comes after " + resume
		bad := badPosition(e, e.After, e.Bounds, advice)
		bad.Details.Suggestion = resume
		bad.Details.Reason = "journal_changed"
		return bad
	}
	if e, ok := errors.AsType[*journal.ExpiredError](err); ok {
		oldest := strconv.FormatInt(e.Expired, 10)
		advice := "read the current state again, or accept the gap and start after " + oldest
		bad := badPosition(e, e.After, e.Bounds, advice)
		bad.Details.Suggestion = oldest
		return bad
	}
	if e, ok := errors.AsType[*journal.AheadError](err); ok {
		const advice = "the position is from another database, or this one was restored from a backup"
		return badPosition(e, e.After, e.Bounds, advice)
	}
	return err
}

func badPosition(cause error, after int64, held journal.Bounds, advice string) *rpc.Error {
	err := rpc.BadParam("after_seq", after, fmt.Sprintf("a position from %d to %d", held.Expired, held.Head))
	err.Message = fmt.Sprintf("after_seq: %v; %s", cause, advice)
	return err
}
