package tally

import (
	"slices"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
	"monocle/internal/route/filter"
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

// NewWorker returns a worker that counts the elements that match f.
func (t *Tally) NewWorker(f *filter.Filter) mrt.Worker[*Part] {
	return &worker{
		steps:    t.steps,
		matcher:  f.Matcher(),
		timeline: counter[timelineKey]{},
		origins:  counter[uint32]{},
		prefixes: counter[prefixKey]{},
		peers:    counter[bgp.Peer]{},
		links:    counter[Link]{},
	}
}

type worker struct {
	steps   steps
	matcher *filter.Matcher
	run     run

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
	if !w.matcher.Match(e) {
		return
	}
	w.prefixes[keyOf(e.Prefix)]++
	if e.Serial == 0 || e.Serial != w.run.serial {
		w.countRun()
		path, _ := e.Attrs.Path()
		w.run.serial = e.Serial
		w.run.peer = e.Peer
		w.run.step = timelineKey{Step: w.steps.of(e.Time), Withdrawn: e.Type == bgp.Withdraw}
		w.run.origins = originsOf(w.run.origins[:0], path)
		w.run.links = linksOf(w.run.links[:0], path)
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
	return &Part{counts: counts{
		Timeline: w.timeline.drain(),
		Origins:  w.origins.drain(),
		Prefixes: w.prefixes.drain(),
		Peers:    w.peers.drain(),
		Links:    w.links.drain(),
	}}
}

// originsOf fills buf with the origins of path, each once.
func originsOf(buf []uint32, path bgp.Path) []uint32 {
	origins := path.Origins()
	for i := range origins.Len() {
		buf = append(buf, origins.At(i))
	}
	slices.Sort(buf)
	return slices.Compact(buf)
}

// linksOf fills buf with the links of path, each once. A set has no order, so
// it says nothing about who is next to its members.
func linksOf(buf []Link, path bgp.Path) []Link {
	var previous uint32
	linked := false
	for segment := range path.Segments() {
		if segment.IsSet() {
			linked = false
			continue
		}
		for i := range segment.Len() {
			asn := segment.At(i)
			if linked && asn != previous {
				buf = append(buf, Link{ASN1: previous, ASN2: asn})
			}
			previous = asn
			linked = true
		}
	}
	slices.SortFunc(buf, compareLinks)
	return slices.Compact(buf)
}

type counter[K comparable] map[K]int64

// drain returns the counts and empties c.
func (c counter[K]) drain() []Count[K] {
	counts := make([]Count[K], 0, len(c))
	for key, n := range c {
		counts = append(counts, Count[K]{Key: key, Count: n})
	}
	clear(c)
	return counts
}
