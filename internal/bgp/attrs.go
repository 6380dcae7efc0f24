package bgp

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
	"math"
	"net/netip"
)

// AttrCode is the type code of a path attribute.
type AttrCode uint8

// The attributes that Attrs indexes. Others are reached through All.
const (
	AttrOrigin              AttrCode = 1
	AttrASPath              AttrCode = 2
	AttrNextHop             AttrCode = 3
	AttrMED                 AttrCode = 4
	AttrLocalPref           AttrCode = 5
	AttrAtomicAggregate     AttrCode = 6
	AttrAggregator          AttrCode = 7
	AttrCommunities         AttrCode = 8
	AttrMPReach             AttrCode = 14
	AttrMPUnreach           AttrCode = 15
	AttrExtendedCommunities AttrCode = 16
	AttrAS4Path             AttrCode = 17
	AttrAS4Aggregator       AttrCode = 18
	AttrLargeCommunities    AttrCode = 32
	AttrOTC                 AttrCode = 35
)

// slots maps a code to its place in the index. Slot 0 takes all other codes.
var slots = [256]uint8{
	AttrOrigin:              1,
	AttrASPath:              2,
	AttrNextHop:             3,
	AttrMED:                 4,
	AttrLocalPref:           5,
	AttrAtomicAggregate:     6,
	AttrAggregator:          7,
	AttrCommunities:         8,
	AttrMPReach:             9,
	AttrMPUnreach:           10,
	AttrExtendedCommunities: 11,
	AttrAS4Path:             12,
	AttrAS4Aggregator:       13,
	AttrLargeCommunities:    14,
	AttrOTC:                 15,
}

// slotMask changes no slot. It lets the compiler drop the bounds check on the index.
const slotMask = 15

// Attribute flags (RFC 4271 §4.3).
const (
	FlagOptional       = 0x80
	FlagTransitive     = 0x40
	flagExtendedLength = 0x10
)

// ASTrans stands in for a 4-byte AS number in a 2-byte field (RFC 6793).
const ASTrans = 23456

var (
	errAttrsTooLong = errors.New("the attributes take more than 65535 bytes")
	errAttrOverrun  = errors.New("an attribute runs past the end of the attributes")
	errRepeatedMP   = errors.New("MP_REACH_NLRI or MP_UNREACH_NLRI is repeated")
	errBadPath      = errors.New("the AS path is malformed")
)

// Attrs is a checked and indexed view of a block of path attributes. A nil
// *Attrs has no attributes. An accessor's second result tells absent from zero.
type Attrs struct {
	wire    []byte
	index   [16]struct{ start, end uint16 } // valid only where present has the slot's bit
	present uint16

	lastSegment uint16 // offset in AS_PATH of the segment that holds the origin
	as4         bool   // AS_PATH has 4-byte numbers
}

// Reset checks and indexes wire, which it keeps without copying. The as4 argument
// says that AS_PATH should hold 4-byte numbers; a path that fits only the other
// size is read in that size.
//
// If an attribute is repeated, the first counts (RFC 7606 §3). A malformed ORIGIN,
// AS_PATH, NEXT_HOP, MED, LOCAL_PREF or COMMUNITIES is an error. Any other
// malformed attribute reads as absent, but All still yields it.
func (a *Attrs) Reset(wire []byte, as4 bool) error {
	a.wire = wire
	a.present = 0
	if len(wire) > math.MaxUint16 {
		return errAttrsTooLong
	}

	var present uint16
	for at := 0; at < len(wire); {
		start, end := valueBounds(wire, at)
		if end > len(wire) {
			return errAttrOverrun
		}
		code := AttrCode(wire[at+1])
		at = end
		slot := slots[code] & slotMask
		if present&(1<<slot) != 0 {
			if code == AttrMPReach || code == AttrMPUnreach {
				return errRepeatedMP
			}
			continue
		}
		present |= 1 << slot
		a.index[slot].start = uint16(start)
		a.index[slot].end = uint16(end)

		size := end - start
		ok := true
		switch code {
		case AttrOrigin:
			ok = size == 1 && Origin(wire[start]) <= OriginIncomplete
		case AttrASPath:
			if !a.indexPath(wire[start:end], as4) {
				return errBadPath
			}
		case AttrNextHop:
			ok = size == 4 || size == 16 || size == 0 // dumps of IPv6 routes have the last two
		case AttrMED, AttrLocalPref:
			ok = size == 4
		case AttrCommunities:
			ok = size%4 == 0
		}
		if !ok {
			return fmt.Errorf("attribute %d, of %d bytes, is malformed", code, size)
		}
	}
	a.present = present &^ 1 // slot 0 stands for no one attribute
	return nil
}

// valueBounds locates the value of the attribute at wire[at:]. If the attribute
// is cut short, end is past the end of wire.
func valueBounds(wire []byte, at int) (start, end int) {
	if at+3 > len(wire) {
		return 0, math.MaxInt
	}
	if wire[at]&flagExtendedLength == 0 {
		return at + 3, at + 3 + int(wire[at+2])
	}
	if at+4 > len(wire) {
		return 0, math.MaxInt
	}
	size := int(wire[at+2])<<8 + int(wire[at+3])
	return at + 4, at + 4 + size
}

// AttrBounds locates an attribute in a block. The zero value means that there is none.
type AttrBounds struct {
	Start, ValueStart int
	End               int // as the attribute states it, which may be past the end of the block
}

// FindMultiprotocol locates the first MP_REACH_NLRI and MP_UNREACH_NLRI in a block
// that may be malformed or cut short. It checks nothing but lengths.
func FindMultiprotocol(wire []byte) (reach, unreach AttrBounds) {
	for at := 0; at < len(wire); {
		start, end := valueBounds(wire, at)
		if end == math.MaxInt {
			break
		}
		code := AttrCode(wire[at+1])
		if code == AttrMPReach && reach.End == 0 {
			reach = AttrBounds{Start: at, ValueStart: start, End: end}
		} else if code == AttrMPUnreach && unreach.End == 0 {
			unreach = AttrBounds{Start: at, ValueStart: start, End: end}
		}
		at = end
	}
	return reach, unreach
}

// StartsLikeAttr reports whether b starts with the flags of a path attribute and has room for one.
func StartsLikeAttr(b []byte) bool {
	const unusedFlags = 0x0f
	_, end := valueBounds(b, 0)
	return end <= len(b) && b[0]&(FlagOptional|FlagTransitive) != 0 && b[0]&unusedFlags == 0
}

func (a *Attrs) clone() *Attrs {
	if a == nil {
		return nil
	}
	clone := *a
	clone.wire = bytes.Clone(a.wire)
	return &clone
}

// Wire returns the whole block as it was given to Reset.
func (a *Attrs) Wire() []byte {
	if a == nil {
		return nil
	}
	return a.wire
}

// HasAS4Numbers reports whether AS_PATH was read with 4-byte numbers. Given that and
// Wire, Reset reads the block in the same way again.
func (a *Attrs) HasAS4Numbers() bool { return a.has(AttrASPath) && a.as4 }

// Value returns the undecoded value of one of the attributes named above.
func (a *Attrs) Value(code AttrCode) ([]byte, bool) {
	if !a.has(code) {
		return nil, false
	}
	bounds := a.index[slots[code]&slotMask]
	return a.wire[bounds.start:bounds.end], true
}

func (a *Attrs) has(code AttrCode) bool {
	return a != nil && a.present&(1<<(slots[code]&slotMask)) != 0
}

// Attr is one undecoded path attribute.
type Attr struct {
	Flags uint8
	Code  AttrCode
	Value []byte
}

// All yields every attribute in wire order, unknown and repeated ones too.
func (a *Attrs) All() iter.Seq[Attr] {
	return func(yield func(Attr) bool) {
		wire := a.Wire()
		for at := 0; at < len(wire); {
			start, end := valueBounds(wire, at)
			if end > len(wire) {
				return
			}
			if !yield(Attr{Flags: wire[at], Code: AttrCode(wire[at+1]), Value: wire[start:end]}) {
				return
			}
			at = end
		}
	}
}

// Origin is the value of the ORIGIN attribute.
type Origin uint8

// The values of RFC 4271 §5.1.1.
const (
	OriginIGP Origin = iota
	OriginEGP
	OriginIncomplete
)

// String returns IGP, EGP or INCOMPLETE.
func (o Origin) String() string {
	switch o {
	case OriginIGP:
		return "IGP"
	case OriginEGP:
		return "EGP"
	default:
		return "INCOMPLETE"
	}
}

// Origin returns the ORIGIN attribute. For the origin AS, see Path.Origins.
func (a *Attrs) Origin() (Origin, bool) {
	value, ok := a.Value(AttrOrigin)
	if !ok {
		return 0, false
	}
	return Origin(value[0]), true
}

// MED returns the multi-exit discriminator.
func (a *Attrs) MED() (uint32, bool) { return a.uint32Value(AttrMED) }

// LocalPref returns the local preference.
func (a *Attrs) LocalPref() (uint32, bool) { return a.uint32Value(AttrLocalPref) }

// OTC returns the AS number in the Only to Customer attribute (RFC 9234).
func (a *Attrs) OTC() (uint32, bool) { return a.uint32Value(AttrOTC) }

func (a *Attrs) uint32Value(code AttrCode) (uint32, bool) {
	value, _ := a.Value(code)
	if len(value) != 4 {
		return 0, false
	}
	return binary.BigEndian.Uint32(value), true
}

// AtomicAggregate reports whether ATOMIC_AGGREGATE is present.
func (a *Attrs) AtomicAggregate() bool { return a.has(AttrAtomicAggregate) }

// Aggregator is the router that formed an aggregate route.
type Aggregator struct {
	ASN  uint32
	Addr netip.Addr
}

// Aggregator returns AGGREGATOR, or the AS4_AGGREGATOR that it stands in for.
func (a *Attrs) Aggregator() (Aggregator, bool) {
	aggregator, ok := a.aggregator(AttrAggregator)
	if aggregator.ASN == ASTrans {
		if as4, ok := a.aggregator(AttrAS4Aggregator); ok {
			return as4, true
		}
	}
	return aggregator, ok
}

// aggregator decodes either attribute by its length, since dumps mix the two sizes of AS number.
func (a *Attrs) aggregator(code AttrCode) (Aggregator, bool) {
	value, _ := a.Value(code)
	switch len(value) {
	case 6:
		return Aggregator{ASN: uint32(binary.BigEndian.Uint16(value)), Addr: netip.AddrFrom4([4]byte(value[2:]))}, true
	case 8:
		return Aggregator{ASN: binary.BigEndian.Uint32(value), Addr: netip.AddrFrom4([4]byte(value[4:]))}, true
	default:
		return Aggregator{}, false
	}
}
