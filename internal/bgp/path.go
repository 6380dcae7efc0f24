package bgp

import (
	"encoding/binary"
	"iter"
	"strconv"
)

// SegmentType says how the AS numbers of a path segment relate.
type SegmentType uint8

// The types of RFC 4271 §4.3 and RFC 5065 §3.
const (
	ASSet SegmentType = iota + 1
	ASSequence
	ConfedSequence
	ConfedSet
)

// Segment is a run of AS numbers in a path. The zero Segment is empty.
type Segment struct {
	wire []byte
	Type SegmentType
	wide bool // 4-byte numbers
}

// Len returns how many AS numbers s holds.
func (s Segment) Len() int {
	if s.wide {
		return len(s.wire) / 4
	}
	return len(s.wire) / 2
}

// At returns the AS number at index i.
func (s Segment) At(i int) uint32 {
	if s.wide {
		return binary.BigEndian.Uint32(s.wire[4*i:])
	}
	return uint32(binary.BigEndian.Uint16(s.wire[2*i:]))
}

// IsSet reports whether the members of s are in no order.
func (s Segment) IsSet() bool { return s.Type == ASSet || s.Type == ConfedSet }

// hops is what s adds to the length of a path (RFC 4271 §9.1.2.2, RFC 5065 §5.3).
func (s Segment) hops() int {
	switch s.Type {
	case ASSequence:
		return s.Len()
	case ASSet:
		return min(s.Len(), 1)
	default:
		return 0
	}
}

func (s Segment) slice(from, to int) Segment {
	size := asnSize(s.wide)
	s.wire = s.wire[from*size : to*size]
	return s
}

func asnSize(wide bool) int {
	if wide {
		return 4
	}
	return 2
}

// cutSegment splits the first segment off a well-formed path.
func cutSegment(wire []byte, wide bool) (Segment, []byte) {
	end := 2 + int(wire[1])*asnSize(wide)
	return Segment{wire[2:end], SegmentType(wire[0]), wide}, wire[end:]
}

// indexPath checks AS_PATH and notes the size of its numbers and where it ends.
// Empty segments are a last resort, because they would let many a 4-byte path
// pass for a 2-byte one.
func (a *Attrs) indexPath(wire []byte, as4 bool) bool {
	last, ok := lastSegment(wire, as4, 1)
	if !ok {
		if last, ok = lastSegment(wire, !as4, 1); ok {
			as4 = !as4
		} else {
			last, ok = lastSegment(wire, as4, 0)
		}
	}
	a.wide, a.lastSegment = as4, uint16(last)
	return ok
}

// lastSegment reports whether a path is well formed, and where the last segment
// with members starts, or 0 if there is none.
func lastSegment(wire []byte, wide bool, minMembers uint8) (last int, ok bool) {
	at, size := 0, asnSize(wide)
	for at+1 < len(wire) {
		kind, members := SegmentType(wire[at]), wire[at+1]
		if kind < ASSet || kind > ConfedSet || members < minMembers {
			return 0, false
		}
		if members > 0 {
			last = at
		}
		at += 2 + size*int(members)
	}
	return last, at == len(wire)
}

func countHops(wire []byte, wide bool) (hops int) {
	for len(wire) > 0 {
		var segment Segment
		segment, wire = cutSegment(wire, wide)
		hops += segment.hops()
	}
	return hops
}

// Path is a view of an AS path, with AS4_PATH merged in as RFC 6793 §4.2.3 says.
// The zero Path is empty.
type Path struct{ attrs *Attrs }

// Path returns the AS path, which can be present and empty.
func (a *Attrs) Path() (Path, bool) { return Path{a}, a.has(AttrASPath) }

// pathWalk is the part of a path that has not been visited yet.
type pathWalk struct {
	head []byte // AS_PATH
	tail []byte // AS4_PATH, if it applies
	keep int    // with a tail, how many hops of head come before it
	wide bool   // head has 4-byte numbers
}

func (w *pathWalk) start(a *Attrs) {
	if w.head, _ = a.Value(AttrASPath); len(w.head) == 0 {
		return
	}
	if w.wide = a.wide; !a.mayMerge() || a.aggregatedByOldSpeaker() {
		return
	}
	tail, _ := a.Value(AttrAS4Path)
	if _, ok := lastSegment(tail, true, 1); !ok {
		return
	}
	if keep := countHops(w.head, false) - countHops(tail, true); keep >= 0 {
		w.tail, w.keep = tail, keep
	}
}

func (a *Attrs) mayMerge() bool { return !a.wide && a.has(AttrAS4Path) }

// aggregatedByOldSpeaker reports that AS4_PATH dates from before an aggregation.
func (a *Attrs) aggregatedByOldSpeaker() bool {
	narrow, hasNarrow := a.aggregator(AttrAggregator)
	_, hasWide := a.aggregator(AttrAS4Aggregator)
	return hasNarrow && hasWide && narrow.ASN != ASTrans
}

// Segments yields the segments from the peer to the origin. None is empty.
// Two sequences may follow each other.
func (p Path) Segments() iter.Seq[Segment] {
	return func(yield func(Segment) bool) {
		var walk pathWalk
		walk.start(p.attrs)
		for segment, ok := walk.next(); ok && yield(segment); {
			segment, ok = walk.next()
		}
	}
}

// next takes the first segment off w.
func (w *pathWalk) next() (segment Segment, ok bool) {
	for len(w.head) > 0 {
		segment, w.head = cutSegment(w.head, w.wide)
		if hops := segment.hops(); len(w.tail) > 0 {
			if hops > w.keep {
				segment, w.head = segment.slice(0, w.keep), nil
			}
			w.keep -= hops
		}
		if len(segment.wire) > 0 {
			return segment, true
		}
	}
	for len(w.tail) > 0 {
		// Confederation segments have no place in AS4_PATH (RFC 6793 §6).
		if segment, w.tail = cutSegment(w.tail, true); segment.hops() > 0 {
			return segment, true
		}
	}
	return Segment{}, false
}

// Origins returns the AS that originated the route: the last of a final
// sequence, or every member of a final set, in which case IsSet is true.
// An empty path has no origins.
func (p Path) Origins() Segment {
	var last Segment
	if wire, _ := p.attrs.Value(AttrASPath); len(wire) > 0 && !p.attrs.mayMerge() {
		last, _ = cutSegment(wire[p.attrs.lastSegment:], p.attrs.wide)
	} else {
		last = p.lastMerged()
	}
	switch n := last.Len(); {
	case n == 0:
		return Segment{}
	case last.IsSet():
		return last
	default:
		return last.slice(n-1, n)
	}
}

func (p Path) lastMerged() (last Segment) {
	for segment := range p.Segments() {
		last = segment
	}
	return last
}

// punctuation is what opens, separates and closes each type of segment.
var punctuation = [...]struct{ open, between, close byte }{
	ASSet:          {'{', ',', '}'},
	ASSequence:     {0, ' ', 0},
	ConfedSequence: {'(', ' ', ')'},
	ConfedSet:      {'[', ',', ']'},
}

// AppendText appends the path as routers show it, such as
// "(64512 64513) [64514,64515] 64496 64497 {64498,64499}".
func (p Path) AppendText(dst []byte) []byte {
	start := len(dst)
	for segment := range p.Segments() {
		if len(dst) > start {
			dst = append(dst, ' ')
		}
		marks := punctuation[segment.Type]
		if marks.open != 0 {
			dst = append(dst, marks.open)
		}
		for i := range segment.Len() {
			if i > 0 {
				dst = append(dst, marks.between)
			}
			dst = strconv.AppendUint(dst, uint64(segment.At(i)), 10)
		}
		if marks.close != 0 {
			dst = append(dst, marks.close)
		}
	}
	return dst
}

// String returns the text of AppendText.
func (p Path) String() string { return string(p.AppendText(nil)) }
