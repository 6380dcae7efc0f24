package rows

import (
	"encoding/binary"
	"net/netip"

	"monocle/internal/bgp"
)

// keyFunc appends bytes whose order is that of a field's values. An absent
// value appends nothing, and so comes first.
type keyFunc func(dst []byte, e *bgp.Element) []byte

var sortKeys = map[string]keyFunc{
	"timestamp": func(dst []byte, e *bgp.Element) []byte {
		return binary.BigEndian.AppendUint64(dst, uint64(e.Time))
	},
	"prefix": func(dst []byte, e *bgp.Element) []byte {
		return append(appendAddrKey(dst, e.Prefix.Addr()), byte(e.Prefix.Bits()))
	},
	"peer_ip":  func(dst []byte, e *bgp.Element) []byte { return appendAddrKey(dst, e.Peer.Addr) },
	"peer_asn": func(dst []byte, e *bgp.Element) []byte { return binary.BigEndian.AppendUint32(dst, e.Peer.ASN) },
	"as_path":  appendPathKey,
	"next_hop": func(dst []byte, e *bgp.Element) []byte { return appendAddrKey(dst, e.NextHop) },
}

// appendAddrKey puts IPv4 before IPv6.
func appendAddrKey(dst []byte, addr netip.Addr) []byte {
	if !addr.IsValid() {
		return dst
	}
	dst, _ = addr.AppendBinary(append(dst, byte(addr.BitLen()))) // it cannot fail
	return dst
}

// appendPathKey orders paths by their AS numbers, from the peer on.
func appendPathKey(dst []byte, e *bgp.Element) []byte {
	path, _ := e.Attrs.Path()
	for segment := range path.Segments() {
		for i := range segment.Len() {
			dst = binary.BigEndian.AppendUint32(dst, segment.At(i))
		}
	}
	return dst
}
