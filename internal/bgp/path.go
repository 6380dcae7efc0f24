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

// pathASNSize returns the size of the AS numbers in a path, or 0 if it is
// malformed. Empty segments are a last resort, because they would let many a
// 4-byte path pass for a 2-byte one.
func pathASNSize(wire []byte, as4 bool) uint8 {
	stated, other := asnSize(as4), asnSize(!as4)
	switch {
	case wellFormed(wire, stated, 1):
		return uint8(stated)
	case wellFormed(wire, other, 1):
		return uint8(other)
	case wellFormed(wire, stated, 0):
		return uint8(stated)
	default:
		return 0
	}
}

func wellFormed(wire []byte, size int, minMembers uint8) bool {
	at := 0
	for at+1 < len(wire) {
		if t := SegmentType(wire[at]); t < ASSet || t > ConfedSet || wire[at+1] < minMembers {
			return false
		}
		at += 2 + size*int(wire[at+1])
	}
	return at == len(wire)
}

func countHops(wire []byte, wide bool) (hops int) {
	for len(wire) > 0 {
		var segment Segment
		segment, wire = cutSegment(wire, wide)
		hops += segment.hops()
	}
	return hops
}

// Path is a view of an AS path. The zero Path is empty.
type Path struct {
	head []byte // AS_PATH
	tail []byte // AS4_PATH, if it applies
	keep int    // with a tail, how many hops of head come before it
	wide bool   // head has 4-byte numbers
}

// Path returns the AS path, with AS4_PATH merged in as RFC 6793 §4.2.3 says.
// A path can be present and empty.
func (a *Attrs) Path() (Path, bool) {
	head, ok := a.Value(AttrASPath)
	if !ok {
		return Path{}, false
	}
	path := Path{head: head, wide: a.asnSize == 4}
	if path.wide {
		return path, true
	}
	tail, ok := a.Value(AttrAS4Path)
	if !ok || !wellFormed(tail, 4, 1) || a.aggregatedByOldSpeaker() {
		return path, true
	}
	if keep := countHops(head, false) - countHops(tail, true); keep >= 0 {
		path.tail, path.keep = tail, keep
	}
	return path, true
}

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
		for segment, ok := p.next(); ok && yield(segment); {
			segment, ok = p.next()
		}
	}
}

// next takes the first segment off p.
func (p *Path) next() (segment Segment, ok bool) {
	for len(p.head) > 0 {
		segment, p.head = cutSegment(p.head, p.wide)
		if hops := segment.hops(); len(p.tail) > 0 {
			if hops > p.keep {
				segment, p.head = segment.slice(0, p.keep), nil
			}
			p.keep -= hops
		}
		if len(segment.wire) > 0 {
			return segment, true
		}
	}
	for len(p.tail) > 0 {
		// Confederation segments have no place in AS4_PATH (RFC 6793 §6).
		if segment, p.tail = cutSegment(p.tail, true); segment.hops() > 0 {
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
	for segment := range p.Segments() {
		last = segment
	}
	if n := last.Len(); n > 1 && !last.IsSet() {
		return last.slice(n-1, n)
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
