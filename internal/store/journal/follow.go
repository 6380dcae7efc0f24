package journal

import (
	"context"
	"errors"
	"math"
	"sort"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// Another process's commit gives no signal, so it is looked for this often.
	pollEvery = 100 * time.Millisecond
	// A queue that is being followed keeps this much of its end in memory.
	tailSize = 1 << 20
)

// Follow delivers a queue's events after a position, in order, and then new ones
// as they commit, until ctx ends or deliver fails. A follower that falls behind
// reads the database at its own pace, holding no snapshot while it waits; if its
// next event expires meanwhile, Follow returns an *ExpiredError.
func (j *Journal) Follow(ctx context.Context, name string, after int64, deliver func(*Batch) error) error {
	bounds, err := j.Bounds(ctx, name)
	if err != nil {
		return err
	}
	if err := bounds.Check(after); err != nil {
		return err
	}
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
			if len(events) == 0 { // only if the file was replaced under us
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

// Followers returns how many follow a queue, and the position of the slowest,
// which is beyond any event if there is none.
func (j *Journal) Followers(name string) (n int, slowest int64) {
	j.mu.Lock()
	defer j.mu.Unlock()
	slowest = math.MaxInt64
	if t := j.tails[name]; t != nil {
		for position := range t.followers {
			n, slowest = n+1, min(slowest, position.Load())
		}
	}
	return n, slowest
}

// A tail reads a queue's new events once, for all its followers.
type tail struct {
	followers map[*atomic.Int64]bool // by their positions; guarded by Journal.mu
	stop      context.CancelFunc
	stopped   chan struct{}

	mu      sync.RWMutex
	head    int64
	batches []*Batch // consecutive, ending at head
	size    int64
	grown   chan struct{} // closed and replaced when head moves
}

func (j *Journal) join(name string, head int64, position *atomic.Int64) *tail {
	j.mu.Lock()
	defer j.mu.Unlock()
	t := j.tails[name]
	if t == nil {
		ctx, stop := context.WithCancel(context.Background())
		t = &tail{followers: map[*atomic.Int64]bool{}, stop: stop, stopped: make(chan struct{}), head: head, grown: make(chan struct{})}
		j.tails[name] = t
		go j.extend(ctx, name, t)
	}
	t.followers[position] = true
	return t
}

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

// extend is the one writer of t.
func (j *Journal) extend(ctx context.Context, name string, t *tail) {
	defer close(t.stopped)
	failing := false
	for ticks := time.Tick(pollEvery); ctx.Err() == nil; {
		committed := j.db.NextCommit() // before reading, so that none slips between
		more, err := j.readInto(ctx, name, t)
		if err != nil && !failing && ctx.Err() == nil {
			j.log.Error("cannot read the journal; trying again", "queue", name, "error", err)
		}
		if failing = err != nil; more {
			continue
		}
		select {
		case <-committed:
		case <-ticks:
		case <-ctx.Done():
		}
	}
}

// readInto reports whether there may be more to read at once.
func (j *Journal) readInto(ctx context.Context, name string, t *tail) (more bool, err error) {
	events, err := j.Read(ctx, name, t.head)
	if expired, ok := errors.AsType[*ExpiredError](err); ok {
		t.skipTo(expired.Expired) // each follower finds that out for itself
		return true, nil
	}
	if len(events) == 0 {
		return false, err
	}
	batch := &Batch{Events: events}
	t.add(batch)
	return batch.size() >= batchSize, nil
}

func (t *tail) add(batch *Batch) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.batches, t.size = append(t.batches, batch), t.size+batch.size()
	for t.size > tailSize && len(t.batches) > 1 {
		t.size -= t.batches[0].size()
		t.batches[0], t.batches = nil, t.batches[1:]
	}
	t.moveTo(batch.Last())
}

func (t *tail) skipTo(head int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.batches, t.size = nil, 0
	t.moveTo(head)
}

func (t *tail) moveTo(head int64) {
	close(t.grown)
	t.head, t.grown = head, make(chan struct{})
}

// next returns the events after a position, or a channel to wait on if there
// are none yet, or neither if they are only in the database.
func (t *tail) next(after int64) (*Batch, <-chan struct{}) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	if after >= t.head {
		return nil, t.grown
	}
	if len(t.batches) == 0 || after+1 < t.batches[0].Events[0].Seq {
		return nil, nil
	}
	batch := t.batches[sort.Search(len(t.batches), func(i int) bool { return t.batches[i].Last() > after })]
	if seen := after + 1 - batch.Events[0].Seq; seen > 0 {
		return &Batch{Events: batch.Events[seen:]}, nil
	}
	return batch, nil
}
