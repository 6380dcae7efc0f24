package index

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"sync"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
)

// A file with more than this gets no index, which bounds the memory. The
// global table has a third as many prefixes.
const (
	maxKeys  = 3_000_000 // of each kind
	maxPeers = 1 << 16
)

// Builder makes the Index of one scan. The zero Builder is ready to use.
type Builder struct {
	mu    sync.Mutex
	parts []*part
}

// Watch returns a worker that records each element in b and then passes it to w.
func Watch[T any](b *Builder, w mrt.Worker[T]) mrt.Worker[T] {
	p := &part{
		v4:      prefixSet{others: newSet(4096)},
		v6:      prefixSet{others: newSet(1024)},
		origins: newSet(1024),
		hops:    newSet(2048),
		first:   math.MaxInt64,
		last:    math.MinInt64,
		peers:   map[bgp.Peer]struct{}{},
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.parts = append(b.parts, p)

	watching := watcher[T]{Worker: w, part: p}
	if states, ok := w.(mrt.StateWorker); ok {
		return &stateWatcher[T]{watcher: watching, StateWorker: states}
	}
	return &watching
}

type watcher[T any] struct {
	mrt.Worker[T]
	part *part
}

func (w *watcher[T]) Element(e *bgp.Element) {
	w.part.add(e)
	w.Worker.Element(e)
}

type stateWatcher[T any] struct {
	watcher[T]
	mrt.StateWorker
}

// part is what one worker has seen.
type part struct {
	v4, v6        prefixSet
	origins, hops set
	first, last   int64
	serial        uint64
	peers         map[bgp.Peer]struct{}
	recent        [256]bgp.Peer // a cache of peers, which saves most writes to the map
}

func (p *part) add(e *bgp.Element) {
	if addr := e.Prefix.Addr(); addr.Is4() {
		p.v4.add(makeKey(topBits(addr), e.Prefix.Bits(), true))
	} else {
		p.v6.add(makeKey(topBits(addr), e.Prefix.Bits(), false))
	}
	if e.Serial == p.serial && e.Serial != 0 {
		return // the elements of one update differ only in their prefix
	}
	p.serial = e.Serial
	p.first = min(p.first, e.Time)
	p.last = max(p.last, e.Time)

	hash := byte(e.Peer.ASN) ^ e.Peer.Addr.As16()[15]
	slot := &p.recent[hash]
	seen := *slot == e.Peer && slot.Addr.IsValid()
	if !seen && len(p.peers) <= maxPeers {
		*slot = e.Peer
		p.peers[e.Peer] = struct{}{}
	}

	path, _ := e.Attrs.Path()
	for segment := range path.Segments() {
		for i := range segment.Len() {
			p.hops.add(uint64(segment.At(i)))
		}
	}
	origins := path.Origins()
	for i := range origins.Len() {
		p.origins.add(uint64(origins.At(i)))
	}
}

// Finish returns the Index of a scan that has ended with stats, or nil if the
// file was cut short or holds too much. The Builder cannot be used afterwards.
func (b *Builder) Finish(stats mrt.Stats) *Index {
	ix := &Index{Stats: stats, First: math.MaxInt64, Last: math.MinInt64}
	peers := map[bgp.Peer]struct{}{}
	for _, p := range b.parts {
		ix.First = min(ix.First, p.first)
		ix.Last = max(ix.Last, p.last)
		ix.v4 = join(ix.v4, p.v4.take())
		ix.v6 = join(ix.v6, p.v6.take())
		ix.origins = join(ix.origins, p.origins.take())
		ix.hops = join(ix.hops, p.hops.take())
		maps.Copy(peers, p.peers)
	}
	for _, keys := range ix.lists() {
		slices.Sort(*keys)
		*keys = slices.Compact(*keys)
		if len(*keys) > maxKeys {
			return nil
		}
	}
	if stats.Truncated || len(peers) > maxPeers {
		return nil
	}
	ix.peers = slices.SortedFunc(maps.Keys(peers), func(a, b bgp.Peer) int {
		return cmp.Or(a.Addr.Compare(b.Addr), cmp.Compare(a.ASN, b.ASN))
	})
	return ix
}
