package rib

import (
	"iter"
	"net/netip"
	"slices"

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
	origins := path.Origins()
	for i := range origins.Len() {
		if s.origins[origins.At(i)] {
			return true
		}
	}
	return false
}

func (r *replay) wantsPeer(peer netip.Addr) bool {
	return r.fullFeeds == nil || r.fullFeeds[peer]
}

// stands reports whether e, an entry of the dump, is a route that no update has touched.
func (r *replay) stands(e *bgp.Element) bool {
	if e.Type == bgp.Withdraw || e.Local {
		return false
	}
	return !r.changes.Supersedes(r.session(e.Peer.Addr), route.KeyOf(e))
}

// unchangedEntries returns a worker for the dump, which gives next the wanted
// entries that still stand.
func unchangedEntries[T any](r *replay, next mrt.Worker[T]) mrt.Worker[T] {
	return &dumpWorker[T]{Worker: next, replay: r, selector: r.newSelector()}
}

type dumpWorker[T any] struct {
	mrt.Worker[T]
	replay   *replay
	selector selector
}

func (w *dumpWorker[T]) Element(e *bgp.Element) {
	if w.selector.wants(e) && w.replay.wantsPeer(e.Peer.Addr) && w.replay.stands(e) {
		w.Worker.Element(e)
	}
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
