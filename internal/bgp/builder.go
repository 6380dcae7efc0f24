package bgp

import (
	"encoding/binary"
	"math"
)

// Builder makes path attributes from values, in the order of its calls. The
// zero Builder is ready to use. The next hop belongs to the Element.
//
//	attrs, err := new(bgp.Builder).Origin(bgp.OriginIGP).Path(bgp.Sequence(64496, 64497)).Attrs()
type Builder struct{ wire []byte }

// NewSegment returns a path segment for Builder.Path.
func NewSegment(t SegmentType, asns ...uint32) Segment {
	return Segment{wire: appendNumbers(nil, asns...), Type: t, as4: true}
}

// Sequence returns an AS_SEQUENCE for Builder.Path.
func Sequence(asns ...uint32) Segment { return NewSegment(ASSequence, asns...) }

// Attrs returns the attributes added so far.
func (b *Builder) Attrs() (*Attrs, error) {
	attrs := new(Attrs)
	if err := attrs.Reset(b.wire, true); err != nil {
		return nil, err
	}
	return attrs, nil
}

// Add adds any attribute.
func (b *Builder) Add(attr Attr) *Builder {
	b.wire = attr.AppendWire(b.wire)
	return b
}

// Origin adds ORIGIN.
func (b *Builder) Origin(origin Origin) *Builder {
	return b.Add(Attr{Flags: FlagTransitive, Code: AttrOrigin, Value: []byte{byte(origin)}})
}

// Path adds AS_PATH.
func (b *Builder) Path(segments ...Segment) *Builder {
	var value []byte
	for _, segment := range segments {
		value = segment.AppendWire(value)
	}
	return b.Add(Attr{Flags: FlagTransitive, Code: AttrASPath, Value: value})
}

// MED adds MULTI_EXIT_DISC.
func (b *Builder) MED(med uint32) *Builder {
	return b.Add(Attr{Flags: FlagOptional, Code: AttrMED, Value: appendNumbers(nil, med)})
}

// LocalPref adds LOCAL_PREF.
func (b *Builder) LocalPref(pref uint32) *Builder {
	return b.Add(Attr{Flags: FlagTransitive, Code: AttrLocalPref, Value: appendNumbers(nil, pref)})
}

// AtomicAggregate adds ATOMIC_AGGREGATE.
func (b *Builder) AtomicAggregate() *Builder {
	return b.Add(Attr{Flags: FlagTransitive, Code: AttrAtomicAggregate})
}

// Aggregator adds AGGREGATOR, whose address must be IPv4.
func (b *Builder) Aggregator(aggregator Aggregator) *Builder {
	return b.addOptional(AttrAggregator, aggregator.AppendWire(nil))
}

// Communities adds standard communities, if there are any.
func (b *Builder) Communities(communities ...Community) *Builder {
	return b.addOptional(AttrCommunities, appendNumbers(nil, communities...))
}

// ExtendedCommunities adds extended communities, if there are any.
func (b *Builder) ExtendedCommunities(communities ...ExtendedCommunity) *Builder {
	var value []byte
	for _, c := range communities {
		value = append(value, c[:]...)
	}
	return b.addOptional(AttrExtendedCommunities, value)
}

// LargeCommunities adds large communities, if there are any.
func (b *Builder) LargeCommunities(communities ...LargeCommunity) *Builder {
	var value []byte
	for _, c := range communities {
		value = appendNumbers(value, c.ASN, c.Data1, c.Data2)
	}
	return b.addOptional(AttrLargeCommunities, value)
}

// OTC adds the Only to Customer attribute.
func (b *Builder) OTC(asn uint32) *Builder { return b.addOptional(AttrOTC, appendNumbers(nil, asn)) }

// addOptional adds an optional transitive attribute, unless its value is empty.
func (b *Builder) addOptional(code AttrCode, value []byte) *Builder {
	if len(value) == 0 {
		return b
	}
	return b.Add(Attr{Flags: FlagOptional | FlagTransitive, Code: code, Value: value})
}

// AppendWire appends the attribute with its header.
func (a Attr) AppendWire(dst []byte) []byte {
	if n := len(a.Value); n > math.MaxUint8 {
		dst = append(dst, a.Flags|flagExtendedLength, byte(a.Code), byte(n>>8), byte(n))
	} else {
		dst = append(dst, a.Flags&^flagExtendedLength, byte(a.Code), byte(n))
	}
	return append(dst, a.Value...)
}

// AppendWire appends the segment with 4-byte AS numbers, as several segments if
// it has more than 255.
func (s Segment) AppendWire(dst []byte) []byte {
	for i := range s.Len() {
		if i%math.MaxUint8 == 0 {
			dst = append(dst, byte(s.Type), byte(min(s.Len()-i, math.MaxUint8)))
		}
		dst = appendNumbers(dst, s.At(i))
	}
	return dst
}

// AppendWire appends the value of an AGGREGATOR with a 4-byte AS number.
func (a Aggregator) AppendWire(dst []byte) []byte {
	addr := a.Addr.As16()
	dst = appendNumbers(dst, a.ASN)
	return append(dst, addr[12:]...)
}

func appendNumbers[N ~uint32](dst []byte, numbers ...N) []byte {
	for _, n := range numbers {
		dst = binary.BigEndian.AppendUint32(dst, uint32(n))
	}
	return dst
}
