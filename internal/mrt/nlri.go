package mrt

import (
	"errors"
	"fmt"
	"net/netip"

	"monocle/internal/bgp"
)

// Address family numbers, and subsequent ones (RFC 4760).
const (
	afiIPv4 = 1
	afiIPv6 = 2

	safiUnicast   = 1
	safiMulticast = 2
	safiBoth      = 3 // RFC 2858
)

var (
	errOtherFamily = errors.New("the routes are not plain IPv4 or IPv6")
	errPrefixCut   = errors.New("a prefix is cut short")
	errBadNextHop  = errors.New("the next hop in MP_REACH_NLRI is malformed")
)

// family says which table a route is in.
type family struct {
	afi  uint16
	safi uint8
}

var ipv4Unicast = family{afi: afiIPv4, safi: safiUnicast}

const (
	familySize  = 3 // on the wire
	familyCount = 4 // IPv4 and IPv6, each unicast and multicast
)

// parseFamily reads the first three bytes of b.
func parseFamily(b []byte) family { return family{afi: be16(b), safi: b[2]} }

// index returns a number below familyCount for a supported family.
func (f family) index() int {
	index := 0
	if f.afi == afiIPv6 {
		index++
	}
	if f.safi == safiMulticast {
		index += 2
	}
	return index
}

// addrSize returns the size of the family's addresses, or 0 unless they are IPv4 or IPv6.
func addrSize(afi uint16) int {
	switch afi {
	case afiIPv4:
		return 4
	case afiIPv6:
		return 16
	default:
		return 0
	}
}

func (f family) supported() bool {
	return addrSize(f.afi) != 0 && f.safi >= safiUnicast && f.safi <= safiBoth
}

// unsupported returns the error for a family that is not decoded. A family that
// is known and left alone is no loss; any other may be a damaged IPv4 or IPv6.
func (f family) unsupported() error {
	switch f.safi {
	case 5, 65, 70, 71, 72, 73, 128, 129, 132, 133, 134: // VPNs, link state, policy, flowspec
		return errOtherFamily
	}
	return unsupportedError(fmt.Sprintf("routes of AFI %d, SAFI %d", f.afi, f.safi))
}

// prefixSize checks the length-and-address form at the start of b, and returns
// how many bytes it takes.
func prefixSize(b []byte, afi uint16) (int, error) {
	if len(b) == 0 {
		return 0, errPrefixCut
	}
	bits := int(b[0])
	if bits > 8*addrSize(afi) {
		return 0, prefixLengthError(bits)
	}
	size := 1 + (bits+7)/8
	if size > len(b) {
		return 0, errPrefixCut
	}
	return size, nil
}

type prefixLengthError uint8

func (e prefixLengthError) Error() string {
	return fmt.Sprintf("a prefix has length %d, more than its address has bits", uint8(e))
}

func makePrefix(addr []byte, bits int, afi uint16) netip.Prefix {
	return bgp.PrefixFromNLRI(addr, bits, afi != afiIPv4)
}

// nlri is a list of prefixes from an update.
type nlri struct {
	wire    []byte
	family  family
	addPath bool // each prefix follows a path ID (RFC 7911)

	cut        bool // the lengths around the list say that its end is missing
	endInDoubt bool // its own length may be wrong, so it may run on into other fields
}

// set fills in the list in place, which is quicker than copying a whole new one.
func (n *nlri) set(wire []byte, f family) {
	n.wire = wire
	n.family = f
}

// deliverPrefixes delivers d.elem once for each prefix of a checked list.
func (d *decoder) deliverPrefixes(n *nlri) {
	e := &d.elem
	e.Serial++
	e.Multicast = n.family.safi == safiMulticast
	e.HasPathID = n.addPath
	e.PathID = 0

	attrSize := len(e.Attrs.Wire())
	for b := n.wire; len(b) > 0; {
		if n.addPath {
			e.PathID = be32(b)
			b = b[pathIDSize:]
		}
		bits := int(b[0])
		e.Prefix = makePrefix(b[1:], bits, n.family.afi)
		b = b[1+(bits+7)/8:]
		d.deliver(attrSize)
	}
}

// cutNextHop splits off a next hop and the length byte before it. Of a global
// and a link-local address (RFC 2545 §3) it returns the first.
func cutNextHop(b []byte) (hop netip.Addr, rest []byte, err error) {
	if len(b) == 0 || int(b[0]) >= len(b) {
		return hop, nil, errBadNextHop
	}
	size := int(b[0])
	if size != 0 && size != 4 && size != 16 && size != 32 {
		return hop, nil, errBadNextHop
	}
	first := b[1:][:min(size, 16)]
	return addrFrom(first), b[1+size:], nil
}

// classicNextHop returns the NEXT_HOP attribute, or the invalid address if there is none.
func classicNextHop(attrs *bgp.Attrs) netip.Addr {
	value, _ := attrs.Value(bgp.AttrNextHop)
	return addrFrom(value)
}
