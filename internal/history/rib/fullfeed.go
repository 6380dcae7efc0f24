package rib

import (
	"net/netip"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
)

// A peer with this many routes of either family is a full feed.
const (
	FullFeedIPv4 = 800_000
	FullFeedIPv6 = 100_000
)

// routeCounts is how many routes each peer has in each family.
type routeCounts map[peerFamily]int

type peerFamily struct {
	peer netip.Addr
	ipv6 bool
}

func (c routeCounts) count(peer netip.Addr, prefix netip.Prefix) {
	c[peerFamily{peer: peer, ipv6: prefix.Addr().Is6()}]++
}

func (c routeCounts) add(other routeCounts) {
	for family, count := range other {
		c[family] += count
	}
}

// newCountWorker returns a worker for the dump, which counts every entry that
// still stands, wanted or not.
func (r *replay) newCountWorker() mrt.Worker[routeCounts] {
	return &countWorker{replay: r, counts: routeCounts{}}
}

type countWorker struct {
	replay *replay
	counts routeCounts
}

func (w *countWorker) Element(e *bgp.Element) {
	if w.replay.stands(e) {
		w.counts.count(e.Peer.Addr, e.Prefix)
	}
}

func (w *countWorker) Flush() routeCounts {
	batch := w.counts
	w.counts = routeCounts{}
	return batch
}

// keepFullFeeds narrows the table to the full feeds, and returns how many there
// are. It takes the counts of the dump, and adds the changed routes to them.
func (r *replay) keepFullFeeds(counts routeCounts) int {
	for entry := range r.changes.All() {
		counts.count(entry.Session.Peer, entry.Key.Prefix())
	}
	r.fullFeeds = map[netip.Addr]bool{}
	for family, count := range counts {
		threshold := FullFeedIPv4
		if family.ipv6 {
			threshold = FullFeedIPv6
		}
		if count >= threshold {
			r.fullFeeds[family.peer] = true
		}
	}
	return len(r.fullFeeds)
}
