// Package budget shares a process's memory and database readers among the calls
// that need much of them.
//
// Each call has a Lease, which costs nothing until the call takes a Hold on it.
// Cheap calls take none, and so never wait. These rules keep the sharing fair:
//
//   - A caller takes at most half of what the others have left, so a newcomer finds
//     room. Only its largest call may go further, so that big work can be done at all.
//   - The caller who holds least goes first. Equals take turns.
//   - Streams, which can last for hours, leave some memory for queries, which cannot.
//   - A call whose client has stopped reading is ended if another caller needs its memory.
//   - Nobody waits longer than MaxWait.
//   - If every call that holds something is waiting for more, the newest gives way.
package budget

import (
	"cmp"
	"slices"
	"sync"
	"time"
)

// Options are the size of a Budget.
type Options struct {
	Memory  int64 // bytes
	Readers int   // how many queries may run at once
	MaxWait time.Duration
}

// Budget is safe for concurrent use.
type Budget struct {
	size    amount
	maxWait time.Duration

	mu      sync.Mutex
	used    amount
	callers map[any]*caller // those with a lease that has asked for something
	queue   []*request
	clock   uint64 // orders leases and grants
}

// amount is some memory and some readers.
type amount struct {
	memory  int64
	readers int
}

func (a amount) plus(b amount) amount {
	return amount{memory: a.memory + b.memory, readers: a.readers + b.readers}
}

func (a amount) minus(b amount) amount {
	return amount{memory: a.memory - b.memory, readers: a.readers - b.readers}
}

// A caller is one user, address or connection.
type caller struct {
	held      amount
	leases    []*Lease
	lastGrant uint64
}

// A request is a lease's wish for more. Its answer is sent once.
type request struct {
	lease  *Lease
	more   amount
	answer chan error
}

// New returns a Budget of which nothing is taken.
func New(options Options) *Budget {
	return &Budget{
		size:    amount{memory: options.Memory, readers: options.Readers},
		maxWait: options.MaxWait,
		callers: map[any]*caller{},
	}
}

// Usage is the state of a Budget at one moment.
type Usage struct {
	MemoryLimit int64
	Memory      int64
	Readers     int
	Waiting     int
}

// Usage returns how much is taken, and how many calls wait.
func (b *Budget) Usage() Usage {
	b.mu.Lock()
	defer b.mu.Unlock()
	return Usage{MemoryLimit: b.size.memory, Memory: b.used.memory, Readers: b.used.readers, Waiting: len(b.queue)}
}

// obstacle is what keeps a request from being granted.
type obstacle int

const (
	noObstacle obstacle = iota
	callersShare
	noReader
	noMemory
)

// The methods below are called with b.mu held.

func (b *Budget) obstacleTo(lease *Lease, more amount) obstacle {
	own := lease.caller.held
	leftByOthers := b.size.minus(b.used).plus(own)
	share := own.plus(more)
	total := b.used.plus(more)
	switch {
	case more.readers > 0 && share.readers > max(1, leftByOthers.readers/2):
		return callersShare
	case share.memory > leftByOthers.memory/2 && !lease.wouldBeLargest(more):
		return callersShare
	case total.readers > b.size.readers:
		return noReader
	case total.memory > b.ceilingFor(lease, more):
		return noMemory
	default:
		return noObstacle
	}
}

// ceilingFor returns how much memory may be in use once a lease has taken more.
func (b *Budget) ceilingFor(lease *Lease, more amount) int64 {
	isQuery := lease.held.readers+more.readers > 0
	isAlone := b.used == lease.held
	if isQuery || isAlone {
		return b.size.memory
	}
	const headroomDivisor = 8
	return b.size.memory - min(2*queryMemory, b.size.memory/headroomDivisor)
}

func (b *Budget) take(lease *Lease, more amount) {
	b.clock++
	lease.caller.lastGrant = b.clock
	lease.caller.held = lease.caller.held.plus(more)
	lease.held = lease.held.plus(more)
	b.used = b.used.plus(more)
}

func (b *Budget) giveBack(lease *Lease, less amount) {
	lease.caller.held = lease.caller.held.minus(less)
	lease.held = lease.held.minus(less)
	b.used = b.used.minus(less)
}

// serveQueue grants what it can, and then ends a deadlock if there is one.
func (b *Budget) serveQueue() {
	for {
		next := b.nextToGrant()
		if next == nil {
			break
		}
		b.take(next.lease, next.more)
		b.answer(next, nil)
	}
	if victim := b.deadlockVictim(); victim != nil {
		b.answer(victim, b.busy())
	}
}

func (b *Budget) nextToGrant() *request {
	slices.SortStableFunc(b.queue, b.compareTurns)
	savingUp := false
	passedOver := map[*caller]bool{}
	for _, r := range b.queue {
		// A call that has begun may pass others, since only its end frees what it holds.
		isNew := r.lease.held == amount{}
		isQuery := r.more.readers > 0 // It is over too soon to starve anything.
		if isNew && ((savingUp && !isQuery) || passedOver[r.lease.caller]) {
			continue
		}
		switch b.obstacleTo(r.lease, r.more) {
		case noObstacle:
			return r
		case noMemory:
			savingUp = true // Otherwise a run of small calls could starve a large one.
		case callersShare:
			passedOver[r.lease.caller] = r.more.readers == 0
		case noReader:
		}
	}
	return nil
}

func (b *Budget) compareTurns(x, y *request) int {
	return cmp.Or(
		cmp.Compare(b.fractionHeld(x.lease.caller), b.fractionHeld(y.lease.caller)),
		cmp.Compare(x.lease.caller.lastGrant, y.lease.caller.lastGrant),
		cmp.Compare(x.lease.number, y.lease.number),
	)
}

// fractionHeld is a caller's part of whichever resource it holds more of.
func (b *Budget) fractionHeld(c *caller) float64 {
	memory := float64(c.held.memory) / float64(b.size.memory)
	readers := float64(c.held.readers) / float64(b.size.readers)
	return max(memory, readers)
}

// deadlockVictim returns the request of the newest call that holds something, if
// all such calls are waiting. Then nothing would ever be given back.
func (b *Budget) deadlockVictim() *request {
	var newest *request
	var heldByWaiting amount
	counted := map[*Lease]bool{}
	for _, r := range b.queue {
		if r.lease.held == (amount{}) || counted[r.lease] {
			continue
		}
		counted[r.lease] = true
		heldByWaiting = heldByWaiting.plus(r.lease.held)
		if newest == nil || r.lease.number > newest.lease.number {
			newest = r
		}
	}
	if heldByWaiting != b.used {
		return nil
	}
	return newest
}

// answer takes a request out of the queue. It reports false if it was answered already.
func (b *Budget) answer(r *request, err error) bool {
	at := slices.Index(b.queue, r)
	if at < 0 {
		return false
	}
	b.queue = slices.Delete(b.queue, at, at+1)
	r.answer <- err
	return true
}
