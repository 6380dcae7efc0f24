// Package mrttest builds MRT records byte by byte for tests, malformed ones
// included. It shares no code with the reader or the writer.
package mrttest

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"net/netip"
	"slices"
	"strings"
)

// The values in a record, unless a test builds its own.
const (
	Time     = 1700000000
	PeerAddr = "192.0.2.1"
	PeerASN  = 64496
)

// Hex decodes hexadecimal digits, ignoring spaces.
func Hex(digits string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(digits, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

// U16 encodes 2-byte numbers.
func U16(numbers ...int) (b []byte) {
	for _, n := range numbers {
		b = binary.BigEndian.AppendUint16(b, uint16(n))
	}
	return b
}

// U32 encodes 4-byte numbers.
func U32(numbers ...uint32) (b []byte) {
	for _, n := range numbers {
		b = binary.BigEndian.AppendUint32(b, n)
	}
	return b
}

// Addr encodes an IP address.
func Addr(text string) []byte { return netip.MustParseAddr(text).AsSlice() }

// NLRI encodes prefixes, host bits and all.
func NLRI(prefixes ...string) (b []byte) {
	for _, text := range prefixes {
		p := netip.MustParsePrefix(text)
		size := (p.Bits() + 7) / 8
		b = append(b, byte(p.Bits()))
		b = append(b, p.Addr().AsSlice()[:size]...)
	}
	return b
}

// Counted joins parts and puts their 2-byte length in front.
func Counted(parts ...[]byte) []byte {
	b := slices.Concat(parts...)
	return append(U16(len(b)), b...)
}

// Attr encodes a path attribute.
func Attr(code byte, value ...[]byte) []byte {
	b := slices.Concat(value...)
	if len(b) > 255 {
		return append([]byte{0x50, code}, Counted(b)...)
	}
	return append([]byte{0x40, code, byte(len(b))}, b...)
}

// Segment4 encodes a path segment of 4-byte AS numbers.
func Segment4(kind byte, asns ...uint32) []byte {
	return append([]byte{kind, byte(len(asns))}, U32(asns...)...)
}

// Segment2 encodes a path segment of 2-byte AS numbers.
func Segment2(kind byte, asns ...int) []byte {
	return append([]byte{kind, byte(len(asns))}, U16(asns...)...)
}

// Route encodes ORIGIN IGP, a 4-byte path and the next hop 192.0.2.9.
func Route(path ...uint32) []byte {
	return slices.Concat(Attr(1, []byte{0}), Attr(2, Segment4(2, path...)), Attr(3, Addr("192.0.2.9")))
}

// MPReach encodes the full form of MP_REACH_NLRI.
func MPReach(afi int, safi byte, nextHop, nlri []byte) []byte {
	return Attr(14, U16(afi), []byte{safi, byte(len(nextHop))}, nextHop, []byte{0}, nlri)
}

// MPUnreach encodes MP_UNREACH_NLRI.
func MPUnreach(afi int, safi byte, nlri []byte) []byte {
	return Attr(15, U16(afi), []byte{safi}, nlri)
}

// Record encodes a record stamped with Time.
func Record(kind, subtype int, body ...[]byte) []byte {
	b := slices.Concat(body...)
	return slices.Concat(U32(Time), U16(kind, subtype), U32(uint32(len(b))), b)
}

// Session encodes the start of a BGP4MP body.
func Session(as4 bool) []byte {
	asns := U16(PeerASN, 64511)
	if as4 {
		asns = U32(PeerASN, 64511)
	}
	return slices.Concat(asns, U16(0, 1), Addr(PeerAddr), Addr("192.0.2.254"))
}

// Message encodes a BGP message.
func Message(kind byte, body ...[]byte) []byte {
	b := slices.Concat(body...)
	return slices.Concat(bytes.Repeat([]byte{0xff}, 16), U16(19+len(b)), []byte{kind}, b)
}

// UpdateMessage encodes an UPDATE.
func UpdateMessage(withdrawn, attrs, announced []byte) []byte {
	return Message(2, Counted(withdrawn), Counted(attrs), announced)
}

// Update encodes an UPDATE in a BGP4MP_MESSAGE_AS4 record.
func Update(withdrawn, attrs, announced []byte) []byte {
	return Record(16, 4, Session(true), UpdateMessage(withdrawn, attrs, announced))
}

// PeerTable encodes a PEER_INDEX_TABLE whose AS numbers count up from PeerASN.
func PeerTable(addrs ...string) []byte {
	b := slices.Concat(Addr("192.0.2.254"), Counted([]byte("view")), U16(len(addrs)))
	for i, addr := range addrs {
		kind := byte(2) // a 4-byte AS number
		if len(Addr(addr)) == 16 {
			kind |= 1 // an IPv6 address
		}
		b = slices.Concat(b, []byte{kind}, U32(1), Addr(addr), U32(PeerASN+uint32(i)))
	}
	return Record(13, 1, b)
}

// Entry encodes a RIB entry that was learned a minute before Time.
func Entry(peer int, attrs ...[]byte) []byte {
	return slices.Concat(U16(peer), U32(Time-60), Counted(attrs...))
}

// RIB encodes a TABLE_DUMP_V2 record.
func RIB(subtype int, sequence uint32, nlri []byte, entries ...[]byte) []byte {
	return Record(13, subtype, U32(sequence), nlri, U16(len(entries)), slices.Concat(entries...))
}
