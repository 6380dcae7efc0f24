package rules

import (
	"monocle/internal/bgp"
	"monocle/internal/route"
)

// Update is what a peer said of one route, or the end of its session.
type Update struct {
	Route           // zero for the end of a session
	Time      int64 // microseconds since the Unix epoch
	Collector string
	Peer      bgp.Peer
	PathID    uint32
	Path      string // kept only if the route breaks a rule, since no other path is evidence
}

// NewUpdate returns the Update for e, whose Route the caller has judged already.
func NewUpdate(collector string, e *bgp.Element, judged Route, breaksRule bool) Update {
	update := Update{Route: judged, Time: e.Time, Collector: collector, Peer: e.Peer, PathID: route.KeyOf(e).PathID()}
	if breaksRule {
		path, _ := e.Attrs.Path()
		update.Path = path.String()
	}
	return update
}

// SessionEnd returns the Update that drops all of a peer's routes.
func SessionEnd(collector string, peer bgp.Peer, micros int64) Update {
	return Update{Time: micros, Collector: collector, Peer: peer}
}

// EndsSession reports whether u came from SessionEnd.
func (u Update) EndsSession() bool { return !u.Prefix.IsValid() }

func (u Update) session() route.Session {
	return route.Session{Collector: u.Collector, Peer: u.Peer.Addr}
}
