package tally

import (
	"net/netip"
	"slices"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
)

// Part is the counts of one batch of elements.
type Part struct{ counts counts }

// counts has exported fields for gob.
type counts struct {
	Timeline []Count[timelineKey]
	Origins  []Count[uint32]
	Prefixes []Count[prefixKey]
	Peers    []Count[bgp.Peer]
	Links    []Count[Link]
}

// timelineKey names one counter of a timeline.
type timelineKey struct {
	Step      int32
	Withdrawn bool
}

// NewWorker returns a worker that counts elements.
func (t *Tally) NewWorker() mrt.Worker[*Part] {
	return &worker{
		steps:    t.steps,
		timeline: counter[timelineKey]{},
		origins:  counter[uint32]{},
		prefixes: counter[prefixKey]{},
		peers:    counter[bgp.Peer]{},
		links:    counter[Link]{},
	}
}

type worker struct {
	steps steps
	run   run
	given counts // those that came ready-made

	timeline counter[timelineKey]
	origins  counter[uint32]
	prefixes counter[prefixKey]
	peers    counter[bgp.Peer]
	links    counter[Link]
}

// A run is the elements of one update, whose path is read once.
type run struct {
	serial  uint64
	length  int64
	step    timelineKey
	peer    bgp.Peer
	origins []uint32
	links   []Link
}

func (w *worker) Element(e *bgp.Element) {
	w.prefixes[keyOf(e.Prefix)]++
	if e.Serial == 0 || e.Serial != w.run.serial {
		w.countRun()
		path, _ := e.Attrs.Path()
		w.run.serial = e.Serial
		w.run.peer = e.Peer
		w.run.step = timelineKey{Step: w.steps.of(e.Time), Withdrawn: e.Type == bgp.Withdraw}
		w.run.origins = OriginsOf(w.run.origins[:0], path)
		w.run.links = LinksOf(w.run.links[:0], path)
	}
	w.run.length++
}

// countRun adds the current run to the counters, and ends it.
func (w *worker) countRun() {
	n := w.run.length
	if n == 0 {
		return
	}
	w.run.length = 0
	w.timeline[w.run.step] += n
	w.peers[w.run.peer] += n
	for _, asn := range w.run.origins {
		w.origins[asn] += n
	}
	for _, link := range w.run.links {
		w.links[link] += n
	}
}

func (w *worker) Flush() *Part {
	w.countRun()
	given := w.given
	w.given = counts{}
	return &Part{counts: counts{
		Timeline: w.timeline.drain(given.Timeline),
		Origins:  w.origins.drain(given.Origins),
		Prefixes: w.prefixes.drain(given.Prefixes),
		Peers:    w.peers.drain(given.Peers),
		Links:    w.links.drain(given.Links),
	}}
}

// The methods below take counts that an index has stored, in place of the elements.

func (w *worker) CountSecond(second int64, elemType bgp.Type, elements int64) {
	w.timeline[timelineKey{Step: w.steps.of(second * 1e6), Withdrawn: elemType == bgp.Withdraw}] += elements
}

func (w *worker) CountPeer(peer bgp.Peer, elements int64) { w.peers[peer] += elements }

func (w *worker) CountPrefix(prefix netip.Prefix, elements int64) {
	w.given.Prefixes = append(w.given.Prefixes, Count[prefixKey]{Key: keyOf(prefix), Count: elements})
}

func (w *worker) CountOrigin(asn uint32, elements int64) {
	w.given.Origins = append(w.given.Origins, Count[uint32]{Key: asn, Count: elements})
}

func (w *worker) CountLink(link Link, elements int64) {
	w.given.Links = append(w.given.Links, Count[Link]{Key: link, Count: elements})
}

// OriginsOf fills buf with the origins of path, each once.
func OriginsOf(buf []uint32, path bgp.Path) []uint32 {
	origins := path.Origins()
	for i := range origins.Len() {
		buf = append(buf, origins.At(i))
	}
	if len(buf) < 2 {
		return buf
	}
	slices.Sort(buf)
	return slices.Compact(buf)
}

// LinksOf fills buf with the links of path, each once. A set has no order, so
// it says nothing about who is next to its members.
func LinksOf(buf []Link, path bgp.Path) []Link {
	if sequence, ok := path.AsOneSequence(); ok {
		return withoutRepeats(appendLinks(buf, sequence.At(0), sequence))
	}
	var previous uint32
	linked := false
	for segment := range path.Segments() {
		if segment.IsSet() {
			linked = false
			continue
		}
		if !linked {
			previous = segment.At(0)
		}
		buf = appendLinks(buf, previous, segment)
		previous = segment.At(segment.Len() - 1)
		linked = true
	}
	return withoutRepeats(buf)
}

// appendLinks appends the links of a sequence that follows the AS previous.
func appendLinks(buf []Link, previous uint32, sequence bgp.Segment) []Link {
	for i := range sequence.Len() {
		if asn := sequence.At(i); asn != previous {
			buf = append(buf, Link{ASN1: previous, ASN2: asn})
			previous = asn
		}
	}
	return buf
}

func withoutRepeats(buf []Link) []Link {
	if !mayRepeat(buf) {
		return buf
	}
	slices.SortFunc(buf, compareLinks)
	return slices.Compact(buf)
}

// mayRepeat is false for nearly every path, and much quicker than sorting its links.
func mayRepeat(links []Link) bool {
	const maxCompared = 16
	for i := 1; i < len(links); i++ {
		if i == maxCompared || slices.Contains(links[:i], links[i]) {
			return true
		}
	}
	return false
}

type counter[K comparable] map[K]int64

// drain appends the counts to others, and empties c.
func (c counter[K]) drain(others []Count[K]) []Count[K] {
	counts := slices.Grow(others, len(c))
	for key, n := range c {
		counts = append(counts, Count[K]{Key: key, Count: n})
	}
	clear(c)
	return counts
}
