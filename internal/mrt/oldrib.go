package mrt

import "monocle/internal/bgp"

// tableLayout locates the fields of a TABLE_DUMP entry (RFC 6396 §4.2), which
// starts with the prefix's address.
type tableLayout struct {
	afi                      uint16
	bits, peer, asn, attrLen int
}

// tableEntries is where the entries start: after the view and sequence numbers.
const tableEntries = 4

var tableLayouts = [...]tableLayout{
	tableIPv4:    {afiIPv4, 4, 10, 14, 16},
	tableIPv6:    {afiIPv6, 16, 22, 38, 40},
	tableIPv4AS4: {afiIPv4, 4, 10, 14, 18},
	tableIPv6AS4: {afiIPv6, 16, 22, 38, 42},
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
	at := tableEntries
	for at+layout.attrLen+2 <= len(body) {
		at += layout.attrLen + 2 + int(be16(body[at+layout.attrLen:]))
	}
	if at == len(body)+tableEntries {
		return tableEntries
	}
	return 0
}

// tableDump decodes a TABLE_DUMP record. The RFC gives it one entry; MRTd wrote many.
func (d *decoder) tableDump(h header, body []byte) error {
	layout := layoutOf(h.subtype)
	if layout == nil {
		return unsupportedRecord(h)
	}
	if len(body) <= tableEntries {
		return errShort
	}
	d.entries = d.entries[:0]
	for b := body[tableEntries:]; len(b) > 0; {
		wire, rest, ok := cutCounted(b[min(layout.attrLen, len(b)):])
		if !ok {
			return errShort
		}
		bits := int(b[layout.bits])
		if bits > 8*addrSize(layout.afi) {
			return prefixLengthError(bits)
		}
		entry, err := d.addEntry(wire, h.subtype >= tableIPv4AS4, layout.afi)
		if err != nil {
			return err
		}
		entry.prefix, entry.pathID = makePrefix(b, bits, layout.afi), 0
		entry.peer = bgp.Peer{Addr: addrFrom(b[layout.peer:layout.asn]), ASN: asnFrom(b[layout.asn:layout.attrLen])}
		b = rest
	}
	if len(body) != int(h.length) {
		d.stats.RepairedRecords++
	}
	d.deliverEntries(ribKind{source: bgp.SourceTableDump, family: family{layout.afi, safiUnicast}})
	return nil
}

// bgp4mpEntry decodes a BGP4MP_ENTRY record (RFC 6396 appendix B.2.6.1).
func (d *decoder) bgp4mpEntry(body []byte) error {
	ends, b, err := cutSession(body, false)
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
	wire, rest, ok := cutCounted(b[size:])
	if !ok {
		return errShort
	}
	if len(rest) > 0 {
		return errLeftover
	}
	d.entries = d.entries[:0]
	entry, err := d.addEntry(wire, false, family.afi)
	if err != nil {
		return err
	}
	// These records come from OpenBGPD, which puts itself first and the peer
	// second, the reverse of the RFC.
	entry.peer = ends.peer(1)
	entry.prefix, entry.nextHop = makePrefix(b[1:], int(b[0]), family.afi), nextHop
	entry.pathID = 0
	entry.checked = checkedAs{} // the next hop is not that of the attributes
	d.deliverEntries(ribKind{source: bgp.SourceBGP4MPEntry, family: family})
	return nil
}
