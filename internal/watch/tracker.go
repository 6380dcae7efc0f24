package watch

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/rpki"
)

const (
	// A route that returns this soon reopens its incident, so that a flapping
	// or slowly spreading route is one event.
	reopenWithin = 5 * time.Minute
	// MaxOpen is the most open incidents of one watch.
	MaxOpen = 10_000
	// Above the number of sessions that RIS and RouteViews have together.
	maxPeers = 5000
)

// The types of event.
const (
	eventOpened  = "opened"
	eventUpdated = "updated"
	eventClosed  = "closed"
)

// An observation is what a peer said of a route or, with no Prefix, the end of
// its session.
type observation struct {
	Route
	time      int64
	collector string
	peer      bgp.Peer
	path      string
	file      int64 // in a replay, the start of the file that it is from
}

func routeOf(e *bgp.Element) Route {
	route := Route{Prefix: e.Prefix}
	if e.Type == bgp.Withdraw {
		return route
	}
	path, _ := e.Attrs.Path()
	switch last := path.Origins(); last.Type {
	case bgp.ASSequence:
		route.Origins = []uint32{last.At(0)}
	case bgp.ASSet:
		for i := range last.Len() {
			route.Origins = append(route.Origins, last.At(i))
		}
		slices.Sort(route.Origins)
		route.Origins = append(route.Origins, 0)
	default: // the route has not left the peer's own AS or confederation
		route.Origins = []uint32{e.Peer.ASN}
	}
	return route
}

// observe keeps the path only of a route that offends, since no other is evidence.
func observe(collector string, e *bgp.Element, route Route, offends bool) observation {
	o := observation{Route: route, time: e.Time, collector: collector, peer: e.Peer}
	if offends {
		path, _ := e.Attrs.Path()
		o.path = path.String()
	}
	return o
}

// A tracker turns observations into incidents, for the live feed and replays alike.
type tracker struct {
	rules *rules
	vrps  *rpki.Index
	// publish is told at once of each opening and closing. It gives a new
	// incident its ID and Created.
	publish func(event string, in *Incident) error

	byPrefix map[netip.Prefix][]*Incident
	open     map[int64]int      // by watch
	unsaved  map[*Incident]bool // changed since publish last saw it; true if that is news
	dropped  int                // announcements ignored for MaxOpen
}

func newTracker(r *rules, vrps *rpki.Index, publish func(string, *Incident) error) *tracker {
	return &tracker{rules: r, vrps: vrps, publish: publish, byPrefix: map[netip.Prefix][]*Incident{}, open: map[int64]int{}, unsaved: map[*Incident]bool{}}
}

func (t *tracker) remember(in *Incident) { t.byPrefix[in.Prefix] = append(t.byPrefix[in.Prefix], in) }

func (t *tracker) apply(o observation) error {
	var affected []*Incident
	if o.Prefix.IsValid() {
		for _, f := range t.rules.judge(o.Route, t.vrps) {
			if err := t.sight(o, f); err != nil {
				return err
			}
		}
		affected = t.byPrefix[o.Prefix]
	} else {
		for _, incidents := range t.byPrefix {
			affected = append(affected, incidents...)
		}
		slices.SortFunc(affected, func(a, b *Incident) int { return cmp.Compare(a.ID, b.ID) })
	}
	// A peer has one route to a prefix, so another origin's replaces an incident's.
	for _, in := range affected {
		if in.Closed == 0 && !slices.Equal(in.Origins, o.Origins) {
			if err := t.release(o, in); err != nil {
				return err
			}
		}
	}
	return nil
}

func (t *tracker) sight(o observation, f finding) error {
	in := t.find(o, f.watch)
	opening := in == nil || in.Closed != 0
	if opening && t.open[f.watch.ID] >= MaxOpen {
		t.dropped++
		return nil
	}
	if in == nil {
		in = &Incident{WatchID: f.watch.ID, Route: o.Route, FirstSeen: o.time}
		t.remember(in)
	}
	s := in.sighting(o.collector, o.peer.Addr)
	news := s == nil || !slices.Equal(in.Reasons, f.reasons)
	if seen := (Sighting{o.collector, o.peer.Addr, o.peer.ASN, o.path, true}); s != nil {
		*s = seen
	} else if len(in.Peers) < maxPeers {
		in.Peers = append(in.Peers, seen)
	}
	in.WatchName, in.Reasons, in.PeerCount = f.watch.Name, f.reasons, len(in.Peers)
	in.FirstSeen, in.LastSeen = min(in.FirstSeen, o.time), max(in.LastSeen, o.time)
	if !opening {
		t.unsaved[in] = t.unsaved[in] || news
		return nil
	}
	in.Closed, in.Ending = 0, ""
	t.open[in.WatchID]++
	return t.publish(eventOpened, in)
}

func (t *tracker) find(o observation, w *Watch) *Incident {
	for _, in := range slices.Backward(t.byPrefix[o.Prefix]) {
		if in.WatchID == w.ID && slices.Equal(in.Origins, o.Origins) &&
			(in.Closed == 0 || in.Ending == withdrawn && o.time-in.Closed <= reopenWithin.Microseconds()) {
			return in
		}
	}
	return nil
}

func (t *tracker) release(o observation, in *Incident) error {
	s := in.sighting(o.collector, o.peer.Addr)
	if s == nil || !s.Active {
		return nil
	}
	s.Active = false
	if slices.ContainsFunc(in.Peers, func(s Sighting) bool { return s.Active }) {
		if _, pending := t.unsaved[in]; !pending {
			t.unsaved[in] = false
		}
		return nil
	}
	in.Closed, in.Ending = max(o.time, in.LastSeen), withdrawn
	t.open[in.WatchID]--
	delete(t.unsaved, in)
	return t.publish(eventClosed, in)
}
