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

// A file with more than this gets no summary, which bounds the memory. The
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

// Watch returns a worker that shows b each element on its way to w.
func Watch[T any](b *Builder, w mrt.Worker[T]) mrt.Worker[T] {
	p := &part{
		first: math.MaxInt64, last: math.MinInt64, peers: map[bgp.Peer]struct{}{},
		v4: prefixSet{others: newSet(4096)}, v6: prefixSet{others: newSet(1024)},
		origins: newSet(1024), hops: newSet(2048),
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.parts = append(b.parts, p)
	if states, ok := w.(mrt.StateWorker); ok {
		return &stateWatcher[T]{watcher[T]{w, p}, states}
	}
	return &watcher[T]{w, p}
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
	recent        [256]bgp.Peer // some of peers, to spare the map
}

func (p *part) add(e *bgp.Element) {
	if addr := e.Prefix.Addr(); addr.Is4() {
		p.v4.add(makeKey(topBits(addr), e.Prefix.Bits(), true))
	} else {
		p.v6.add(makeKey(topBits(addr), e.Prefix.Bits(), false))
	}
	if e.Serial == p.serial && e.Serial != 0 {
		return
	}
	p.serial, p.first, p.last = e.Serial, min(p.first, e.Time), max(p.last, e.Time)

	slot := &p.recent[byte(e.Peer.ASN)^e.Peer.Addr.As16()[15]]
	if (*slot != e.Peer || !slot.Addr.IsValid()) && len(p.peers) <= maxPeers {
		*slot, p.peers[e.Peer] = e.Peer, struct{}{}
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

// Finish returns the Index of a scan that has ended with stats, and uses up
// b. It returns nil if the file was cut short or holds too much.
func (b *Builder) Finish(stats mrt.Stats) *Index {
	s := &Index{Stats: stats, First: math.MaxInt64, Last: math.MinInt64}
	peers := map[bgp.Peer]struct{}{}
	for _, p := range b.parts {
		s.First, s.Last = min(s.First, p.first), max(s.Last, p.last)
		s.v4, s.v6 = join(s.v4, p.v4.take()), join(s.v6, p.v6.take())
		s.origins, s.hops = join(s.origins, p.origins.take()), join(s.hops, p.hops.take())
		maps.Copy(peers, p.peers)
	}
	for _, keys := range s.lists() {
		slices.Sort(*keys)
		if *keys = slices.Compact(*keys); len(*keys) > maxKeys {
			return nil
		}
	}
	if stats.Truncated || len(peers) > maxPeers {
		return nil
	}
	s.peers = slices.SortedFunc(maps.Keys(peers), func(a, b bgp.Peer) int {
		return cmp.Or(a.Addr.Compare(b.Addr), cmp.Compare(a.ASN, b.ASN))
	})
	return s
}
