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

// newCountWorker returns a worker for the dump, which counts every entry that no
// update has touched, wanted or not.
func (r *replay) newCountWorker() mrt.Worker[dumpBatch[routeCounts]] {
	return &countWorker{replay: r, counts: routeCounts{}}
}

type countWorker struct {
	replay    *replay
	counts    routeCounts
	contested []contestedEntry
}

func (w *countWorker) Element(e *bgp.Element) {
	switch w.replay.fateOf(e) {
	case untouched:
		w.counts.count(e.Peer.Addr, e.Prefix)
	case contested:
		w.contested = append(w.contested, setAside(e, false))
	case superseded:
	}
}

func (w *countWorker) Flush() dumpBatch[routeCounts] {
	batch := dumpBatch[routeCounts]{unchanged: w.counts, contested: w.contested}
	w.counts = routeCounts{}
	w.contested = nil
	return batch
}

// keepFullFeeds narrows the table to the full feeds, and returns how many there
// are. It takes the counts of the dump, and adds the other routes to them.
func (r *replay) keepFullFeeds(counts routeCounts) int {
	for _, entry := range r.settle() {
		if entry.stands {
			counts.count(entry.peer, entry.key.Prefix())
		}
	}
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
