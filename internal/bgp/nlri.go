package bgp

import (
	"encoding/binary"
	"net/netip"
)

// PrefixFromNLRI builds a prefix from the bytes of addr that bits covers. The bits
// after those are padding (RFC 4271 §4.3).
func PrefixFromNLRI(addr []byte, bits int, isIPv6 bool) netip.Prefix {
	// Loading whole words beats a copy. Bytes beyond the prefix are masked off.
	addr = addr[:cap(addr)]
	if len(addr) < 16 {
		var padded [16]byte
		copy(padded[:], addr)
		addr = padded[:]
	}
	if !isIPv6 {
		var ip [4]byte
		hostMask := ^uint32(0) >> uint(bits)
		binary.BigEndian.PutUint32(ip[:], binary.BigEndian.Uint32(addr)&^hostMask)
		return netip.PrefixFrom(netip.AddrFrom4(ip), bits)
	}
	var ip [16]byte
	highHostMask := ^uint64(0) >> uint(bits)
	lowHostMask := ^uint64(0) >> uint(max(bits-64, 0))
	binary.BigEndian.PutUint64(ip[:], binary.BigEndian.Uint64(addr)&^highHostMask)
	binary.BigEndian.PutUint64(ip[8:], binary.BigEndian.Uint64(addr[8:])&^lowHostMask)
	return netip.PrefixFrom(netip.AddrFrom16(ip), bits)
}
