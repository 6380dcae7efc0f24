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

// updateLists is the routes of an update. A list that cannot be trusted is left empty.
type updateLists struct {
	lists     [listCount]nlri
	mpNextHop netip.Addr
}

// update decodes the body of an UPDATE (RFC 4271 §4.3, RFC 4760), of which the last
// missing bytes are known to have been cut off. If some of its routes are damaged or
// unsupported, it delivers the others and returns the reason.
func (d *decoder) update(b []byte, missing int, as4 bool, pathIDs Families) error {
	var u updateLists
	damage := u.find(b, missing, &d.attrs, as4)

	var unsupported error
	repaired := false
	e := &d.elem
	for i := range u.lists {
		list := &u.lists[i]
		if len(list.wire) == 0 {
			continue
		}
		if !list.family.supported() {
			// A family that is no loss must not hide one that is.
			if unsupported == nil || errors.Is(unsupported, errOtherFamily) {
				unsupported = list.family.unsupported()
			}
			continue
		}
		if i == listAnnounced && damage != nil && len(d.attrs.Wire()) == 0 {
			continue // two zero bytes of a damaged list may have passed for the attributes' length
		}
		stated := pathIDs.has(list.family)
		list.addPath = stated
		if err := list.chooseReading(d.pathIDs); err != nil && damage == nil {
			damage = err
		}
		if list.addPath != stated {
			repaired = true
		}

		switch i {
		case listAnnounced:
			e.Type = bgp.Announce
			e.Attrs = &d.attrs
			e.NextHop = classicNextHop(&d.attrs)
		case listMPReach:
			e.Type = bgp.Announce
			e.Attrs = &d.attrs
			e.NextHop = u.mpNextHop
		default:
			e.Type = bgp.Withdraw
			e.Attrs = nil
			e.NextHop = netip.Addr{}
		}
		d.deliverPrefixes(list)
	}
	if damage != nil {
		return damage
	}
	if repaired {
		d.stats.RepairedRecords++
	}
	return unsupported
}

// find locates the lists and puts the attributes in attrs. It leaves out the
// announcements unless all of their attributes are whole and well formed.
func (u *updateLists) find(b []byte, missing int, attrs *bgp.Attrs, as4 bool) error {
	withdrawn, rest, ok := cutLengthPrefixed(b)
	if !ok {
		if len(b) > 2 {
			overruns := 2+int(be16(b)) > len(b)+missing
			u.lists[listWithdrawn] = nlri{wire: b[2:], family: ipv4Unicast, cut: true, endInDoubt: overruns}
		}
		return errUpdateLengths
	}
	u.lists[listWithdrawn].set(withdrawn, ipv4Unicast)

	block, announced, ok := cutLengthPrefixed(rest)
	if !ok {
		statedSize := 0
		if len(rest) >= 2 {
			statedSize = int(be16(rest))
			u.salvage(rest[2:], statedSize, attrs, as4)
		}
		// If a cut does not explain it, either of the two lengths may be the wrong one.
		u.lists[listWithdrawn].endInDoubt = 2+statedSize > len(rest)+missing
		return errUpdateLengths
	}
	if err := attrs.Reset(block, as4); err != nil {
		u.salvage(block, len(block), attrs, as4)
		return err
	}

	if value, ok := attrs.Value(bgp.AttrMPUnreach); ok && len(value) > 0 {
		if err := u.setUnreach(value); err != nil {
			return err
		}
	}
	if value, ok := attrs.Value(bgp.AttrMPReach); ok {
		if err := u.setReach(value); err != nil {
			return err
		}
	}
	u.lists[listAnnounced].set(announced, ipv4Unicast)
	u.lists[listAnnounced].cut = missing > 0
	return nil
}

// salvage finds the multiprotocol routes in a block of attributes that is malformed,
// or shorter than its statedSize. An attribute that overruns the stated size may
// have swallowed others, which must not be read as prefixes.
func (u *updateLists) salvage(block []byte, statedSize int, attrs *bgp.Attrs, as4 bool) {
	reach, unreach := bgp.FindMultiprotocol(block)
	if unreach.End != 0 && unreach.End <= statedSize {
		value := block[unreach.ValueStart:min(unreach.End, len(block))]
		if u.setUnreach(value) == nil {
			u.lists[listMPUnreach].cut = unreach.End > len(block)
		}
	}

	// A cut in MP_REACH_NLRI spares the other attributes only if it is the last.
	cutInLast := reach.End == statedSize && reach.End > len(block)
	if cutInLast && attrs.Reset(block[:reach.Start], as4) == nil && u.setReach(block[reach.ValueStart:]) == nil {
		u.lists[listMPReach].cut = true
	}
}

func (u *updateLists) setUnreach(value []byte) error {
	wire, family, err := multiprotocolPrefixes(value, false)
	u.lists[listMPUnreach].set(wire, family)
	return err
}

func (u *updateLists) setReach(value []byte) error {
	wire, family, err := multiprotocolPrefixes(value, true)
	if err != nil {
		return err
	}
	u.mpNextHop, _, err = cutNextHop(value[familySize:])
	if err != nil && family.supported() {
		return err
	}
	u.lists[listMPReach].set(wire, family)
	return nil
}

// multiprotocolPrefixes returns the list in the value of MP_REACH_NLRI, or else of MP_UNREACH_NLRI.
func multiprotocolPrefixes(value []byte, isReach bool) ([]byte, family, error) {
	prefixesAt := familySize
	if isReach {
		prefixesAt += 2 // the next hop's length and a reserved byte
		if len(value) >= prefixesAt {
			prefixesAt += int(value[familySize])
		}
	}
	if len(value) < prefixesAt {
		return nil, family{}, errShortMP
	}
	return value[prefixesAt:], parseFamily(value), nil
}
