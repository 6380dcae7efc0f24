package rib

import (
	"net/netip"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
	"monocle/internal/route/filter"
)

// Log is a batch of an update file, cut down to what a Replay needs.
type Log struct {
	Latest int64 // the greatest time that its worker has seen, in microseconds
	events []event
}

type event struct {
	peer  netip.Addr
	reset bool // the session ended or began; there is no key
	key   key
	route *route
}

// NewLogWorker returns a worker for an update file. It may run while Apply does.
func (r *Replay) NewLogWorker() mrt.Worker[*Log] {
	keys := r.opts.Filter.RouteKeysOnly()
	if r.opts.Census {
		keys = nil
	}
	return &logWorker{from: r.opts.From.UnixMicro(), to: r.opts.To.UnixMicro(), keys: keys.Matcher(), choice: r.newChoice()}
}

type logWorker struct {
	from, to int64
	keys     *filter.Matcher
	choice   choice
	last     *route
	latest   int64
	events   []event
}

func (w *logWorker) within(micros int64) bool { return w.from <= micros && micros <= w.to }

func (w *logWorker) Element(e *bgp.Element) {
	w.latest = max(w.latest, e.Time)
	if e.Local || !w.within(e.Time) || !w.keys.Match(e) {
		return
	}
	w.events = append(w.events, event{peer: e.Peer.Addr, key: keyOf(e), route: w.routeOf(e)})
}

func (w *logWorker) routeOf(e *bgp.Element) *route {
	switch {
	case e.Type == bgp.Withdraw:
		return nil
	case !w.choice.wants(e):
		return unwanted
	case w.last == nil || e.Serial == 0 || e.Serial != w.last.element.Serial:
		w.last = &route{element: *e.Clone()}
	}
	return w.last
}

// StateChange resets a peer that leaves Established, and also one that enters
// it: a collector that restarts logs the new session but not the old one's end.
func (w *logWorker) StateChange(c bgp.StateChange) {
	w.latest = max(w.latest, c.Time)
	if w.within(c.Time) && (c.Old == bgp.Established) != (c.New == bgp.Established) {
		w.events = append(w.events, event{peer: c.Peer.Addr, reset: true})
	}
}

func (w *logWorker) Flush() *Log {
	log := &Log{w.latest, w.events}
	w.events = make([]event, 0, len(log.events))
	return log
}
