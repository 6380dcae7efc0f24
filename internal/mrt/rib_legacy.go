package mrt

import "monocle/internal/bgp"

// tableLayout locates the fields of a TABLE_DUMP entry (RFC 6396 §4.2), which
// starts with the prefix's address.
type tableLayout struct {
	afi                            uint16
	bitsAt, peerAt, asnAt, attrsAt int // attrsAt is where the attributes' length is
}

// tableEntriesOffset is where the entries start: after the view and sequence numbers.
const tableEntriesOffset = 4

var tableLayouts = [...]tableLayout{
	tableIPv4:    {afi: afiIPv4, bitsAt: 4, peerAt: 10, asnAt: 14, attrsAt: 16},
	tableIPv6:    {afi: afiIPv6, bitsAt: 16, peerAt: 22, asnAt: 38, attrsAt: 40},
	tableIPv4AS4: {afi: afiIPv4, bitsAt: 4, peerAt: 10, asnAt: 14, attrsAt: 18},
	tableIPv6AS4: {afi: afiIPv6, bitsAt: 16, peerAt: 22, asnAt: 38, attrsAt: 42},
}

func layoutOf(subtype uint16) *tableLayout {
	if subtype < tableIPv4 || subtype > tableIPv6AS4 {
		return nil
	}
	return &tableLayouts[subtype]
}

// tableDumpShortfall returns how many bytes of a TABLE_DUMP record lie beyond
// its stated length. MRTd left the view and sequence numbers out of the count.
func tableDumpShortfall(subtype uint16, body []byte) int {
	layout := layoutOf(subtype)
	if layout == nil {
		return 0
	}
	at := tableEntriesOffset
	for at+layout.attrsAt+2 <= len(body) {
		attrSize := int(be16(body[at+layout.attrsAt:]))
		at += layout.attrsAt + 2 + attrSize
	}
	if at == len(body)+tableEntriesOffset {
		return tableEntriesOffset
	}
	return 0
}

// tableDump decodes a TABLE_DUMP record. The RFC gives it one entry; MRTd wrote many.
func (d *decoder) tableDump(h header, body []byte) error {
	layout := layoutOf(h.subtype)
	if layout == nil {
		return unsupportedRecord(h)
	}
	if len(body) <= tableEntriesOffset {
		return errShort
	}
	err := d.tableEntries(body[tableEntriesOffset:], layout, h.subtype >= tableIPv4AS4)
	if err == nil && len(body) != int(h.length) {
		d.stats.RepairedRecords++
	}
	d.deliverEntries(ribKind{source: bgp.SourceTableDump, family: family{afi: layout.afi, safi: safiUnicast}})
	return err
}

// tableEntries checks the entries of a TABLE_DUMP record, and puts the sound ones in d.entries.
func (d *decoder) tableEntries(b []byte, layout *tableLayout, as4 bool) error {
	d.entries = d.entries[:0]
	var damage entryDamage
	for len(b) > 0 {
		wire, rest, ok := cutLengthPrefixed(b[min(layout.attrsAt, len(b)):])
		if !ok {
			return d.lengthsDisagree(damage, b, errShort)
		}
		bits := int(b[layout.bitsAt])
		if bits > 8*addrSize(layout.afi) {
			damage.note(prefixLengthError(bits), len(d.entries), b)
		} else if entry, err := d.addEntry(wire, as4, layout.afi); err != nil {
			damage.note(err, len(d.entries), b)
		} else {
			entry.prefix = makePrefix(b, bits, layout.afi)
			entry.pathID = 0
			entry.peer = bgp.Peer{
				Addr: addrFrom(b[layout.peerAt:layout.asnAt]),
				ASN:  asnFrom(b[layout.asnAt:layout.attrsAt]),
			}
		}
		b = rest
	}
	return damage.err
}

// bgp4mpEntry decodes a BGP4MP_ENTRY record (RFC 6396 appendix B.2.6.1).
func (d *decoder) bgp4mpEntry(body []byte) error {
	session, b, err := cutSession(body, false)
	if err != nil {
		return err
	}
	const familyAt, nextHopAt = 8, 11 // after the view, the status and the time of last change
	if len(b) < nextHopAt {
		return errShort
	}
	family := parseFamily(b[familyAt:])
	if !family.supported() {
		return family.unsupported()
	}
	nextHop, b, err := cutNextHop(b[nextHopAt:])
	if err != nil {
		return err
	}
	size, err := prefixSize(b, family.afi)
	if err != nil {
		return err
	}
	wire, rest, ok := cutLengthPrefixed(b[size:])
	if !ok {
		return errShort
	}
	d.entries = d.entries[:0]
	entry, err := d.addEntry(wire, false, family.afi)
	if err != nil {
		return err
	}
	// These records come from OpenBGPD, which puts itself first and the peer
	// second, the reverse of the RFC.
	entry.peer = session.peer(secondEnd)
	entry.prefix = makePrefix(b[1:], int(b[0]), family.afi)
	entry.nextHop = nextHop
	entry.pathID = 0
	entry.context = attrsContext{} // the next hop is not that of the attributes
	if len(rest) > 0 {
		err = d.lengthsDisagree(entryDamage{}, rest, errLeftover)
	}
	d.deliverEntries(ribKind{source: bgp.SourceBGP4MPEntry, family: family})
	return err
}
