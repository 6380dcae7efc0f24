package budget

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"
)

// maxQueued bounds the queue. A request past it is refused without a wait.
const maxQueued = 4096

var errLeaseClosed = errors.New("the call has ended")

// Lease is one call's part of a Budget. Closing it gives back all of its Holds.
type Lease struct {
	budget    *Budget
	callerKey any
	evict     func(cause error)
	// sendingSince is when the call began to wait for its client, in Unix nanoseconds, or 0.
	sendingSince atomic.Int64

	// These are guarded by the Budget's mutex.
	caller  *caller // nil until the lease first asks for something
	number  uint64  // the order in which leases first asked
	held    amount
	closed  bool
	evicted bool
}

// Lease returns a Lease for one call. Calls with an equal callerKey share one
// caller's part. The evict function must end the call, without waiting for that. It
// may be nil if BeginSend is never called. The caller must Close the Lease.
func (b *Budget) Lease(callerKey any, evict func(cause error)) *Lease {
	return &Lease{budget: b, callerKey: callerKey, evict: evict}
}

type leaseKey struct{}

// WithLease returns a context whose Holds draw on lease.
func WithLease(ctx context.Context, lease *Lease) context.Context {
	return context.WithValue(ctx, leaseKey{}, lease)
}

// leaseOf returns nil for work that is not a call, such as the watch monitor's.
func leaseOf(ctx context.Context) *Lease {
	lease, _ := ctx.Value(leaseKey{}).(*Lease)
	return lease
}

// Close gives back everything that the call holds.
func (l *Lease) Close() {
	b := l.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	wasActive := l.caller != nil && !l.closed
	l.closed = true
	if !wasActive {
		return
	}

	for _, r := range slices.Clone(b.queue) {
		if r.lease == l {
			b.answer(r, errLeaseClosed)
		}
	}
	b.giveBack(l, l.held)
	l.caller.leases = slices.DeleteFunc(l.caller.leases, func(other *Lease) bool { return other == l })
	if len(l.caller.leases) == 0 {
		delete(b.callers, l.callerKey)
	}
	b.serveQueue()
}

// activate makes the lease count as one of its caller's. It is called with the mutex held.
func (l *Lease) activate() {
	if l.caller != nil {
		return
	}
	b := l.budget
	l.caller = b.callers[l.callerKey]
	if l.caller == nil {
		l.caller = new(caller)
		b.callers[l.callerKey] = l.caller
	}
	l.caller.leases = append(l.caller.leases, l)
	b.clock++
	l.number = b.clock
}

// wouldBeLargest reports whether no other call of this caller holds more memory. Of
// equals, the oldest counts. It is called with the mutex held.
func (l *Lease) wouldBeLargest(more amount) bool {
	if l.held.memory == 0 {
		return more.memory > l.caller.held.memory
	}
	return !slices.ContainsFunc(l.caller.leases, func(other *Lease) bool {
		return other.held.memory > l.held.memory || (other.held.memory == l.held.memory && other.number < l.number)
	})
}

func (l *Lease) hasReader() bool {
	l.budget.mu.Lock()
	defer l.budget.mu.Unlock()
	return l.held.readers > 0
}

// ReleaseReaders gives back the call's readers, while its result still takes memory.
func (l *Lease) ReleaseReaders() {
	b := l.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	if l.held.readers > 0 {
		b.giveBack(l, amount{readers: l.held.readers})
		b.serveQueue()
	}
}

// acquire waits for its turn to take more.
func (l *Lease) acquire(ctx context.Context, more amount) error {
	b := l.budget
	r, err := l.enqueue(more)
	if err != nil {
		return err
	}
	timeout := time.NewTimer(b.maxWait)
	defer timeout.Stop()
	checks := time.NewTicker(stallCheckInterval)
	defer checks.Stop()
	for {
		// A request that is withdrawn gets its answer too, which may be a grant at the last moment.
		select {
		case err := <-r.answer:
			return err
		case <-checks.C:
			b.evictStalledFor(r)
		case <-ctx.Done():
			l.withdraw(r, context.Cause(ctx))
		case <-timeout.C:
			l.withdraw(r, b.busy())
		}
	}
}

func (l *Lease) enqueue(more amount) (*request, error) {
	b := l.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	switch {
	case l.closed:
		return nil, errLeaseClosed
	case l.held.memory+more.memory > b.size.memory:
		return nil, &TooLargeError{Limit: b.size.memory}
	}
	l.activate()
	// A caller's first call is let in, so that nobody can shut the others out by filling the queue.
	if len(b.queue) >= maxQueued && len(l.caller.leases) > 1 {
		return nil, b.busy()
	}
	r := &request{lease: l, more: more, answer: make(chan error, 1)}
	b.queue = append(b.queue, r)
	b.serveQueue()
	return r, nil
}

func (l *Lease) withdraw(r *request, cause error) {
	b := l.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.answer(r, cause) {
		b.serveQueue()
	}
}

// tryAcquire takes more only if that needs no wait.
func (l *Lease) tryAcquire(more amount) bool {
	b := l.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	if l.closed {
		return false
	}
	l.activate()
	if b.obstacleTo(l, more) != noObstacle {
		return false
	}
	b.take(l, more)
	return true
}

func (l *Lease) release(less amount) {
	b := l.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	if !l.closed {
		b.giveBack(l, less)
		b.serveQueue()
	}
}
