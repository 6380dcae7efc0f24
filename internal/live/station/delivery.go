package station

import (
	"slices"

	"monocle/internal/bgp"
	"monocle/internal/live"
	"monocle/internal/mrt"
	"monocle/internal/route"
)

// delivery sorts the routes of one update out among the followers. All that is pushed to a
// follower is pushed under its router's lock, which keeps a resend in step with the updates.
type delivery struct {
	table   *Table
	parcels []parcel
	// attrs is the one copy of the update's attributes, made when a follower first wants them.
	attrs    *bgp.Attrs
	unpacker unpacker
}

// parcel is one follower's share of an update.
type parcel struct {
	sub      *subscription
	wants    []*want
	elements []bgp.Element
}

func (d *delivery) begin(t *Table, subscriptions []*subscription) {
	d.table = t
	for _, sub := range subscriptions {
		wants := *sub.wants.Load()
		if slices.ContainsFunc(wants, func(w *want) bool { return w.includesTable(t) }) {
			d.parcels = append(d.parcels, parcel{sub: sub, wants: wants})
		}
	}
}

// add takes a route, and the one that it replaces or withdraws.
func (d *delivery) add(e *bgp.Element, old held) {
	for i := range d.parcels {
		p := &d.parcels[i]
		if !d.isWanted(p.wants, e, old) {
			continue
		}
		if d.attrs == nil && e.Attrs != nil {
			d.attrs = e.Clone().Attrs
		}
		kept := *e
		if e.Attrs != nil {
			kept.Attrs = d.attrs
		}
		p.elements = append(p.elements, kept)
	}
}

func (d *delivery) isWanted(wants []*want, e *bgp.Element, old held) bool {
	for _, w := range wants {
		if !w.includesTable(d.table) {
			continue
		}
		if w.includes(e) {
			return true
		}
		// Whoever follows an origin must also hear that its route has gone.
		if len(w.Origins) > 0 && old.attrs != 0 && w.includes(d.unpacker.element(d.table.copyOf(route.KeyOf(e), old))) {
			return true
		}
	}
	return false
}

func (d *delivery) send(update *mrt.Message) {
	for _, p := range d.parcels {
		if len(p.elements) > 0 {
			p.sub.pushRoutes(d.table, update.Time, p.elements, len(update.Wire))
		}
	}
	clear(d.parcels)
	d.parcels = d.parcels[:0]
	d.attrs = nil
}

// pushRoutes takes routes of one peer, which it may change. The caller holds the router's lock.
func (sub *subscription) pushRoutes(t *Table, time int64, elements []bgp.Element, attrsSize int) {
	if slices.ContainsFunc(*sub.wants.Load(), func(w *want) bool { return w.InternetOnly }) {
		dropOwnHop(elements, t.session.asn)
	}
	peer := elements[0].Peer
	sub.mu.Lock()
	defer sub.mu.Unlock()
	sub.sessions[route.Session{Collector: t.name, Peer: peer.Addr}] = peer
	message := &live.Message{Feed: Name, Collector: t.name, Peer: peer, Time: time, Elements: elements}
	sub.backlog.PushMessage(message, attrsSize)
}

func (s *Station) tellOfPeerDown(t *Table, change bgp.StateChange, hasFailed bool) {
	isWanted := func(w *want) bool { return w.PeerStates && w.includesTable(t) }
	session := route.Session{Collector: t.name, Peer: change.Peer.Addr}
	for _, sub := range *s.subscriptions.Load() {
		sub.mu.Lock()
		if slices.ContainsFunc(*sub.wants.Load(), isWanted) {
			sub.pushPeerDown(session, change.Peer, change.Time, hasFailed)
		} else {
			delete(sub.sessions, session)
		}
		sub.mu.Unlock()
	}
}

// pushPeerDown is called with sub.mu held. If the backlog may drop the message, the session is
// remembered, so that the resend which follows the loss ends it again.
func (sub *subscription) pushPeerDown(session route.Session, peer bgp.Peer, time int64, hasFailed bool) {
	hadRoom := sub.backlog.IsKeepingUp()
	message := &live.Message{Feed: Name, Collector: session.Collector, Peer: peer, Time: time, PeerDown: true}
	message.PeerFailed = hasFailed
	sub.backlog.PushMessage(message, 0)
	if hadRoom && sub.backlog.IsKeepingUp() {
		delete(sub.sessions, session)
	}
}
