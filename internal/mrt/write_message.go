package mrt

import (
	"math"
	"net/netip"

	"monocle/internal/bgp"
)

// certainInterface is the interface index of a MessageWriter's records. It tells the reader that
// their subtypes are right, so that it reads the routes exactly as they were read on arrival.
const certainInterface = 0xffff

// MessageWriter turns Messages into BGP4MP_ET records. The zero value is ready to use.
type MessageWriter struct {
	splitter *MessageDecoder
	split    []byte
}

// Append appends a record that holds the message as it is. A subtype cannot say that only some of
// a message's lists have path IDs, so such a message becomes one record for each route.
func (w *MessageWriter) Append(dst []byte, m *Message) []byte {
	form := messageForm{as4: m.AS4}
	if m.PathIDs != 0 {
		families := familiesIn(m.Wire)
		form.addPath = families&m.PathIDs != 0
		if form.addPath && families&^m.PathIDs != 0 {
			return w.appendEachRoute(dst, m)
		}
	}
	if !m.AS4 && m.Peer.ASN > math.MaxUint16 {
		return w.appendEachRoute(dst, m) // The subtype for 2-byte paths has no room for the peer's AS.
	}

	start := len(dst)
	dst = appendExtendedHeader(dst, m.Time, form.subtype())
	dst = appendSession(dst, m.Peer, m.AS4, certainInterface)
	dst = append(dst, m.Wire...)
	setRecordLength(dst[start:])
	return dst
}

func (w *MessageWriter) appendEachRoute(dst []byte, m *Message) []byte {
	if w.splitter == nil {
		w.splitter = NewMessageDecoder(func(e *bgp.Element) {
			// It fails only for a path that is too long for any message once it has 4-byte numbers.
			w.split, _ = AppendUpdate(w.split, e)
		})
	}
	w.split = dst
	_ = w.splitter.Decode(m) // Whoever decoded the message first has dealt with any damage.
	dst = w.split
	w.split = nil
	return dst
}

// familiesIn returns the decoded families of which an UPDATE has routes.
func familiesIn(update []byte) (families Families) {
	var u updateLists
	var attrs bgp.Attrs
	_ = u.find(update[min(messageHeaderSize, len(update)):], 0, &attrs, true) // It finds all that can be read.
	for i := range u.lists {
		if list := &u.lists[i]; len(list.wire) > 0 {
			families |= FamilyOf(list.family.afi, list.family.safi)
		}
	}
	return families
}

// AppendStateChange appends a change as a BGP4MP_ET record.
func AppendStateChange(dst []byte, change bgp.StateChange) []byte {
	start := len(dst)
	dst = appendExtendedHeader(dst, change.Time, stateChangeAS4)
	dst = appendSession(dst, change.Peer, true, 0)
	dst = append16(dst, uint16(change.Old))
	dst = append16(dst, uint16(change.New))
	setRecordLength(dst[start:])
	return dst
}

func appendExtendedHeader(dst []byte, micros int64, subtype uint16) []byte {
	dst = appendHeader(dst, uint32(micros/1e6), typeBGP4MPET, subtype)
	return append32(dst, uint32(micros%1e6))
}

// appendSession appends the start of a BGP4MP body. The collector's AS and address are left zero.
func appendSession(dst []byte, peer bgp.Peer, as4 bool, interfaceIndex uint16) []byte {
	if as4 {
		dst = append32(dst, peer.ASN)
		dst = append32(dst, 0)
	} else {
		dst = append16(dst, uint16(peer.ASN))
		dst = append16(dst, 0)
	}
	dst = append16(dst, interfaceIndex)
	dst = append16(dst, afiOf(peer.Addr))
	dst = appendAddr(dst, peer.Addr)
	if peer.Addr.Is4() {
		return appendAddr(dst, netip.IPv4Unspecified())
	}
	return appendAddr(dst, netip.IPv6Unspecified())
}
