package journal

import (
	"context"
	"errors"
	"sort"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// Another process's commit gives no signal, so the database is polled this often.
	pollInterval = 100 * time.Millisecond
	// A tail keeps this many bytes of events in memory.
	tailSize = 1 << 20
)

// A tail holds a queue's latest events in memory, so that they are read once for
// all its followers.
type tail struct {
	followers map[*atomic.Int64]bool // keyed by their positions; guarded by Journal.mu
	stop      context.CancelFunc
	stopped   chan struct{}

	mu      sync.RWMutex
	head    int64
	batches []*Batch // consecutive, ending at head
	size    int64
	grown   chan struct{} // closed and replaced when head moves
}

func (j *Journal) startTail(name string, head int64) *tail {
	ctx, stop := context.WithCancel(context.Background())
	t := &tail{
		followers: map[*atomic.Int64]bool{},
		stop:      stop,
		stopped:   make(chan struct{}),
		head:      head,
		grown:     make(chan struct{}),
	}
	go j.runTail(ctx, name, t)
	return t
}

// runTail adds new events to t until ctx ends. Nothing else writes to t.
func (j *Journal) runTail(ctx context.Context, name string, t *tail) {
	defer close(t.stopped)
	ticks := time.Tick(pollInterval)
	failing := false
	for ctx.Err() == nil {
		// The channel is taken before the read, so that no commit is missed between them.
		committed := j.db.NextCommit()
		more, err := j.readInto(ctx, name, t)
		if err != nil && !failing && ctx.Err() == nil {
			j.log.Error("cannot read the journal; trying again", "queue", name, "error", err)
		}
		failing = err != nil
		if more {
			continue
		}
		select {
		case <-committed:
		case <-ticks:
		case <-ctx.Done():
		}
	}
}

// readInto adds the next batch to t, and reports whether another may be ready.
func (j *Journal) readInto(ctx context.Context, name string, t *tail) (more bool, err error) {
	events, err := j.Read(ctx, name, t.head)
	if expired, ok := errors.AsType[*ExpiredError](err); ok {
		// Each follower that needed those events gets the error from its own read.
		t.skipTo(expired.Expired)
		return true, nil
	}
	if len(events) == 0 {
		return false, err
	}
	batch := &Batch{Events: events}
	t.add(batch)
	return batch.size() >= batchSize, nil
}

// add appends a batch, and drops the oldest ones that no longer fit.
func (t *tail) add(batch *Batch) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.batches = append(t.batches, batch)
	t.size += batch.size()
	for t.size > tailSize && len(t.batches) > 1 {
		t.size -= t.batches[0].size()
		t.batches[0] = nil // This lets the garbage collector free it.
		t.batches = t.batches[1:]
	}
	t.setHead(batch.Last())
}

func (t *tail) skipTo(head int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.batches = nil
	t.size = 0
	t.setHead(head)
}

// setHead moves the head and wakes the followers. The caller holds t.mu.
func (t *tail) setHead(head int64) {
	t.head = head
	close(t.grown)
	t.grown = make(chan struct{})
}

// next returns the events after a position. If there are none yet, it returns a
// channel to wait on. If they are only in the database, it returns neither.
func (t *tail) next(after int64) (*Batch, <-chan struct{}) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	if after >= t.head {
		return nil, t.grown
	}
	if len(t.batches) == 0 || after+1 < t.batches[0].Events[0].Seq {
		return nil, nil
	}

	i := sort.Search(len(t.batches), func(i int) bool { return t.batches[i].Last() > after })
	batch := t.batches[i]
	if seen := after + 1 - batch.Events[0].Seq; seen > 0 {
		return &Batch{Events: batch.Events[seen:]}, nil
	}
	return batch, nil
}
