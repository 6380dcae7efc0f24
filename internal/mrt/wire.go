package mrt

import (
	"encoding/binary"
	"net/netip"
)

func be16(b []byte) uint16 { return binary.BigEndian.Uint16(b) }
func be32(b []byte) uint32 { return binary.BigEndian.Uint32(b) }

func append16(dst []byte, n uint16) []byte { return binary.BigEndian.AppendUint16(dst, n) }
func append32(dst []byte, n uint32) []byte { return binary.BigEndian.AppendUint32(dst, n) }

// addrFrom converts 4 or 16 bytes. Any other number gives the invalid address.
func addrFrom(b []byte) netip.Addr {
	addr, _ := netip.AddrFromSlice(b)
	return addr
}

// asnFrom converts 2 or 4 bytes.
func asnFrom(b []byte) uint32 {
	if len(b) == 2 {
		return uint32(be16(b))
	}
	return be32(b)
}

func asnSize(as4 bool) int {
	if as4 {
		return 4
	}
	return 2
}

// cutLengthPrefixed splits off a field that starts with a 2-byte length.
func cutLengthPrefixed(b []byte) (field, rest []byte, ok bool) {
	if len(b) < 2 {
		return nil, nil, false
	}
	end := 2 + int(be16(b))
	if end > len(b) {
		return nil, nil, false
	}
	return b[2:end], b[end:], true
}

// beginLengthPrefixed starts a field whose 2-byte length endLengthPrefixed fills
// in. It also returns where the field's content starts.
func beginLengthPrefixed(dst []byte) (_ []byte, start int) {
	dst = append16(dst, 0)
	return dst, len(dst)
}

func endLengthPrefixed(dst []byte, start int) {
	binary.BigEndian.PutUint16(dst[start-2:], uint16(len(dst)-start))
}
