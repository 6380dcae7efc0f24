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
	as4  bool // 4-byte numbers
}

// Len returns how many AS numbers s holds.
func (s Segment) Len() int {
	if s.as4 {
		return len(s.wire) / 4
	}
	return len(s.wire) / 2
}

// At returns the AS number at index i.
func (s Segment) At(i int) uint32 {
	if s.as4 {
		return binary.BigEndian.Uint32(s.wire[4*i:])
	}
	return uint32(binary.BigEndian.Uint16(s.wire[2*i:]))
}

// IsSet reports whether the members of s are in no order.
func (s Segment) IsSet() bool { return s.Type == ASSet || s.Type == ConfedSet }

// hops returns what s adds to the length of a path (RFC 4271 §9.1.2.2, RFC 5065 §5.3).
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
	size := asnSize(s.as4)
	s.wire = s.wire[from*size : to*size]
	return s
}

func asnSize(as4 bool) int {
	if as4 {
		return 4
	}
	return 2
}

// cutSegment splits the first segment off a well-formed path.
func cutSegment(wire []byte, as4 bool) (Segment, []byte) {
	end := 2 + int(wire[1])*asnSize(as4)
	return Segment{wire: wire[2:end], Type: SegmentType(wire[0]), as4: as4}, wire[end:]
}

// indexPath reports whether AS_PATH is well formed, and notes the size of its
// numbers and where its last segment starts. It tries the stated size, then the
// other. It accepts empty segments only as a last resort, because they would let
// many 4-byte paths pass for 2-byte ones.
func (a *Attrs) indexPath(wire []byte, as4 bool) bool {
	last, ok := findLastSegment(wire, as4, 1)
	if !ok {
		last, ok = findLastSegment(wire, !as4, 1)
		if ok {
			as4 = !as4
		} else {
			last, ok = findLastSegment(wire, as4, 0)
		}
	}
	a.as4 = as4
	a.lastSegment = uint16(last)
	return ok
}

// findLastSegment returns where the last segment with members starts, or 0 if
// there is none, and reports whether the path is well formed.
func findLastSegment(wire []byte, as4 bool, minMembers uint8) (last int, ok bool) {
	size := asnSize(as4)
	at := 0
	for at+1 < len(wire) {
		kind := SegmentType(wire[at])
		members := wire[at+1]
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

func countHops(wire []byte, as4 bool) (hops int) {
	for len(wire) > 0 {
		var segment Segment
		segment, wire = cutSegment(wire, as4)
		hops += segment.hops()
	}
	return hops
}

// Path is a view of an AS path, with AS4_PATH merged in as RFC 6793 §4.2.3 says.
// The zero Path is empty.
type Path struct{ attrs *Attrs }

// Path returns the AS path, which can be present and empty.
func (a *Attrs) Path() (Path, bool) { return Path{a}, a.has(AttrASPath) }

// pathCursor is the part of a path that has not been visited yet.
type pathCursor struct {
	head []byte // AS_PATH
	tail []byte // AS4_PATH, if it applies
	keep int    // with a tail, how many hops of head come before it
	as4  bool   // head has 4-byte numbers
}

func (c *pathCursor) start(a *Attrs) {
	c.head, _ = a.Value(AttrASPath)
	if len(c.head) == 0 {
		return
	}
	c.as4 = a.as4
	if !a.mayUseAS4Path() || a.aggregatedByOldSpeaker() {
		return
	}

	// An AS4_PATH that is malformed, or longer than AS_PATH, is ignored.
	tail, _ := a.Value(AttrAS4Path)
	if _, ok := findLastSegment(tail, true, 1); !ok {
		return
	}
	if keep := countHops(c.head, false) - countHops(tail, true); keep >= 0 {
		c.tail = tail
		c.keep = keep
	}
}

func (a *Attrs) mayUseAS4Path() bool { return !a.as4 && a.has(AttrAS4Path) }

// aggregatedByOldSpeaker reports whether a router without 4-byte AS numbers
// aggregated the route, which leaves AS4_PATH out of date.
func (a *Attrs) aggregatedByOldSpeaker() bool {
	aggregator, hasAggregator := a.aggregator(AttrAggregator)
	_, hasAS4Aggregator := a.aggregator(AttrAS4Aggregator)
	return hasAggregator && hasAS4Aggregator && aggregator.ASN != ASTrans
}

// Segments yields the segments from the peer to the origin. None is empty.
// Two sequences may follow each other.
func (p Path) Segments() iter.Seq[Segment] {
	return func(yield func(Segment) bool) {
		var cursor pathCursor
		cursor.start(p.attrs)
		for {
			segment, ok := cursor.next()
			if !ok || !yield(segment) {
				return
			}
		}
	}
}

// next takes the first segment off c.
func (c *pathCursor) next() (segment Segment, ok bool) {
	for len(c.head) > 0 {
		segment, c.head = cutSegment(c.head, c.as4)
		if len(c.tail) > 0 {
			hops := segment.hops()
			if hops > c.keep {
				segment = segment.slice(0, c.keep)
				c.head = nil
			}
			c.keep -= hops
		}
		if len(segment.wire) > 0 {
			return segment, true
		}
	}
	for len(c.tail) > 0 {
		// Confederation segments have no place in AS4_PATH (RFC 6793 §6).
		segment, c.tail = cutSegment(c.tail, true)
		if segment.hops() > 0 {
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
	wire, _ := p.attrs.Value(AttrASPath)
	if len(wire) > 0 && !p.attrs.mayUseAS4Path() {
		last, _ = cutSegment(wire[p.attrs.lastSegment:], p.attrs.as4)
	} else {
		last = p.lastMergedSegment()
	}

	n := last.Len()
	switch {
	case n == 0:
		return Segment{}
	case last.IsSet():
		return last
	default:
		return last.slice(n-1, n)
	}
}

// HasOriginIn reports whether any of the path's Origins is in a set.
func (p Path) HasOriginIn(asns map[uint32]bool) bool {
	origins := p.Origins()
	for i := range origins.Len() {
		if asns[origins.At(i)] {
			return true
		}
	}
	return false
}

// AsOneSequence returns the path if it is a single AS_SEQUENCE, as nearly all are. That is
// quicker than Segments. It may report false for one that has an AS4_PATH or empty segments.
func (p Path) AsOneSequence() (Segment, bool) {
	wire, _ := p.attrs.Value(AttrASPath)
	if len(wire) == 0 || p.attrs.lastSegment != 0 || p.attrs.mayUseAS4Path() {
		return Segment{}, false
	}
	segment, _ := cutSegment(wire, p.attrs.as4)
	return segment, segment.Type == ASSequence && len(segment.wire) > 0
}

func (p Path) lastMergedSegment() (last Segment) {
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
