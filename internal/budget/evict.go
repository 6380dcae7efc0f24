package budget

import (
	"cmp"
	"slices"
	"time"
)

const (
	// A call has stalled when one message has waited this long for its client.
	stalledAfter       = 5 * time.Second
	stallCheckInterval = time.Second
)

// BeginSend notes that the call is about to wait for its client, until EndSend.
func (l *Lease) BeginSend() { l.sendingSince.Store(time.Now().UnixNano()) }

// EndSend notes that the client has taken a message.
func (l *Lease) EndSend() { l.sendingSince.Store(0) }

// evictStalledFor ends other callers' stalled calls, the longest stalled first, until
// what they hold would make room for r.
func (b *Budget) evictStalledFor(r *request) {
	for _, victim := range b.chooseVictims(r) {
		victim.evict(&BusyError{RetryAfter: b.retryAfter(), Evicted: true})
	}
}

func (b *Budget) chooseVictims(r *request) (victims []*Lease) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if !slices.Contains(b.queue, r) || b.obstacleTo(r.lease, r.more) != noMemory {
		return nil
	}
	lacking := b.used.memory + r.more.memory - b.ceilingFor(r.lease, r.more)

	type stall struct {
		lease *Lease
		since int64
	}
	var stalls []stall
	latest := time.Now().Add(-stalledAfter).UnixNano()
	for _, other := range b.callers {
		for _, lease := range other.leases {
			since := lease.sendingSince.Load()
			if other != r.lease.caller && lease.held.memory > 0 && !lease.evicted && since != 0 && since <= latest {
				stalls = append(stalls, stall{lease: lease, since: since})
			}
		}
	}
	slices.SortFunc(stalls, func(x, y stall) int { return cmp.Compare(x.since, y.since) })
	for _, s := range stalls {
		if lacking <= 0 {
			break
		}
		s.lease.evicted = true
		lacking -= s.lease.held.memory
		victims = append(victims, s.lease)
	}
	return victims
}
