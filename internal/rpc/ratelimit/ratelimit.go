// Package ratelimit holds events to a number in any span of time. A token bucket
// cannot: a full one lets through its burst and its refill, twice the limit.
package ratelimit

import "time"

// Window remembers when each recent event was allowed. It is not safe for
// concurrent use.
type Window struct {
	limit   int
	per     time.Duration
	allowed []time.Time // oldest first
}

// New returns a Window that allows limit events in any span of per. A limit of
// zero allows everything.
func New(limit int, per time.Duration) *Window {
	return &Window{limit: limit, per: per}
}

// Limit returns the limit that the Window was made with.
func (w *Window) Limit() int { return w.limit }

// Take counts an event if there is room for it. Otherwise it returns how long it
// will be until there is. A refused event is not counted, so a client that keeps
// trying is not locked out.
func (w *Window) Take(now time.Time) (wait time.Duration, ok bool) {
	if w.limit <= 0 {
		return 0, true
	}
	w.forgetOld(now)
	if len(w.allowed) >= w.limit {
		return w.allowed[0].Add(w.per).Sub(now), false
	}
	w.allowed = append(w.allowed, now)
	return 0, true
}

// Idle reports whether no event counts against the limit any more.
func (w *Window) Idle(now time.Time) bool {
	w.forgetOld(now)
	return len(w.allowed) == 0
}

func (w *Window) forgetOld(now time.Time) {
	for len(w.allowed) > 0 && now.Sub(w.allowed[0]) >= w.per {
		w.allowed = w.allowed[1:]
	}
}
