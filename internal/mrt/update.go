package mrt

import (
	"errors"
	"fmt"
	"net/netip"

	"monocle/internal/bgp"
)

// The header of a BGP message (RFC 4271 §4.1).
const (
	marker            = "\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff"
	messageHeaderSize = len(marker) + 3
	messageUpdate     = 2
	messageLastType   = 6 // the draft CAPABILITY message
	messageOldRefresh = 128
)

var (
	errPeerFamily    = errors.New("the peer's address is neither IPv4 nor IPv6")
	errBadMarker     = errors.New("the BGP message does not start with its marker")
	errMessageLength = errors.New("the BGP message and its record differ in length")
	errUpdateLengths = errors.New("the lengths within the update exceed the message")
	errShortMP       = errors.New("MP_REACH_NLRI or MP_UNREACH_NLRI is cut short")
)

// bgp4mp decodes a BGP4MP record (RFC 6396 §4.4, RFC 8050 §3).
func (d *decoder) bgp4mp(h header, body []byte) error {
	var as4, local, addPath bool
	switch h.subtype {
	case messageAS4, stateChangeAS4:
		as4 = true
	case message, stateChange:
	case messageLocal, messageAS4Local:
		as4, local = h.subtype == messageAS4Local, true
	case messageAddPath, messageAS4AddPath:
		as4, addPath = h.subtype == messageAS4AddPath, true
	case messageLocalAddPath, messageAS4LocalAddPath:
		as4, local, addPath = h.subtype == messageAS4LocalAddPath, true, true
	case entry:
		return d.bgp4mpEntry(body)
	default:
		return unsupportedRecord(h)
	}
	isState := h.subtype == stateChange || h.subtype == stateChangeAS4
	ends, rest, err := cutSession(body, as4)
	if err != nil {
		// Early Zebra left out the addresses of a session that was not yet up.
		bare := body[min(2*asnSize(as4), len(body)):]
		if isState && len(bare) == 4 || !isState && isMessageWithoutRoutes(bare) {
			return nil
		}
		return err
	}
	if isState {
		return d.stateChange(ends.peer(0), rest)
	}
	if err := checkMessage(rest); err != nil || rest[messageHeaderSize-1] != messageUpdate {
		return err
	}
	d.setSender(ends.peer(0), bgp.SourceBGP4MP, local)
	return d.update(rest[messageHeaderSize:], as4, addPath)
}

// session is two AS numbers, an interface index, a family and two addresses.
type session struct {
	wire []byte
	as4  bool
}

// peer returns end 0 of the session, which should be the peer, or end 1.
func (s session) peer(end int) bgp.Peer {
	n := asnSize(s.as4)
	addrs := s.wire[2*n+4:]
	size := len(addrs) / 2
	return bgp.Peer{Addr: addrFrom(addrs[end*size:][:size]), ASN: asnFrom(s.wire[end*n:][:n])}
}

func cutSession(b []byte, as4 bool) (s session, rest []byte, err error) {
	addrs := 2*asnSize(as4) + 4
	if len(b) < addrs {
		return s, nil, errShort
	}
	size := addrSize(be16(b[addrs-2:]))
	if size == 0 {
		return s, nil, errPeerFamily
	}
	if len(b) < addrs+2*size {
		return s, nil, errShort
	}
	return session{b[:addrs+2*size], as4}, b[addrs+2*size:], nil
}

func checkMessage(b []byte) error {
	if len(b) < messageHeaderSize {
		return errShort
	}
	if string(b[:len(marker)]) != marker {
		return errBadMarker
	}
	if int(be16(b[len(marker):])) != len(b) {
		return errMessageLength
	}
	if kind := b[messageHeaderSize-1]; kind == 0 || kind > messageLastType && kind != messageOldRefresh {
		return fmt.Errorf("the BGP message has the unknown type %d", kind)
	}
	return nil
}

func isMessageWithoutRoutes(b []byte) bool {
	return checkMessage(b) == nil && b[messageHeaderSize-1] != messageUpdate
}

// legacyBGP decodes the records of MRTd (RFC 6396 appendix B.2.1).
func (d *decoder) legacyBGP(h header, body []byte) error {
	const endSize = 6 // an AS number and an IPv4 address
	switch {
	case h.subtype > legacyKeepalive, h.subtype == legacyPrefUpdate, h.subtype == legacyUpdate && h.kind != typeBGP:
		return unsupportedRecord(h)
	case h.kind != typeBGP, h.subtype != legacyUpdate && h.subtype != legacyStateChange:
		return nil
	case len(body) < endSize:
		return errShort
	}
	peer := bgp.Peer{Addr: addrFrom(body[2:endSize]), ASN: uint32(be16(body))}
	if h.subtype == legacyStateChange {
		return d.stateChange(peer, body[endSize:])
	}
	if len(body) < 2*endSize {
		return errShort
	}
	d.setSender(peer, bgp.SourceLegacyBGP, false)
	return d.update(body[2*endSize:], false, false)
}

func (d *decoder) setSender(peer bgp.Peer, source bgp.Source, local bool) {
	d.elem.Peer, d.elem.Source, d.elem.Local = peer, source, local
	d.elem.Serial++ // ends a run of like RIB entries, even if the update has no routes
}

func (d *decoder) stateChange(peer bgp.Peer, b []byte) error {
	if len(b) < 4 {
		return errShort
	}
	if len(b) > 4 {
		return errLeftover
	}
	if d.state != nil {
		d.state(bgp.StateChange{Time: d.elem.Time, Peer: peer, Old: bgp.State(be16(b)), New: bgp.State(be16(b[2:]))})
	}
	return nil
}

// update decodes the body of an UPDATE (RFC 4271 §4.3, RFC 4760). If some of its
// routes are unsupported, it delivers the others and returns the reason.
func (d *decoder) update(b []byte, as4, addPath bool) error {
	withdrawn, b, ok := cutCounted(b)
	wire, announced, ok2 := cutCounted(b)
	if !ok || !ok2 {
		return errUpdateLengths
	}
	if err := d.attrs.Reset(wire, as4); err != nil {
		return err
	}

	const withdraw, mpWithdraw, announce, mpAnnounce = 0, 1, 2, 3 // the order of delivery
	var lists [4]nlri
	lists[withdraw] = nlri{withdrawn, family{afiIPv4, safiUnicast}, addPath}
	lists[announce] = nlri{announced, family{afiIPv4, safiUnicast}, addPath}
	if value, ok := d.attrs.Value(bgp.AttrMPUnreach); ok && len(value) > 0 {
		if len(value) < 3 {
			return errShortMP
		}
		lists[mpWithdraw] = nlri{value[3:], parseFamily(value), addPath}
	}
	var mpNextHop netip.Addr
	if value, ok := d.attrs.Value(bgp.AttrMPReach); ok {
		if len(value) < 5 || len(value) < 5+int(value[3]) {
			return errShortMP
		}
		list := &lists[mpAnnounce]
		*list = nlri{value[5+int(value[3]):], parseFamily(value), addPath}
		var err error
		if mpNextHop, _, err = cutNextHop(value[3:]); err != nil && list.family.supported() {
			return err
		}
	}

	var unsupported error
	repaired := false
	for i := range lists {
		list := &lists[i]
		if len(list.wire) == 0 {
			continue
		}
		if !list.family.supported() {
			unsupported, list.wire = list.family.unsupported(), nil
		} else if err := list.check(); err != nil {
			return err
		}
		repaired = repaired || list.addPath != addPath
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
		case announce:
			e.Type, e.Attrs, e.NextHop = bgp.Announce, &d.attrs, classicNextHop(&d.attrs)
		case mpAnnounce:
			e.Type, e.Attrs, e.NextHop = bgp.Announce, &d.attrs, mpNextHop
		default:
			e.Type, e.Attrs, e.NextHop = bgp.Withdraw, nil, netip.Addr{}
		}
		d.deliverAll(&lists[i])
	}
	return unsupported
}
