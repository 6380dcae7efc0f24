package route

import (
	"bytes"
	"cmp"
	"net/netip"

	"monocle/internal/bgp"
)

// Session is a peer of a collector. The peer is known by its address alone,
// because its AS number is logged as AS_TRANS in 2-byte records (RFC 6793) and
// as itself in others.
type Session struct {
	Collector string
	Peer      netip.Addr
}

// EndsSession reports whether a change of state drops all of the peer's routes.
// Leaving Established does. So does entering it, because a collector that
// restarts logs the new session but not the end of the old one.
func EndsSession(change bgp.StateChange) bool {
	wasUp := change.Old == bgp.Established
	isUp := change.New == bgp.Established
	return wasUp != isUp
}

// Key tells the routes of one Session apart, by prefix and ADD-PATH ID (RFC
// 7911). Multicast routes are apart from unicast ones. A Key holds no pointer,
// so the garbage collector need not look into a large Table's keys.
type Key struct {
	addr      [16]byte
	pathID    uint32
	bits      uint8
	ipv6      bool
	multicast bool
}

// NewKey returns the Key of a unicast route.
func NewKey(prefix netip.Prefix, pathID uint32) Key {
	addr := prefix.Addr()
	return Key{addr: addr.As16(), pathID: pathID, bits: uint8(prefix.Bits()), ipv6: addr.Is6()}
}

// KeyOf returns the Key of the route that e announces or withdraws. A route with
// no path ID has ID 0, which is how some collectors dump the routes of a peer
// without ADD-PATH.
func KeyOf(e *bgp.Element) Key {
	key := NewKey(e.Prefix, 0)
	key.multicast = e.Multicast
	if e.HasPathID {
		key.pathID = e.PathID
	}
	return key
}

// Prefix returns the route's prefix.
func (k Key) Prefix() netip.Prefix {
	addr := netip.AddrFrom16(k.addr)
	if !k.ipv6 {
		addr = addr.Unmap()
	}
	return netip.PrefixFrom(addr, int(k.bits))
}

// PathID returns the route's ADD-PATH ID.
func (k Key) PathID() uint32 { return k.pathID }

// WithoutPathID returns the Key that all the paths to the route's prefix share.
func (k Key) WithoutPathID() Key {
	k.pathID = 0
	return k
}

// Compare orders keys as a table dump does: unicast before multicast, IPv4
// before IPv6, and then by prefix and path ID.
func (k Key) Compare(other Key) int {
	return cmp.Or(
		compareBools(k.multicast, other.multicast),
		compareBools(k.ipv6, other.ipv6),
		bytes.Compare(k.addr[:], other.addr[:]),
		cmp.Compare(k.bits, other.bits),
		cmp.Compare(k.pathID, other.pathID),
	)
}

// compareBools puts false before true.
func compareBools(a, b bool) int {
	switch {
	case a == b:
		return 0
	case b:
		return -1
	default:
		return 1
	}
}
