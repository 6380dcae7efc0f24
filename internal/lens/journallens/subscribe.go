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

var errEnough = errors.New("max_results was reached")

// Subscribe implements subscribe.
func (l Lens) Subscribe(ctx context.Context, p *api.SubscribeParams, sink rpc.Sink[api.SubscribeProgress, api.EventBatch]) (*api.SubscribeResult, error) {
	start, err := l.start(ctx, p)
	if err != nil {
		return nil, explain(err)
	}
	following := api.Progress{Stage: api.StageRunning, Message: fmt.Sprintf("following %s after event %d", p.Topic, start)}
	if err := sink.Progress(&api.SubscribeProgress{Progress: following, AfterSeq: &start}); err != nil {
		return nil, err
	}
	err = l.Journal.Follow(ctx, string(p.Topic), start, func(batch *journal.Batch) error {
		left := p.MaxResults - (batch.Events[0].Seq - 1 - start)
		enough := p.MaxResults > 0 && int64(len(batch.Events)) >= left
		if enough {
			batch = &journal.Batch{Events: batch.Events[:left]}
		}
		if err := sink.Send(&api.EventBatch{Topic: p.Topic, Events: batch.JSON()}); err != nil || !enough {
			return err
		}
		return errEnough
	})
	if errors.Is(err, errEnough) {
		return &api.SubscribeResult{LastSeq: start + p.MaxResults}, nil
	}
	return nil, explain(err)
}

func (l Lens) start(ctx context.Context, p *api.SubscribeParams) (int64, error) {
	bounds, err := l.Journal.Bounds(ctx, string(p.Topic))
	if err != nil || p.AfterSeq == nil {
		return bounds.Head, err
	}
	return *p.AfterSeq, bounds.Check(*p.AfterSeq)
}

func explain(err error) error {
	if e, ok := errors.AsType[*journal.ExpiredError](err); ok {
		oldest := strconv.FormatInt(e.Expired, 10)
		refusal := badPosition(e, e.After, e.Bounds, "read the current state again, or accept the gap and start after "+oldest)
		refusal.Details.Suggestion = oldest
		return refusal
	}
	if e, ok := errors.AsType[*journal.AheadError](err); ok {
		return badPosition(e, e.After, e.Bounds, "the position is from another database, or this one was restored from a backup")
	}
	return err
}

func badPosition(cause error, after int64, held journal.Bounds, advice string) *rpc.Error {
	err := rpc.BadParam("after_seq", after, fmt.Sprintf("a position from %d to %d", held.Expired, held.Head))
	err.Message = fmt.Sprintf("after_seq: %v; %s", cause, advice)
	return err
}
