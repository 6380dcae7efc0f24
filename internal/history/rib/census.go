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

// Census is how many routes each peer has.
type Census map[feed]int

type feed struct {
	peer netip.Addr
	ipv6 bool
}

// Add adds the counts of other.
func (c Census) Add(other Census) {
	for f, n := range other {
		c[f] += n
	}
}

// NewCensusWorker returns a worker for the dump, which counts every entry that
// still stands, wanted or not.
func (r *Replay) NewCensusWorker() mrt.Worker[Census] { return &censusWorker{r, Census{}} }

type censusWorker struct {
	replay *Replay
	census Census
}

func (w *censusWorker) Element(e *bgp.Element) {
	if w.replay.stands(e) {
		w.census[feed{e.Peer.Addr, e.Prefix.Addr().Is6()}]++
	}
}

func (w *censusWorker) Flush() Census {
	done := w.census
	w.census = Census{}
	return done
}

// FullFeeds narrows the table to the full feeds, and returns how many there are.
// It takes the Census of the dump, and adds the changes to it.
func (r *Replay) FullFeeds(census Census) int {
	for addr, p := range r.peers {
		for k, route := range p.routes {
			if route != nil {
				census[feed{addr, k.ipv6}]++
			}
		}
	}
	r.only = map[netip.Addr]bool{}
	for f, n := range census {
		if f.ipv6 && n >= FullFeedIPv6 || n >= FullFeedIPv4 {
			r.only[f.peer] = true
		}
	}
	return len(r.only)
}
