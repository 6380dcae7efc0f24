package rules

import (
	"net/netip"

	"monocle/internal/bgp"
	"monocle/internal/route"
)

// Update is what a peer said of one route, or the end of its session.
type Update struct {
	Time      int64 // microseconds since the Unix epoch
	Collector string
	Peer      bgp.Peer
	Prefix    netip.Prefix // invalid for the end of a session
	PathID    uint32
	Withdrawn bool
	Path      string // as bgp.Path writes it
	OTC       uint32

	// FromRouter says that the collector is a router, whose whole table the Tracker is sent.
	FromRouter bool
	// PeerFailed says that a router has lost the session, and with it the routes. Otherwise
	// the end of a session means only that they can no longer be seen.
	PeerFailed bool
}

// Updates makes Updates from elements. It writes an update's path once for all
// its prefixes, so it is for one goroutine.
type Updates struct {
	text []byte
	last string
}

// From returns the Update for e.
func (u *Updates) From(collector string, e *bgp.Element) Update {
	update := Update{
		Time:      e.Time,
		Collector: collector,
		Peer:      e.Peer,
		Prefix:    e.Prefix,
		PathID:    route.KeyOf(e).PathID(),
		Withdrawn: e.Type == bgp.Withdraw,
	}
	if update.Withdrawn {
		return update
	}
	path, _ := e.Attrs.Path()
	u.text = path.AppendText(u.text[:0])
	if string(u.text) != u.last {
		u.last = string(u.text)
	}
	update.Path = u.last
	update.OTC, _ = e.Attrs.OTC()
	return update
}

// SessionEnd returns the Update that drops all of a peer's routes.
func SessionEnd(collector string, peer bgp.Peer, micros int64) Update {
	return Update{Time: micros, Collector: collector, Peer: peer}
}

func (u Update) endsSession() bool { return !u.Prefix.IsValid() }

func (u Update) session() route.Session {
	return route.Session{Collector: u.Collector, Peer: u.Peer.Addr}
}
