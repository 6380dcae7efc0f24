package rib

import (
	"net/netip"

	"monocle/internal/bgp"
	"monocle/internal/history"
	"monocle/internal/route"
	"monocle/internal/route/filter"
)

type changeKind uint8

const (
	routeChanged changeKind = iota // an announcement or a withdrawal
	sessionEnded                   // the peer has lost its routes
	stateLogged                    // the collector logged a change of state, of any peer
)

// change is something in an update file, cut down to what a replay needs.
type change struct {
	peer   netip.Addr
	second uint32 // since the Unix epoch
	kind   changeKind
	// beforeDump says that the dump shows the outcome already. Such a change only
	// tells which path had which ID.
	beforeDump bool

	// The rest is set for routeChanged alone.
	hasPathID    bool
	key          route.Key
	fingerprint  fingerprint   // of an announcement with a path ID
	announcement *announcement // nil for a withdrawal
}

func secondOf(micros int64) uint32 { return uint32(micros / 1e6) }

// wantedChanges returns the filter for the routes whose changes can matter.
func (r *replay) wantedChanges() *filter.Filter {
	if r.request.FullFeedOnly {
		return nil // Finding the full feeds takes a count of all routes, wanted or not.
	}
	return r.request.Query.Filter.RouteKeysOnly()
}

// newChangeWorker returns a worker for the wantedChanges of an update file. It may run while apply does.
func (r *replay) newChangeWorker() history.UpdateWorker[[]change] {
	return &changeWorker{selector: r.newSelector(), dumpStart: r.dumpStart}
}

type changeWorker struct {
	selector  selector
	dumpStart int64

	previous *announcement
	changes  []change

	fingerprint       fingerprint
	fingerprintSerial uint64 // of the update that has that fingerprint
}

func (w *changeWorker) Element(e *bgp.Element) {
	beforeDump := e.Time < w.dumpStart
	if beforeDump && !e.HasPathID {
		return
	}
	changed := change{
		kind:         routeChanged,
		peer:         e.Peer.Addr,
		second:       secondOf(e.Time),
		beforeDump:   beforeDump,
		hasPathID:    e.HasPathID,
		key:          route.KeyOf(e),
		announcement: w.announcementOf(e),
	}
	if e.HasPathID && e.Type == bgp.Announce {
		changed.fingerprint = w.fingerprintOf(e)
	}
	w.changes = append(w.changes, changed)
}

func (w *changeWorker) fingerprintOf(e *bgp.Element) fingerprint {
	if e.Serial == 0 || e.Serial != w.fingerprintSerial {
		w.fingerprint = fingerprintOf(e)
		w.fingerprintSerial = e.Serial
	}
	return w.fingerprint
}

func (w *changeWorker) announcementOf(e *bgp.Element) *announcement {
	if e.Type == bgp.Withdraw {
		return nil
	}
	if !w.selector.wants(e) {
		return unwanted
	}
	sameUpdate := w.previous != nil && e.Serial != 0 && e.Serial == w.previous.element.Serial
	if !sameUpdate {
		w.previous = &announcement{element: *e.Clone()}
	}
	return w.previous
}

func (w *changeWorker) SessionEnded(micros int64, peer bgp.Peer) {
	w.changes = append(w.changes, change{kind: sessionEnded, peer: peer.Addr, beforeDump: micros < w.dumpStart})
}

func (w *changeWorker) StateChange(bgp.StateChange) {
	w.changes = append(w.changes, change{kind: stateLogged})
}

func (w *changeWorker) Flush() []change {
	batch := w.changes
	w.changes = make([]change, 0, len(batch))
	return batch
}
