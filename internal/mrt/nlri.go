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
	errMaybeIDs    = errors.New("a list of prefixes seems to hold path IDs, which the record's subtype does not declare")
)

// family says which table a route is in.
type family struct {
	afi  uint16
	safi uint8
}

// parseFamily reads the first three bytes of b.
func parseFamily(b []byte) family { return family{be16(b), b[2]} }

// addrSize is 0 unless the addresses are IPv4 or IPv6.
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

// unsupported tells the families that we know and leave alone from numbers
// that may be a damaged form of ours.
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
	if addr = addr[:cap(addr)]; len(addr) < 16 {
		var padded [16]byte
		copy(padded[:], addr)
		addr = padded[:]
	}
	if afi == afiIPv4 {
		var ip [4]byte
		binary.BigEndian.PutUint32(ip[:], be32(addr)&^(^uint32(0)>>uint(bits)))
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
	plain, err := n.survey(n.addPath)
	if n.addPath || plain.defaults == 0 {
		return err
	}
	withIDs, errWithIDs := n.survey(true)
	fitsIDs := errWithIDs == nil
	switch {
	case err == nil && plain.defaults == 1 && (!plain.padded || !fitsIDs):
		return nil
	case fitsIDs && !withIDs.padded && be16(n.wire) == 0:
		n.addPath = true
		return nil
	case err == nil:
		return errMaybeIDs
	default:
		return err
	}
}

// oddities are what routers seldom send, but a misread list is full of.
type oddities struct {
	defaults int  // prefixes of length 0
	padded   bool // a prefix has host bits set
}

func (n *nlri) survey(addPath bool) (found oddities, err error) {
	for b := n.wire; len(b) > 0; {
		if addPath {
			b = b[min(4, len(b)):]
		}
		size, err := prefixSize(b, n.family.afi)
		if err != nil {
			return found, err
		}
		if b[0] == 0 {
			found.defaults++
		} else if used := b[0] % 8; used != 0 && b[size-1]<<used != 0 {
			found.padded = true
		}
		b = b[size:]
	}
	return found, nil
}

// deliverAll delivers d.elem once for each prefix of a checked list.
func (d *decoder) deliverAll(n *nlri) {
	e := &d.elem
	e.Serial++
	e.Multicast, e.HasPathID, e.PathID = n.family.safi == safiMulticast, n.addPath, 0
	attrSize := len(e.Attrs.Wire())
	for b := n.wire; len(b) > 0; {
		if n.addPath {
			e.PathID, b = be32(b), b[4:]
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
	return addrFrom(b[1:][:min(size, 16)]), b[1+size:], nil
}

func classicNextHop(attrs *bgp.Attrs) netip.Addr {
	value, _ := attrs.Value(bgp.AttrNextHop)
	return addrFrom(value)
}
