package journal

import (
	"context"
	"math"
	"sync/atomic"
)

// Follow delivers a queue's events after a position, in order, and then new ones
// as they commit, until ctx ends or deliver fails. A follower that falls behind
// reads the database at its own pace, and holds no snapshot while it waits. If its
// next event expires meanwhile, Follow returns an *ExpiredError.
func (j *Journal) Follow(ctx context.Context, name string, after int64, deliver func(*Batch) error) error {
	bounds, err := j.Bounds(ctx, name)
	if err != nil {
		return err
	}
	if err := bounds.Check(after); err != nil {
		return err
	}

	after = bounds.Resolve(after)
	position := new(atomic.Int64)
	position.Store(after)
	t := j.join(name, bounds.Head, position)
	defer j.leave(name, t, position)

	for ctx.Err() == nil {
		batch, grown := t.next(after)
		if grown != nil {
			select {
			case <-grown:
			case <-ctx.Done():
			}
			continue
		}
		if batch == nil {
			events, err := j.Read(ctx, name, after)
			if err != nil {
				return err
			}
			if len(events) == 0 { // This happens only if the database file was replaced.
				return &AheadError{After: after + 1, Bounds: Bounds{Head: after}}
			}
			batch = &Batch{Events: events}
		}
		if err := deliver(batch); err != nil {
			return err
		}
		after = batch.Last()
		position.Store(after)
	}
	return context.Cause(ctx)
}

// Followers returns how many follow a queue, and the position of the slowest.
// With no followers, that position is beyond any event.
func (j *Journal) Followers(name string) (n int, slowest int64) {
	j.mu.Lock()
	defer j.mu.Unlock()
	slowest = math.MaxInt64
	t := j.tails[name]
	if t == nil {
		return 0, slowest
	}
	for position := range t.followers {
		slowest = min(slowest, position.Load())
	}
	return len(t.followers), slowest
}

// join adds a follower to a queue's tail. The first follower starts the tail.
func (j *Journal) join(name string, head int64, position *atomic.Int64) *tail {
	j.mu.Lock()
	defer j.mu.Unlock()
	t := j.tails[name]
	if t == nil {
		t = j.startTail(name, head)
		j.tails[name] = t
	}
	t.followers[position] = true
	return t
}

// leave removes a follower from a queue's tail. The last follower stops the tail.
func (j *Journal) leave(name string, t *tail, position *atomic.Int64) {
	j.mu.Lock()
	delete(t.followers, position)
	last := len(t.followers) == 0
	if last {
		delete(j.tails, name)
	}
	j.mu.Unlock()

	if last {
		t.stop()
		<-t.stopped
	}
}
