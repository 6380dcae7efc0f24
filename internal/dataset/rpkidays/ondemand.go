package rpkidays

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/rpki"
)

// OnDemand validates each element by its own day, when the days cannot be known beforehand,
// as for a file. It reads a month when it meets the first route from it.
type OnDemand struct {
	ctx        context.Context
	store      *Store
	start, end time.Time

	// usable is replaced and never changed, so that most elements need no lock.
	usable atomic.Pointer[map[rpki.Day]*rpki.Timeline]
	failed atomic.Bool

	mu     sync.Mutex
	months map[rpki.DayRange]loadedMonth
	used   []Info
	err    error
}

type loadedMonth struct {
	timeline *rpki.Timeline
	infos    []Info
}

// OnDemand returns a validator that lasts as long as ctx. Elements from outside
// a window get no state, and need no day. An open end is zero.
func (s *Store) OnDemand(ctx context.Context, start, end time.Time) *OnDemand {
	o := &OnDemand{ctx: ctx, store: s, start: start, end: end, months: map[rpki.DayRange]loadedMonth{}}
	o.usable.Store(&map[rpki.Day]*rpki.Timeline{})
	return o
}

// StateOf implements rpki.Validator. If the day cannot be had, the element gets no state, and Err says why.
func (o *OnDemand) StateOf(e *bgp.Element) (rpki.State, bool) {
	if e.Type == bgp.Withdraw {
		return rpki.NotFound, false
	}
	day := rpki.DayOfMicros(e.Time)
	timeline := (*o.usable.Load())[day]
	if timeline == nil && o.isInWindow(e) && !o.failed.Load() {
		timeline = o.load(day)
	}
	if timeline == nil {
		return rpki.NotFound, false
	}
	return timeline.StateOf(e)
}

func (o *OnDemand) isInWindow(e *bgp.Element) bool {
	at := time.UnixMicro(e.Time)
	return !at.Before(o.start) && (o.end.IsZero() || !at.After(o.end))
}

// load makes a day usable, or returns nil.
func (o *OnDemand) load(day rpki.Day) *rpki.Timeline {
	o.mu.Lock()
	defer o.mu.Unlock()
	usable := *o.usable.Load()
	if usable[day] != nil || o.err != nil {
		return usable[day]
	}

	month, isLoaded := o.months[monthOf(day)]
	var err error
	if !isLoaded {
		month.timeline, month.infos, err = o.store.timelineOfHeld(o.ctx, monthOf(day), false)
		o.months[monthOf(day)] = month
	}
	info, isHeld := findDay(month.infos, day)
	if err == nil && !isHeld {
		err = &NotHeldError{Days: []rpki.Day{day}}
	}
	if err != nil {
		o.err = err
		o.failed.Store(true)
		return nil
	}

	o.used = append(o.used, info)
	usable = maps.Clone(usable)
	usable[day] = month.timeline
	o.usable.Store(&usable)
	return month.timeline
}

// Err returns why a route got no state. Its user must check it before passing on any rows.
func (o *OnDemand) Err() error {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.err
}

// Used describes the days by which routes have been judged, in order.
func (o *OnDemand) Used() []Info {
	o.mu.Lock()
	defer o.mu.Unlock()
	return slices.SortedFunc(slices.Values(o.used), func(a, b Info) int { return cmp.Compare(a.Day, b.Day) })
}
