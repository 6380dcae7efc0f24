// Package tally counts BGP elements over time and by origin, prefix, peer and
// AS link, in bounded memory.
package tally

import (
	"cmp"
	"net/netip"
	"sync"
	"time"

	"monocle/internal/bgp"
)

// These are the numbers of distinct keys that each ranking counts exactly. They
// are above the size of the Internet's table, and together take about 100 MB.
const (
	MaxPrefixes = 1_500_000
	MaxLinks    = 700_000
	MaxOrigins  = 180_000
	MaxPeers    = 20_000
)

// Options is the window that a timeline covers.
type Options struct {
	Start, End time.Time // both inclusive
	BucketSecs int64     // 0 chooses a round width
}

// Link is two ASes that are next to each other in a path.
type Link struct {
	ASN1 uint32 // nearer the collector
	ASN2 uint32 // nearer the origin
}

func compareLinks(a, b Link) int {
	return cmp.Or(cmp.Compare(a.ASN1, b.ASN1), cmp.Compare(a.ASN2, b.ASN2))
}

func comparePeers(a, b bgp.Peer) int {
	return cmp.Or(a.Addr.Compare(b.Addr), cmp.Compare(a.ASN, b.ASN))
}

// Summary is the counts so far. Rankings are largest first, then in key order.
type Summary struct {
	Announcements, Withdrawals int64
	BucketSecs                 int64
	Timeline                   []Bucket
	Origins                    []Count[uint32]
	Prefixes                   []Count[netip.Prefix]
	Peers                      []Count[bgp.Peer]
	Links                      []Count[Link]
	// Approximate says that a ranking had too many keys, so that its counts are
	// lower bounds. The totals and the timeline are always exact.
	Approximate bool
}

// Tally adds up Parts. It is safe for concurrent use.
type Tally struct {
	Options Options
	steps   steps

	mu       sync.Mutex
	total    int64
	timeline []Bucket
	origins  ranking[uint32]
	prefixes ranking[prefixKey]
	peers    ranking[bgp.Peer]
	links    ranking[Link]
}

// New returns an empty Tally. The error is a *BucketError.
func New(opts Options) (*Tally, error) {
	steps, err := divide(opts)
	if err != nil {
		return nil, err
	}
	return &Tally{
		Options:  opts,
		steps:    steps,
		timeline: steps.buckets(),
		origins:  newRanking(MaxOrigins, cmp.Compare[uint32]),
		prefixes: newRanking(MaxPrefixes, comparePrefixKeys),
		peers:    newRanking(MaxPeers, comparePeers),
		links:    newRanking(MaxLinks, compareLinks),
	}, nil
}

// Add adds the counts of one batch.
func (t *Tally) Add(p *Part) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, c := range p.counts.Timeline {
		t.total += c.Count
		bucket := &t.timeline[c.Key.Step]
		if c.Key.Withdrawn {
			bucket.Withdrawals += c.Count
		} else {
			bucket.Announcements += c.Count
		}
	}
	t.origins.add(p.counts.Origins)
	t.prefixes.add(p.counts.Prefixes)
	t.peers.add(p.counts.Peers)
	t.links.add(p.counts.Links)
}

// Memory estimates the bytes that the Tally holds.
func (t *Tally) Memory() int64 {
	const entrySize = 64 // a key and a count, with the map's free slots
	t.mu.Lock()
	defer t.mu.Unlock()
	return entrySize * int64(len(t.origins.counts)+len(t.prefixes.counts)+len(t.peers.counts)+len(t.links.counts))
}

// Total returns how many elements have been added.
func (t *Tally) Total() int64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.total
}

// Summary returns the counts, with at most top keys in each ranking.
func (t *Tally) Summary(top int) Summary {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := Summary{
		BucketSecs:  t.steps.width,
		Origins:     t.origins.top(top),
		Peers:       t.peers.top(top),
		Links:       t.links.top(top),
		Approximate: t.origins.approximate || t.prefixes.approximate || t.peers.approximate || t.links.approximate,
	}
	for _, c := range t.prefixes.top(top) {
		s.Prefixes = append(s.Prefixes, Count[netip.Prefix]{Key: c.Key.prefix(), Count: c.Count})
	}
	for _, bucket := range t.timeline {
		s.Timeline = append(s.Timeline, bucket)
		s.Announcements += bucket.Announcements
		s.Withdrawals += bucket.Withdrawals
	}
	return s
}
