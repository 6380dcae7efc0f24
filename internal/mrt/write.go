package mrt

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"net/netip"

	"monocle/internal/bgp"
)

// AppendUpdate appends e as one self-contained BGP4MP record with 4-byte AS
// numbers: BGP4MP_ET if e has SubSecond, and ADD-PATH if it has a path ID. If e
// does not fit the format, it returns dst unchanged and an error.
func AppendUpdate(dst []byte, e *bgp.Element) ([]byte, error) {
	if !e.Prefix.IsValid() || !e.Peer.Addr.IsValid() {
		return dst, errors.New("a route needs a prefix and a peer address to be written as MRT")
	}
	if e.Time < 0 || e.Time/1e6 > math.MaxUint32 {
		return dst, fmt.Errorf("the time of the route for %s is outside 1970 to 2106, which MRT cannot hold", e.Prefix)
	}

	start := len(dst)
	if e.SubSecond {
		dst = appendExtendedHeader(dst, e.Time, updateSubtype(e))
	} else {
		dst = appendHeader(dst, uint32(e.Time/1e6), typeBGP4MP, updateSubtype(e))
	}
	dst = appendSession(dst, e.Peer, true, 0)

	messageStart := len(dst)
	dst = append(dst, marker...)
	dst = append(dst, 0, 0, messageUpdate) // the length is filled in below
	dst = appendUpdateBody(dst, e)
	messageSize := len(dst) - messageStart
	if messageSize > math.MaxUint16 {
		return dst[:start], fmt.Errorf("the attributes of the route for %s do not fit in a BGP message", e.Prefix)
	}
	binary.BigEndian.PutUint16(dst[messageStart+len(marker):], uint16(messageSize))
	setRecordLength(dst[start:])
	return dst, nil
}

func updateSubtype(e *bgp.Element) uint16 {
	switch {
	case e.Local && e.HasPathID:
		return messageAS4LocalAddPath
	case e.Local:
		return messageAS4Local
	case e.HasPathID:
		return messageAS4AddPath
	default:
		return messageAS4
	}
}

func appendUpdateBody(dst []byte, e *bgp.Element) []byte {
	// Only a plain IPv4 route fits the fields of RFC 4271. Others go in the attributes of RFC 4760.
	classic := e.Prefix.Addr().Is4() && !e.Multicast && !e.NextHop.Is6()
	withdraw := e.Type == bgp.Withdraw

	dst, withdrawnStart := beginLengthPrefixed(dst)
	if classic && withdraw {
		dst = appendNLRI(dst, e)
	}
	endLengthPrefixed(dst, withdrawnStart)

	dst, attrsStart := beginLengthPrefixed(dst)
	if !withdraw {
		dst = appendAttrs(dst, e.Attrs)
	}
	var scratch [64]byte
	switch {
	case classic && !withdraw:
		dst = appendClassicNextHop(dst, e.NextHop)
	case !classic && withdraw:
		value := appendFamily(scratch[:0], e)
		value = appendNLRI(value, e)
		dst = bgp.Attr{Flags: bgp.FlagOptional, Code: bgp.AttrMPUnreach, Value: value}.AppendWire(dst)
	case !classic:
		value := appendFamily(scratch[:0], e)
		value = appendNextHop(value, e.NextHop)
		value = append(value, 0) // reserved
		value = appendNLRI(value, e)
		dst = bgp.Attr{Flags: bgp.FlagOptional, Code: bgp.AttrMPReach, Value: value}.AppendWire(dst)
	}
	endLengthPrefixed(dst, attrsStart)

	if classic && !withdraw {
		dst = appendNLRI(dst, e)
	}
	return dst
}

// appendAttrs appends a route's attributes with 4-byte AS numbers, leaving out
// repeats and those that hold next hops and prefixes.
func appendAttrs(dst []byte, attrs *bgp.Attrs) []byte {
	var seen [256]bool
	var scratch [256]byte
	for attr := range attrs.All() {
		if seen[attr.Code] {
			continue
		}
		seen[attr.Code] = true
		switch attr.Code {
		case bgp.AttrNextHop, bgp.AttrMPReach, bgp.AttrMPUnreach:
			continue
		case bgp.AttrAS4Path, bgp.AttrAS4Aggregator:
			continue // merged into the two below
		case bgp.AttrASPath:
			path, _ := attrs.Path()
			attr.Value = scratch[:0]
			for segment := range path.Segments() {
				attr.Value = segment.AppendWire(attr.Value)
			}
		case bgp.AttrAggregator:
			if aggregator, ok := attrs.Aggregator(); ok {
				attr.Value = aggregator.AppendWire(scratch[:0])
			}
		}
		dst = attr.AppendWire(dst)
	}
	return dst
}

func appendClassicNextHop(dst []byte, hop netip.Addr) []byte {
	if !hop.IsValid() {
		return dst
	}
	dst = append(dst, bgp.FlagTransitive, byte(bgp.AttrNextHop))
	return appendNextHop(dst, hop)
}

// appendNextHop appends a length byte and the address, if there is one.
func appendNextHop(dst []byte, hop netip.Addr) []byte {
	dst = append(dst, byte(hop.BitLen()/8))
	return appendAddr(dst, hop)
}

func appendFamily(dst []byte, e *bgp.Element) []byte {
	dst = append16(dst, afiOf(e.Prefix.Addr()))
	if e.Multicast {
		return append(dst, safiMulticast)
	}
	return append(dst, safiUnicast)
}

func appendNLRI(dst []byte, e *bgp.Element) []byte {
	if e.HasPathID {
		dst = append32(dst, e.PathID)
	}
	return appendPrefix(dst, e.Prefix)
}

func appendPrefix(dst []byte, prefix netip.Prefix) []byte {
	end := len(dst) + 1 + (prefix.Bits()+7)/8
	dst = append(dst, byte(prefix.Bits()))
	dst = appendAddr(dst, prefix.Masked().Addr())
	return dst[:end] // only the bytes that the length covers
}

func appendAddr(dst []byte, addr netip.Addr) []byte {
	ip := addr.As16()
	return append(dst, ip[16-addr.BitLen()/8:]...)
}

func afiOf(addr netip.Addr) uint16 {
	if addr.Is4() {
		return afiIPv4
	}
	return afiIPv6
}

// appendHeader starts a record, whose length setRecordLength fills in.
func appendHeader(dst []byte, time uint32, kind, subtype uint16) []byte {
	dst = append32(dst, time)
	dst = append16(dst, kind)
	dst = append16(dst, subtype)
	return append32(dst, 0)
}

func setRecordLength(record []byte) {
	binary.BigEndian.PutUint32(record[8:], uint32(len(record)-headerSize))
}
