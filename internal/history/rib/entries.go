package rib

import (
	"iter"
	"net/netip"
	"slices"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
	"monocle/internal/route"
	"monocle/internal/route/filter"
)

// selector tests routes against the Request. It is for one goroutine.
type selector struct {
	matcher *filter.Matcher
	origins map[uint32]bool
}

func (r *replay) newSelector() selector {
	return selector{matcher: r.request.Query.Filter.Matcher(), origins: r.request.Origins}
}

func (s selector) wants(e *bgp.Element) bool {
	if !s.matcher.Match(e) {
		return false
	}
	if s.origins == nil {
		return true
	}
	path, _ := e.Attrs.Path()
	return path.HasOriginIn(s.origins)
}

func (r *replay) wantsPeer(peer netip.Addr) bool {
	return r.fullFeeds == nil || r.fullFeeds[peer]
}

// fate is what the updates have done to an entry of the dump.
type fate uint8

const (
	untouched fate = iota
	superseded
	// contested says that updates changed the entry's prefix, but only one of the
	// two sides has path IDs. It takes all of the peer's entries for it to decide.
	contested
)

func (r *replay) fateOf(e *bgp.Element) fate {
	session := r.session(e.Peer.Addr)
	if e.Type == bgp.Withdraw || e.Local || r.changes.Ended(session) {
		return superseded
	}
	key := route.KeyOf(e)
	changedWithIDs := r.paths.changedSinceDump(e.Peer.Addr, key)
	switch {
	case !e.HasPathID && changedWithIDs:
		return contested
	case e.HasPathID && !changedWithIDs && r.changes.Supersedes(session, key.WithoutPathID()):
		return contested
	case r.changes.Supersedes(session, key):
		return superseded
	default:
		return untouched
	}
}

// dumpBatch is what a worker made of a part of the dump.
type dumpBatch[T any] struct {
	unchanged T
	// A prefix's entries can span batches, so these wait for the end of the dump.
	contested []contestedEntry
	peers     map[netip.Addr]bool // those with an unchanged entry; nil unless they were to be noted
}

// wantedEntries returns the filter for the entries of the dump that can matter. One
// that is not in the result may decide the fate of one that is, if either has a path ID.
func (r *replay) wantedEntries() *filter.Filter {
	wanted := r.request.Query.Filter
	if !wanted.TestsContent() || r.paths.any() {
		return wanted.RouteKeysOnly()
	}
	withPathID, _ := filter.Compile(filter.Spec{PathID: []string{"*"}}, time.Time{}) // It is a valid Spec.
	return filter.AnyOf(wanted, withPathID)
}

// unchangedEntries returns a worker for the dump, which gives next the wanted
// entries that no update has touched.
func unchangedEntries[T any](r *replay, next mrt.Worker[T], notePeers bool) mrt.Worker[dumpBatch[T]] {
	return &dumpWorker[T]{next: next, replay: r, selector: r.newSelector(), notePeers: notePeers}
}

type dumpWorker[T any] struct {
	next      mrt.Worker[T]
	replay    *replay
	selector  selector
	notePeers bool
	batch     dumpBatch[T]
}

func (w *dumpWorker[T]) Element(e *bgp.Element) {
	sent := w.send(e)
	if !sent || !w.notePeers {
		return
	}
	if w.batch.peers == nil {
		w.batch.peers = map[netip.Addr]bool{}
	}
	w.batch.peers[e.Peer.Addr] = true
}

// send passes an entry on or sets it aside, and reports whether it passed it on.
func (w *dumpWorker[T]) send(e *bgp.Element) bool {
	wanted := w.selector.wants(e)
	// An entry that is not wanted may still decide the fate of one that is.
	mayBeContested := e.HasPathID || w.replay.paths.any()
	if (!wanted && !mayBeContested) || !w.replay.wantsPeer(e.Peer.Addr) {
		return false
	}
	switch w.replay.fateOf(e) {
	case untouched:
		if wanted {
			w.next.Element(e)
		}
		return wanted
	case contested:
		w.batch.contested = append(w.batch.contested, setAside(e, wanted))
	case superseded:
	}
	return false
}

func (w *dumpWorker[T]) Flush() dumpBatch[T] {
	batch := w.batch
	batch.unchanged = w.next.Flush()
	w.batch = dumpBatch[T]{}
	return batch
}

// changedEntries yields the wanted routes that came from updates, as entries of a
// table, in order of prefix, path ID and peer. Each is valid until the next.
func (r *replay) changedEntries() iter.Seq[*bgp.Element] {
	return func(yield func(*bgp.Element) bool) {
		var e bgp.Element
		for _, changed := range r.sortedChanges() {
			e = changed.announcement.element
			e.Prefix = changed.key.Prefix()
			e.PathID = changed.key.PathID()
			e.Source = bgp.SourceTableDumpV2
			e.Serial = 0
			if !yield(&e) {
				return
			}
		}
	}
}

type changedRoute struct {
	key          route.Key
	announcement *announcement
}

func (r *replay) sortedChanges() []changedRoute {
	var routes []changedRoute
	for entry := range r.changes.All() {
		if entry.Value.isWanted() && r.wantsPeer(entry.Session.Peer) {
			routes = append(routes, changedRoute{key: entry.Key, announcement: entry.Value})
		}
	}
	slices.SortFunc(routes, func(a, b changedRoute) int {
		if a.key != b.key {
			return a.key.Compare(b.key)
		}
		return a.announcement.element.Peer.Addr.Compare(b.announcement.element.Peer.Addr)
	})
	return routes
}
