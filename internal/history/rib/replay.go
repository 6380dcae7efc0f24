package rib

import (
	"net/netip"
	"time"
	"unsafe"

	"monocle/internal/bgp"
	"monocle/internal/route"
)

// replay holds what updates have changed since one collector's dump. Apply every
// change in order, and then read the table: unchangedEntries for the dump, settle
// for the entries that it sets aside, and changedEntries for the rest.
type replay struct {
	collector string
	request   Request
	dumpStart int64 // microseconds since the Unix epoch
	changes   *route.Table[*announcement]
	paths     pathLogs
	pathIDUse map[peerFamily]pathIDUse
	activity  activity
	aside     []contestedEntry
	fullFeeds map[netip.Addr]bool // if not nil, the only peers that are wanted

	attrsMemory int // bytes of the announcements that stand
	asideMemory int // bytes of the dump's entries that are set aside
}

func newReplay(collector string, dumpStart time.Time, request Request) *replay {
	return &replay{
		collector: collector,
		request:   request,
		dumpStart: dumpStart.UnixMicro(),
		changes:   route.OverDump[*announcement](),
		pathIDUse: map[peerFamily]pathIDUse{},
		activity:  activity{peers: map[netip.Addr]*peerActivity{}},
	}
}

// announcement is an update, which all of its prefixes share.
type announcement struct {
	element bgp.Element
	routes  int // how many of its routes stand
}

// unwanted stands for every announcement that the Request rules out. Such a route
// must still replace the one before it, but its attributes need not be kept.
var unwanted = new(announcement)

func (a *announcement) isWanted() bool { return a != nil && a != unwanted }

func (a *announcement) memory() int { return elementMemory(&a.element) }

func elementMemory(e *bgp.Element) int {
	return int(unsafe.Sizeof(*e)+unsafe.Sizeof(bgp.Attrs{})) + len(e.Attrs.Wire())
}

func (r *replay) session(peer netip.Addr) route.Session {
	return route.Session{Collector: r.collector, Peer: peer}
}

// apply replays a batch of changes.
func (r *replay) apply(changes []change) {
	for _, change := range changes {
		switch change.kind {
		case stateLogged:
			r.activity.logsStates = true
		case sessionEnded:
			r.endSession(change)
		case routeChanged:
			r.changeRoute(change)
		}
	}
}

func (r *replay) endSession(change change) {
	r.paths.forget(change.peer)
	if change.beforeDump {
		return
	}
	delete(r.pathIDUse, peerFamily{peer: change.peer, ipv6: false})
	delete(r.pathIDUse, peerFamily{peer: change.peer, ipv6: true})
	r.changes.EndSession(r.session(change.peer), func(_ route.Key, removed *announcement) { r.release(removed) })
}

func (r *replay) changeRoute(change change) {
	if change.hasPathID {
		r.paths.note(change)
	}
	if change.beforeDump {
		return
	}
	r.noteUseOfPathIDs(change)
	session := r.session(change.peer)
	if change.announcement == nil {
		r.release(r.changes.Withdraw(session, change.key))
		return
	}
	r.release(r.changes.Announce(session, change.key, change.announcement))
	r.retain(change.announcement)
}

// memory estimates the bytes that the replay holds.
func (r *replay) memory() int64 {
	return int64(r.changes.Memory() + r.paths.memory + r.attrsMemory + r.asideMemory)
}

func (r *replay) retain(a *announcement) {
	if !a.isWanted() {
		return
	}
	a.routes++
	if a.routes == 1 {
		r.attrsMemory += a.memory()
	}
}

func (r *replay) release(a *announcement) {
	if !a.isWanted() {
		return
	}
	a.routes--
	if a.routes == 0 {
		r.attrsMemory -= a.memory()
	}
}
