package rib

import (
	"errors"
	"net/netip"
	"unsafe"

	"monocle/internal/bgp"
	"monocle/internal/route"
)

// maxMemory is how many bytes the changes of one collector may take.
const maxMemory = 2 << 30

var errTooManyChanges = errors.New(
	"the changes since the dump need more than 2 GiB; add a filter, or choose a time sooner after a dump")

// replay holds what updates have changed since one collector's dump. Apply every
// change in order, and then read the table: unchangedEntries for the dump, and
// changedEntries for the rest.
type replay struct {
	collector string
	request   Request
	changes   *route.Table[announcement]
	fullFeeds map[netip.Addr]bool // if not nil, the only peers that are wanted

	attrsMemory int // bytes of the announcements that stand
	memoryLimit int
}

func newReplay(collector string, request Request) *replay {
	return &replay{
		collector:   collector,
		request:     request,
		changes:     route.OverDump[announcement](),
		memoryLimit: maxMemory,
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

func (a *announcement) memory() int {
	return int(unsafe.Sizeof(*a)+unsafe.Sizeof(bgp.Attrs{})) + len(a.element.Attrs.Wire())
}

func (r *replay) session(peer netip.Addr) route.Session {
	return route.Session{Collector: r.collector, Peer: peer}
}

// apply replays a batch of changes. Its only error is errTooManyChanges.
func (r *replay) apply(changes []change) error {
	for _, change := range changes {
		session := r.session(change.peer)
		switch {
		case change.endsSession:
			for _, removed := range r.changes.EndSession(session) {
				r.release(removed)
			}
		case change.announcement == nil:
			r.release(r.changes.Withdraw(session, change.key))
		default:
			r.release(r.changes.Announce(session, change.key, change.announcement))
			r.retain(change.announcement)
		}
	}
	if r.changes.Memory()+r.attrsMemory > r.memoryLimit {
		return errTooManyChanges
	}
	return nil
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
