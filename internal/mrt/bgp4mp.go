package mrt

import (
	"errors"
	"fmt"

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
)

// messageForm is what the subtype of a BGP4MP record says of its body.
type messageForm struct {
	stateChange bool // it holds no message
	as4         bool
	local       bool // the collector sent the message
	addPath     bool
}

// pathIDs returns the families that have path IDs. A subtype cannot tell them apart.
func (f messageForm) pathIDs() Families {
	if f.addPath {
		return allFamilies
	}
	return 0
}

// subtype returns the subtype of a message in this form, from a peer.
func (f messageForm) subtype() uint16 {
	switch {
	case f.as4 && f.addPath:
		return messageAS4AddPath
	case f.addPath:
		return messageAddPath
	case f.as4:
		return messageAS4
	default:
		return message
	}
}

// formOf returns the form of a subtype, if it is a message or a state change.
func formOf(subtype uint16) (messageForm, bool) {
	switch subtype {
	case stateChange, stateChangeAS4:
		return messageForm{stateChange: true, as4: subtype == stateChangeAS4}, true
	case message, messageAS4:
		return messageForm{as4: subtype == messageAS4}, true
	case messageLocal, messageAS4Local:
		return messageForm{as4: subtype == messageAS4Local, local: true}, true
	case messageAddPath, messageAS4AddPath:
		return messageForm{as4: subtype == messageAS4AddPath, addPath: true}, true
	case messageLocalAddPath, messageAS4LocalAddPath:
		return messageForm{as4: subtype == messageAS4LocalAddPath, local: true, addPath: true}, true
	default:
		return messageForm{}, false
	}
}

// bgp4mp decodes a BGP4MP record (RFC 6396 §4.4, RFC 8050 §3).
func (d *decoder) bgp4mp(h header, body []byte) error {
	if h.subtype == bgp4mpEntry {
		return d.bgp4mpEntry(body)
	}
	form, ok := formOf(h.subtype)
	if !ok {
		return unsupportedRecord(h)
	}

	isState := form.stateChange
	session, rest, err := cutSession(body, form.as4)
	if err != nil {
		// Early Zebra left out the addresses of a session that was not yet up.
		afterASNs := body[min(2*asnSize(form.as4), len(body)):]
		if (isState && len(afterASNs) == 4) || (!isState && isMessageWithoutRoutes(afterASNs)) {
			return nil
		}
		return err
	}
	if isState {
		return d.stateChange(session.peer(firstEnd), rest)
	}

	err = checkMessage(rest)
	lengthsDiffer := err != nil && errors.Is(err, errMessageLength)
	if (err != nil && !lengthsDiffer) || messageType(rest) != messageUpdate {
		return err
	}
	d.setSender(session.peer(firstEnd), bgp.SourceBGP4MP, form.local)
	if !lengthsDiffer {
		return d.update(rest[messageHeaderSize:], 0, form.as4, form.pathIDs())
	}

	// Only the bytes that both lengths cover are read. Whatever else is wrong with
	// them most likely follows from this.
	stated := max(messageLength(rest), messageHeaderSize)
	end := min(stated, len(rest))
	repairs := d.stats.RepairedRecords
	_ = d.update(rest[messageHeaderSize:end], stated-end, form.as4, form.pathIDs())
	d.stats.RepairedRecords = repairs
	return errMessageLength
}

// session is two AS numbers, an interface index, a family and two addresses.
type session struct {
	wire []byte
	as4  bool
}

// The two ends of a session. The RFC puts the peer first and the collector second.
const (
	firstEnd  = 0
	secondEnd = 1
)

// peer returns the address and AS number of one end of the session.
func (s session) peer(end int) bgp.Peer {
	asnLen := asnSize(s.as4)
	return bgp.Peer{Addr: addrFrom(s.addr(end)), ASN: asnFrom(s.wire[end*asnLen:][:asnLen])}
}

func (s session) addr(end int) []byte {
	addrs := s.wire[2*asnSize(s.as4)+4:]
	addrLen := len(addrs) / 2
	return addrs[end*addrLen:][:addrLen]
}

// afi returns the family of the session's addresses.
func (s session) afi() uint16 { return be16(s.wire[2*asnSize(s.as4)+2:]) }

// lacksCollector reports whether the second end has the 4-byte AS number 0 and an address of zeros.
func (s session) lacksCollector() bool {
	return s.as4 && be32(s.wire[4:]) == 0 && s.peer(secondEnd).Addr.IsUnspecified()
}

// isCertain reports whether a MessageWriter wrote the record.
func (s session) isCertain() bool {
	return be16(s.wire[2*asnSize(s.as4):]) == certainInterface && s.peer(secondEnd).ASN == 0
}

// cutSession splits off the session that a BGP4MP body starts with.
func cutSession(b []byte, as4 bool) (s session, rest []byte, err error) {
	addrsAt := 2*asnSize(as4) + 4
	if len(b) < addrsAt {
		return s, nil, errShort
	}
	addrLen := addrSize(be16(b[addrsAt-2:]))
	if addrLen == 0 {
		return s, nil, errPeerFamily
	}
	end := addrsAt + 2*addrLen
	if len(b) < end {
		return s, nil, errShort
	}
	return session{wire: b[:end], as4: as4}, b[end:], nil
}

func messageType(b []byte) byte { return b[messageHeaderSize-1] }

// messageLength returns the length that a message's header states.
func messageLength(b []byte) int { return int(be16(b[len(marker):])) }

// checkMessage makes sure that b is exactly one BGP message, of a known type.
func checkMessage(b []byte) error {
	if len(b) < messageHeaderSize {
		return errShort
	}
	if string(b[:len(marker)]) != marker {
		return errBadMarker
	}
	if messageLength(b) != len(b) {
		return errMessageLength
	}
	if kind := messageType(b); kind == 0 || (kind > messageLastType && kind != messageOldRefresh) {
		return fmt.Errorf("the BGP message has the unknown type %d", kind)
	}
	return nil
}

func isMessageWithoutRoutes(b []byte) bool {
	return checkMessage(b) == nil && messageType(b) != messageUpdate
}

// legacyBGP decodes the records of MRTd (RFC 6396 appendix B.2.1).
func (d *decoder) legacyBGP(h header, body []byte) error {
	const endSize = 6 // an AS number and an IPv4 address
	switch {
	case h.subtype > legacyKeepalive, h.subtype == legacyPrefUpdate:
		return unsupportedRecord(h)
	case h.subtype == legacyUpdate && h.kind != typeBGP:
		return unsupportedRecord(h)
	case h.kind != typeBGP, h.subtype != legacyUpdate && h.subtype != legacyStateChange:
		return nil // the record holds no routes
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
	d.pathIDs = &beforePathIDs
	return d.update(body[2*endSize:], 0, false, 0)
}

func (d *decoder) setSender(peer bgp.Peer, source bgp.Source, local bool) {
	d.elem.Peer = peer
	d.elem.Source = source
	d.elem.Local = local
	d.elem.Serial++ // ends a run of RIB entries that share a serial, even if the update has no routes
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
