package mrt

import (
	"errors"
	"net/netip"

	"monocle/internal/bgp"
)

var (
	errUpdateLengths = errors.New("the lengths within the update exceed the message")
	errShortMP       = errors.New("MP_REACH_NLRI or MP_UNREACH_NLRI is cut short")
)

// The lists of prefixes that an update can hold, in the order of delivery.
const (
	listWithdrawn = iota
	listMPUnreach
	listAnnounced
	listMPReach
	listCount
)

// update decodes the body of an UPDATE (RFC 4271 §4.3, RFC 4760). If some of its
// routes are unsupported, it delivers the others and returns the reason.
func (d *decoder) update(b []byte, as4, addPath bool) error {
	withdrawn, b, ok := cutLengthPrefixed(b)
	if !ok {
		return errUpdateLengths
	}
	attrs, announced, ok := cutLengthPrefixed(b)
	if !ok {
		return errUpdateLengths
	}
	if err := d.attrs.Reset(attrs, as4); err != nil {
		return err
	}

	// Find the lists.
	var lists [listCount]nlri
	ipv4Unicast := family{afi: afiIPv4, safi: safiUnicast}
	lists[listWithdrawn] = nlri{wire: withdrawn, family: ipv4Unicast, addPath: addPath}
	lists[listAnnounced] = nlri{wire: announced, family: ipv4Unicast, addPath: addPath}
	if value, ok := d.attrs.Value(bgp.AttrMPUnreach); ok && len(value) > 0 {
		if len(value) < 3 {
			return errShortMP
		}
		lists[listMPUnreach] = nlri{wire: value[3:], family: parseFamily(value), addPath: addPath}
	}
	var mpNextHop netip.Addr
	if value, ok := d.attrs.Value(bgp.AttrMPReach); ok {
		const fixedSize = 5 // the family, the next hop's length and a reserved byte
		if len(value) < fixedSize {
			return errShortMP
		}
		prefixesAt := fixedSize + int(value[3])
		if len(value) < prefixesAt {
			return errShortMP
		}
		family := parseFamily(value)
		lists[listMPReach] = nlri{wire: value[prefixesAt:], family: family, addPath: addPath}
		hop, _, err := cutNextHop(value[3:])
		if err != nil && family.supported() {
			return err
		}
		mpNextHop = hop
	}

	// Check them all before any is delivered.
	var unsupported error
	repaired := false
	for i := range lists {
		list := &lists[i]
		if len(list.wire) == 0 {
			continue
		}
		if !list.family.supported() {
			unsupported = list.family.unsupported()
			list.wire = nil
			continue
		}
		if err := list.check(); err != nil {
			return err
		}
		if list.addPath != addPath {
			repaired = true
		}
	}
	if repaired {
		d.stats.RepairedRecords++
	}

	e := &d.elem
	for i := range lists {
		if len(lists[i].wire) == 0 {
			continue
		}
		switch i {
		case listAnnounced:
			e.Type = bgp.Announce
			e.Attrs = &d.attrs
			e.NextHop = classicNextHop(&d.attrs)
		case listMPReach:
			e.Type = bgp.Announce
			e.Attrs = &d.attrs
			e.NextHop = mpNextHop
		default:
			e.Type = bgp.Withdraw
			e.Attrs = nil
			e.NextHop = netip.Addr{}
		}
		d.deliverPrefixes(&lists[i])
	}
	return unsupported
}
