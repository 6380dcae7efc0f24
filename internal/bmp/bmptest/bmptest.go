// Package bmptest builds BMP messages byte by byte, for tests and demonstrations. It shares
// no code with the decoder. Package mrttest builds the UPDATEs that go in them.
package bmptest

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"monocle/internal/mrt/mrttest"
)

// RouterASN is the router's own AS number in Peer.Up.
const RouterASN = 64511

// Peer types.
const (
	Global = iota
	RD
	Local
	LocRIB
)

// Peer flags. That for an IPv6 address is set from the address.
const (
	PostPolicy = 0x40
	AS2Paths   = 0x20
	Out        = 0x10
)

// The directions of an ADD-PATH capability.
const (
	Receive = 1
	Send    = 2
	Both    = 3
)

// Message encodes a message of any type.
func Message(kind byte, body ...[]byte) []byte {
	b := slices.Concat(body...)
	return slices.Concat([]byte{3}, mrttest.U32(uint32(6+len(b))), []byte{kind}, b)
}

// TLV encodes a type, a length and a value.
func TLV(kind int, value []byte) []byte { return append(mrttest.U16(kind), mrttest.Counted(value)...) }

// Initiation encodes an Initiation with a sysName.
func Initiation(name string) []byte {
	return Message(4, TLV(1, []byte("a synthetic router")), TLV(2, []byte(name)))
}

// Termination encodes a Termination.
func Termination(reason int) []byte { return Message(5, TLV(1, mrttest.U16(reason))) }

// Open encodes an OPEN with the capability for 4-byte AS numbers, and any others.
func Open(asn uint32, capabilities ...[]byte) []byte {
	short := int(asn)
	if asn > 0xffff {
		short = 23456
	}
	all := slices.Concat([]byte{65, 4}, mrttest.U32(asn), slices.Concat(capabilities...))
	parameters := append([]byte{2, byte(len(all))}, all...)
	return mrttest.Message(1, []byte{4}, mrttest.U16(short, 180), mrttest.Addr("192.0.2.254"),
		[]byte{byte(len(parameters))}, parameters)
}

// Multiprotocol encodes the capability for the unicast routes of a family, which is 1 or 2.
func Multiprotocol(afi byte) []byte { return []byte{1, 4, 0, afi, 0, 1} }

// AddPath encodes the ADD-PATH capability for the unicast routes of a family.
func AddPath(afi, direction byte) []byte { return []byte{69, 4, 0, afi, 1, direction} }

// Peer is a per-peer header.
type Peer struct {
	Type          byte
	Flags         byte
	Distinguisher uint64
	Addr          string // zeros if empty
	ASN           uint32
	Time          int64 // microseconds since the Unix epoch
}

// With returns the peer with other flags.
func (p Peer) With(flags byte) Peer {
	p.Flags = flags
	return p
}

// Header encodes the per-peer header.
func (p Peer) Header() []byte {
	var addr [16]byte
	if p.Addr != "" {
		parsed := netip.MustParseAddr(p.Addr)
		copy(addr[16-parsed.BitLen()/8:], parsed.AsSlice())
		if parsed.Is6() {
			p.Flags |= 0x80
		}
	}
	b := binary.BigEndian.AppendUint64([]byte{p.Type, p.Flags}, p.Distinguisher)
	return slices.Concat(b, addr[:], mrttest.U32(p.ASN, 1, uint32(p.Time/1e6), uint32(p.Time%1e6)))
}

// Up encodes a Peer Up without ADD-PATH.
func (p Peer) Up() []byte { return p.UpWith(Open(RouterASN), Open(p.ASN)) }

// UpWith encodes a Peer Up with the OPENs that the router sent and received.
func (p Peer) UpWith(sent, received []byte) []byte {
	return Message(3, p.Header(), make([]byte, 16), mrttest.U16(179, 50000), sent, received)
}

// Down encodes a Peer Down which says that the peer closed the session.
func (p Peer) Down() []byte { return Message(2, p.Header(), []byte{4}) }

// Statistics encodes a Statistics Report with one counter.
func (p Peer) Statistics() []byte {
	return Message(1, p.Header(), mrttest.U32(1), TLV(0, mrttest.U32(7)))
}

// Update encodes a Route Monitoring message from the three parts of an UPDATE.
func (p Peer) Update(withdrawn, attrs, announced []byte) []byte {
	return Message(0, p.Header(), mrttest.UpdateMessage(withdrawn, attrs, announced))
}

// Announce encodes the announcement of an IPv4 or IPv6 prefix.
func (p Peer) Announce(prefix string, path ...uint32) []byte {
	var segments []byte
	if len(path) > 0 {
		segments = mrttest.Segment4(2, path...)
	}
	attrs := append(mrttest.Attr(1, []byte{0}), mrttest.Attr(2, segments)...)
	if netip.MustParsePrefix(prefix).Addr().Is4() {
		return p.Update(nil, append(attrs, mrttest.Attr(3, mrttest.Addr("192.0.2.9"))...), mrttest.NLRI(prefix))
	}
	reach := mrttest.MPReach(2, 1, mrttest.Addr("2001:db8::9"), mrttest.NLRI(prefix))
	return p.Update(nil, append(attrs, reach...), nil)
}

// Withdraw encodes the withdrawal of an IPv4 or IPv6 prefix.
func (p Peer) Withdraw(prefix string) []byte {
	if netip.MustParsePrefix(prefix).Addr().Is4() {
		return p.Update(mrttest.NLRI(prefix), nil, nil)
	}
	return p.Update(nil, mrttest.MPUnreach(2, 1, mrttest.NLRI(prefix)), nil)
}
