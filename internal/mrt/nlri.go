package mrt

import (
	"encoding/binary"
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

	errUndeclaredPathIDs = errors.New(
		"a list of prefixes seems to hold path IDs, which the record's subtype does not declare")
)

// family says which table a route is in.
type family struct {
	afi  uint16
	safi uint8
}

// parseFamily reads the first three bytes of b.
func parseFamily(b []byte) family { return family{afi: be16(b), safi: b[2]} }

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

// makePrefix builds a prefix from the bytes of addr that bits covers. The bits
// after those are padding (RFC 4271 §4.3).
func makePrefix(addr []byte, bits int, afi uint16) netip.Prefix {
	// Loading whole words beats a copy. Bytes beyond the prefix are masked off.
	addr = addr[:cap(addr)]
	if len(addr) < 16 {
		var padded [16]byte
		copy(padded[:], addr)
		addr = padded[:]
	}
	if afi == afiIPv4 {
		var ip [4]byte
		hostMask := ^uint32(0) >> uint(bits)
		binary.BigEndian.PutUint32(ip[:], be32(addr)&^hostMask)
		return netip.PrefixFrom(netip.AddrFrom4(ip), bits)
	}
	return netip.PrefixFrom(netip.AddrFrom16([16]byte(addr)), bits).Masked()
}

// nlri is a list of prefixes from an update.
type nlri struct {
	wire    []byte
	family  family
	addPath bool // each prefix follows a path ID (RFC 7911)
}

// check makes sure that the list is well formed. Some collectors log path IDs
// under a subtype that has none; read plainly, their leading zeros would be
// default routes. check sets addPath if that is the only sound reading.
func (n *nlri) check() error {
	if len(n.wire) == 0 {
		return nil
	}
	plain, err := n.inspect(n.addPath)
	if n.addPath || plain.defaultRoutes == 0 {
		return err
	}

	withIDs, errWithIDs := n.inspect(true)
	fitsIDs := errWithIDs == nil
	realDefaultRoute := err == nil && plain.defaultRoutes == 1 && (!plain.hostBitsSet || !fitsIDs)
	firstIDIsSmall := len(n.wire) >= 2 && be16(n.wire) == 0
	switch {
	case realDefaultRoute:
		return nil
	case fitsIDs && !withIDs.hostBitsSet && firstIDIsSmall:
		n.addPath = true
		return nil
	case err == nil:
		return errUndeclaredPathIDs
	default:
		return err
	}
}

// anomalies are what routers seldom send, but a misread list is full of.
type anomalies struct {
	defaultRoutes int  // how many prefixes have length 0
	hostBitsSet   bool // a prefix has bits set past its length
}

// inspect reads the list with or without path IDs, and returns what is unusual in that reading.
func (n *nlri) inspect(addPath bool) (found anomalies, err error) {
	for b := n.wire; len(b) > 0; {
		if addPath {
			b = b[min(4, len(b)):]
		}
		size, err := prefixSize(b, n.family.afi)
		if err != nil {
			return found, err
		}
		if b[0] == 0 {
			found.defaultRoutes++
		} else if usedBits := b[0] % 8; usedBits != 0 && b[size-1]<<usedBits != 0 {
			found.hostBitsSet = true
		}
		b = b[size:]
	}
	return found, nil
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
			b = b[4:]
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
