package rislive

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"
)

const (
	maxPrefixesPerRequest = 250
	// maxByOrigin is the most subscriptions by AS that one connection has. BGPalerter keeps to the same number.
	maxByOrigin = 10
	// A subscription that failed is asked for again after this delay, which doubles up to maxRetryDelay.
	minResubscribeDelay = time.Second
)

// A request is one ris_subscribe or ris_unsubscribe. Its subscriptions differ only in their prefixes.
type request struct {
	unsubscribe   bool
	subscriptions []subscription
	sent          time.Time
}

// A ledger keeps the account of one connection's subscriptions: which to ask for
// next, and which RIS Live has confirmed. It does no I/O, and has no lock.
type ledger struct {
	needed  map[subscription]bool // by the followers
	widened bool                  // more than maxByOrigin of those are by origin
	entries map[subscription]*ledgerEntry
	pending []*request // each with the subscriptions that are not yet answered, oldest first
}

// A ledgerEntry is a subscription that has been asked for.
type ledgerEntry struct {
	state     entryState
	firstSent time.Time
	failures  int
	retryAt   time.Time
}

type entryState int

const (
	awaited entryState = iota
	confirmed
	refused
	unanswered // RIS Live may have it or not
)

// A failure is a request that was refused or not answered.
type failure struct {
	subscriptions []subscription
	since         time.Time // when they were first asked for
	reason        string
}

func newLedger() *ledger { return &ledger{entries: map[subscription]*ledgerEntry{}} }

func (l *ledger) setNeeded(needed map[subscription]bool) {
	byOrigin := 0
	for sub := range needed {
		if sub.Path != "" {
			byOrigin++
		}
	}
	l.needed = needed
	l.widened = byOrigin > maxByOrigin
}

// serving returns the subscription to ask for in order to meet a need.
func (l *ledger) serving(need subscription) subscription {
	if l.widened {
		return need.ofAnyOrigin()
	}
	return need
}

func (l *ledger) isConfirmed(sub subscription) bool {
	entry := l.entries[sub]
	return entry != nil && entry.state == confirmed
}

// meets reports whether a confirmed subscription brings all that a need asks for.
func (l *ledger) meets(need subscription) bool {
	return l.isConfirmed(need) || l.isConfirmed(need.ofAnyOrigin())
}

// next returns the request to send now, or nil, and records it as sent. Adding comes
// before removing, so that nothing is missed in between.
func (l *ledger) next(now time.Time) *request {
	additions := l.additions(now)
	removals := l.removals()
	switch {
	case len(additions) > 0 && additions[0].Path != "" && l.isFullByOrigin(additions[0]):
		removals = slices.DeleteFunc(removals, func(sub subscription) bool { return sub.Path == "" })
	case len(additions) > 0:
		return l.subscribe(firstBatch(additions), now)
	case len(l.pending) > 0:
		return nil
	}
	if len(removals) == 0 {
		return nil
	}

	r := &request{unsubscribe: true, subscriptions: firstBatch(removals)}
	for _, sub := range r.subscriptions {
		delete(l.entries, sub)
	}
	return r
}

// additions returns what is due to be asked for, with the retries last so that they hold up nothing new.
func (l *ledger) additions(now time.Time) []subscription {
	fresh, retries := map[subscription]bool{}, map[subscription]bool{}
	for need := range l.needed {
		sub := l.serving(need)
		entry := l.entries[sub]
		switch {
		case entry == nil:
			fresh[sub] = true
		case entry.state == awaited, entry.state == confirmed:
		case now.After(entry.retryAt):
			retries[sub] = true
		}
	}
	return slices.Concat(sortedSubscriptions(fresh), sortedSubscriptions(retries))
}

// removals returns what RIS Live may have and no follower relies on. It forgets refusals that no longer matter.
func (l *ledger) removals() []subscription {
	kept := map[subscription]bool{}
	for need := range l.needed {
		kept[l.serving(need)] = true
		if !l.isConfirmed(l.serving(need)) { // Until it is, a narrower or wider one may stand in.
			kept[need] = true
			kept[need.ofAnyOrigin()] = true
		}
	}
	surplus := map[subscription]bool{}
	for sub, entry := range l.entries {
		switch {
		case kept[sub] || entry.state == awaited:
		case entry.state == refused:
			delete(l.entries, sub)
		default:
			surplus[sub] = true
		}
	}
	return sortedSubscriptions(surplus)
}

// isFullByOrigin reports whether RIS Live may already have maxByOrigin subscriptions by origin besides this one.
func (l *ledger) isFullByOrigin(addition subscription) bool {
	count := 0
	for sub, entry := range l.entries {
		if sub.Path != "" && sub != addition && entry.state != refused {
			count++
		}
	}
	return count >= maxByOrigin
}

func (l *ledger) subscribe(batch []subscription, now time.Time) *request {
	for _, sub := range batch {
		if l.entries[sub] == nil {
			l.entries[sub] = &ledgerEntry{firstSent: now}
		}
		l.entries[sub].state = awaited
	}
	l.pending = append(l.pending, &request{subscriptions: slices.Clone(batch), sent: now})
	return &request{subscriptions: batch}
}

// confirm applies an acknowledgement to the oldest pending request that it fits.
func (l *ledger) confirm(ack acknowledgement) {
	for i, r := range l.pending {
		if !slices.ContainsFunc(r.subscriptions, ack.fits) {
			continue
		}
		for _, sub := range r.subscriptions {
			if ack.fits(sub) {
				l.entries[sub].state = confirmed
			}
		}
		r.subscriptions = slices.DeleteFunc(r.subscriptions, ack.fits)
		if len(r.subscriptions) == 0 {
			l.pending = slices.Delete(l.pending, i, i+1)
		}
		return
	}
}

// refuse takes an error for the answer to the oldest pending request, since it does not
// say what it is about. It returns nil if no request is pending.
func (l *ledger) refuse(cause error, now time.Time) *failure {
	if len(l.pending) == 0 {
		return nil
	}
	return l.failOldest(refused, fmt.Sprintf("a subscription was refused: %v", cause), now)
}

// expire gives up on the oldest pending request if it has waited too long, and otherwise returns nil.
func (l *ledger) expire(timeout time.Duration, now time.Time) *failure {
	if len(l.pending) == 0 || now.Sub(l.pending[0].sent) < timeout {
		return nil
	}
	return l.failOldest(unanswered, fmt.Sprintf("RIS Live did not confirm a subscription within %s", timeout), now)
}

func (l *ledger) failOldest(state entryState, reason string, now time.Time) *failure {
	f := &failure{subscriptions: l.pending[0].subscriptions, since: now, reason: reason}
	l.pending = l.pending[1:]
	for _, sub := range f.subscriptions {
		entry := l.entries[sub]
		entry.state = state
		entry.retryAt = now.Add(min(minResubscribeDelay<<min(entry.failures, 10), maxRetryDelay))
		entry.failures++
		if entry.firstSent.Before(f.since) {
			f.since = entry.firstSent
		}
	}
	return f
}

// isSettled reports whether there is nothing to wait for or to try again.
func (l *ledger) isSettled() bool {
	for _, entry := range l.entries {
		if entry.state != confirmed {
			return false
		}
	}
	return true
}

// firstBatch returns the first subscription, and the others that can share its request.
func firstBatch(subs []subscription) []subscription {
	first := subs[0]
	if !first.Prefix.IsValid() {
		return subs[:1]
	}
	var batch []subscription
	for _, sub := range subs {
		if sub.Prefix.IsValid() && sub.selector == first.selector && len(batch) < maxPrefixesPerRequest {
			batch = append(batch, sub)
		}
	}
	return batch
}

// sortedSubscriptions puts updates before peer states, and those by origin after the rest.
func sortedSubscriptions(set map[subscription]bool) []subscription {
	return slices.SortedFunc(maps.Keys(set), func(a, b subscription) int {
		return cmp.Or(
			cmp.Compare(b.Type, a.Type),
			cmp.Compare(a.Path, b.Path),
			cmp.Compare(a.Host, b.Host),
			netip.Prefix.Compare(a.Prefix, b.Prefix),
		)
	})
}
