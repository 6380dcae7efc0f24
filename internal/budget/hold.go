package budget

import (
	"context"
	"math"
)

// A Hold changes in steps of this many bytes, so that it can be set after every
// batch at little cost. Less than one step is free.
const step = 1 << 20

// queryMemory is what a query is given to start with: enough for a page of 10,000
// rows, as values and as JSON.
const queryMemory = 16 << 20

// Hold is the memory of one structure that grows and shrinks. It is not safe for
// concurrent use. Outside a call it has no limit.
type Hold struct {
	lease *Lease
	bytes int64
}

// NewHold returns an empty Hold for the call that ctx belongs to.
func NewHold(ctx context.Context) *Hold {
	return &Hold{lease: leaseOf(ctx)}
}

// Set makes the Hold this many bytes, and waits for them if need be. Its error is
// a *BusyError, a *TooLargeError or the context's.
func (h *Hold) Set(ctx context.Context, bytes int64) error {
	more := h.shrinkTo(bytes)
	if more == 0 {
		return nil
	}
	if err := h.lease.acquire(ctx, amount{memory: more}); err != nil {
		return err
	}
	h.bytes += more
	return nil
}

// TrySet is Set for work that cannot wait. It reports whether it succeeded.
func (h *Hold) TrySet(bytes int64) bool {
	more := h.shrinkTo(bytes)
	if more == 0 {
		return true
	}
	if !h.lease.tryAcquire(amount{memory: more}) {
		return false
	}
	h.bytes += more
	return true
}

// Release empties the Hold before the call ends.
func (h *Hold) Release() { h.shrinkTo(0) }

// shrinkTo gives back what the Hold has beyond bytes, and returns what it lacks.
func (h *Hold) shrinkTo(bytes int64) (lacking int64) {
	if h.lease == nil {
		return 0
	}
	bytes -= bytes % step
	if bytes < h.bytes {
		h.lease.release(amount{memory: h.bytes - bytes})
		h.bytes = bytes
	}
	return bytes - h.bytes
}

// Reserve holds memory until the call ends. Its errors are those of Hold.Set.
func Reserve(ctx context.Context, bytes int64) error {
	return NewHold(ctx).Set(ctx, bytes)
}

// ReserveQuery holds a reader and a page's memory until the call ends. Call it before
// opening a transaction, so that no connection is kept while the call waits. A second
// call does nothing.
func ReserveQuery(ctx context.Context) error {
	lease := leaseOf(ctx)
	if lease == nil || lease.hasReader() {
		return nil
	}
	return lease.acquire(ctx, amount{memory: queryMemory, readers: 1})
}

// Limit returns the most memory that the call could ever hold.
func Limit(ctx context.Context) int64 {
	lease := leaseOf(ctx)
	if lease == nil {
		return math.MaxInt64
	}
	return lease.budget.size.memory
}
