package rib

import (
	"net/netip"

	"monocle/internal/bgp"
	"monocle/internal/history"
	"monocle/internal/route"
	"monocle/internal/route/filter"
)

// change is an update or the end of a session, cut down to what a replay needs.
type change struct {
	peer         netip.Addr
	endsSession  bool // if so, the other fields are unset
	key          route.Key
	announcement *announcement // nil for a withdrawal
}

// newChangeWorker returns a worker for an update file. It may run while apply does.
func (r *replay) newChangeWorker() history.UpdateWorker[[]change] {
	// Finding the full feeds takes a count of all routes, wanted or not.
	var keys *filter.Filter
	if !r.request.FullFeedOnly {
		keys = r.request.Query.Filter.RouteKeysOnly()
	}
	return &changeWorker{keys: keys.Matcher(), selector: r.newSelector()}
}

type changeWorker struct {
	keys     *filter.Matcher // passes the routes whose changes can matter
	selector selector
	previous *announcement
	changes  []change
}

func (w *changeWorker) Element(e *bgp.Element) {
	if !w.keys.Match(e) {
		return
	}
	w.changes = append(w.changes, change{peer: e.Peer.Addr, key: route.KeyOf(e), announcement: w.announcementOf(e)})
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

func (w *changeWorker) SessionEnded(_ int64, peer bgp.Peer) {
	w.changes = append(w.changes, change{peer: peer.Addr, endsSession: true})
}

func (w *changeWorker) Flush() []change {
	batch := w.changes
	w.changes = make([]change, 0, len(batch))
	return batch
}
