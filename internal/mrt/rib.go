package mrt

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"

	"monocle/internal/bgp"
)

var errNoPeerTable = errors.New("a RIB record has no sound peer table before it")

// peerTable is a PEER_INDEX_TABLE (RFC 6396 §4.3.1). Workers share it unchanged.
type peerTable struct{ peers []bgp.Peer }

// Bits of a peer's type in the table.
const (
	peerIPv6 = 1
	peerAS4  = 2
)

func parsePeerTable(b []byte) (*peerTable, error) {
	_, b, ok := cutCounted(b[min(4, len(b)):]) // the collector's ID, then the view's name
	if !ok || len(b) < 2 {
		return nil, errShort
	}
	count, b := int(be16(b)), b[2:]
	table := new(peerTable)
	for range count {
		if len(b) == 0 {
			return nil, errShort
		}
		const addr = 5 // after the type and the BGP ID
		asn := addr + 4
		if b[0]&peerIPv6 != 0 {
			asn = addr + 16
		}
		end := asn + asnSize(b[0]&peerAS4 != 0)
		if end > len(b) {
			return nil, errShort
		}
		table.peers = append(table.peers, bgp.Peer{Addr: addrFrom(b[addr:asn]), ASN: asnFrom(b[asn:end])})
		b = b[end:]
	}
	if len(b) > 0 {
		return nil, errLeftover
	}
	return table, nil
}

// ribEntry is a checked route that waits for the rest of its record.
type ribEntry struct {
	attrs   bgp.Attrs
	checked checkedAs
	peer    bgp.Peer
	prefix  netip.Prefix
	nextHop netip.Addr
	pathID  uint32
}

// checkedAs says how an entry's attributes were read, and from which chunk.
type checkedAs struct {
	chunk uint64
	afi   uint16
	as4   bool
}

// ribKind is what all entries of a record have in common.
type ribKind struct {
	source  bgp.Source
	family  family
	addPath bool
}

// ribGroup remembers the last entry delivered, to tell if the next can share
// its serial. Neighbouring prefixes often have the same attributes.
type ribGroup struct {
	serial    uint64
	time      int64
	subSecond bool
	kind      ribKind
	attrs     []byte
}

// addEntry appends an entry with the given attributes and their next hop. The
// caller sets all other fields.
func (d *decoder) addEntry(wire []byte, as4 bool, afi uint16) (*ribEntry, error) {
	if n := len(d.entries); n < cap(d.entries) {
		d.entries = d.entries[:n+1]
	} else {
		d.entries = append(d.entries, ribEntry{})
	}
	entry := &d.entries[len(d.entries)-1]
	// Most entries repeat the attributes in the same place of the record before.
	checked := checkedAs{d.chunk, afi, as4}
	if entry.checked == checked && bytes.Equal(wire, entry.attrs.Wire()) {
		return entry, nil
	}
	entry.checked = checkedAs{}
	err := entry.attrs.Reset(wire, as4)
	if err != nil {
		return nil, err
	}
	if entry.nextHop, err = ribNextHop(&entry.attrs, afi); err != nil {
		return nil, err
	}
	entry.checked = checked
	return entry, nil
}

func ribNextHop(attrs *bgp.Attrs, afi uint16) (netip.Addr, error) {
	hop := classicNextHop(attrs)
	reach, _ := attrs.Value(bgp.AttrMPReach)
	if len(reach) == 0 || afi == afiIPv4 && hop.IsValid() && !hop.IsUnspecified() {
		return hop, nil
	}
	// RFC 6396 §4.3.4 keeps only the next hop, but many dumps hold the whole
	// attribute, which starts with the zero byte of an AFI.
	if reach[0] == 0 && len(reach) > 3 {
		reach = reach[3:]
	}
	hop, _, err := cutNextHop(reach)
	return hop, err
}

func (d *decoder) deliverEntries(kind ribKind) {
	e, last := &d.elem, &d.lastRIB
	e.Type, e.Source, e.Local = bgp.Announce, kind.source, false
	e.Multicast, e.HasPathID = kind.family.safi == safiMulticast, kind.addPath
	alike := last.serial == e.Serial && last.time == e.Time && last.subSecond == e.SubSecond && last.kind == kind
	for i := range d.entries {
		entry := &d.entries[i]
		wire := entry.attrs.Wire()
		if !alike || e.Peer != entry.peer || e.NextHop != entry.nextHop || !bytes.Equal(wire, last.attrs) {
			e.Serial++
			e.Peer, e.NextHop = entry.peer, entry.nextHop
			last.serial, last.time, last.subSecond, last.kind, last.attrs = e.Serial, e.Time, e.SubSecond, kind, wire
			alike = true
		}
		e.Attrs, e.Prefix, e.PathID = &entry.attrs, entry.prefix, entry.pathID
		d.deliver(len(wire))
	}
}

// tableDumpV2 decodes a TABLE_DUMP_V2 record (RFC 6396 §4.3, RFC 8050 §4).
func (d *decoder) tableDumpV2(h header, body []byte, table *peerTable) error {
	kind := ribKind{source: bgp.SourceTableDumpV2, addPath: h.subtype > geoPeerTable}
	subtype := h.subtype
	if kind.addPath {
		subtype -= ribAddPath
	}
	b := body[min(4, len(body)):] // after the sequence number
	switch {
	case h.subtype == peerIndexTable, h.subtype == geoPeerTable:
		return nil
	case subtype == ribIPv4Unicast, subtype == ribIPv4Multicast:
		kind.family = family{afiIPv4, uint8(subtype-ribIPv4Unicast) + safiUnicast}
	case subtype == ribIPv6Unicast, subtype == ribIPv6Multicast:
		kind.family = family{afiIPv6, uint8(subtype-ribIPv6Unicast) + safiUnicast}
	case subtype != ribGeneric:
		return unsupportedRecord(h)
	case len(b) < 3:
		return errShort
	default:
		if kind.family, b = parseFamily(b), b[3:]; !kind.family.supported() {
			return kind.family.unsupported()
		}
	}
	if table == nil {
		return errNoPeerTable
	}
	size, err := prefixSize(b, kind.family.afi)
	if err != nil {
		return err
	}
	prefix := makePrefix(b[1:], int(b[0]), kind.family.afi)
	if err := d.ribEntries(b[size:], prefix, kind, table.peers); err != nil {
		return err
	}
	d.deliverEntries(kind)
	return nil
}

// ribEntries checks a count and that many entries, and puts them in d.entries.
func (d *decoder) ribEntries(b []byte, prefix netip.Prefix, kind ribKind, peers []bgp.Peer) error {
	if len(b) < 2 {
		return errShort
	}
	count, b := int(be16(b)), b[2:]
	fixed := 6 // the peer's index and the time
	if kind.addPath {
		fixed += 4
	}
	d.entries = d.entries[:0]
	for range count {
		wire, rest, ok := cutCounted(b[min(fixed, len(b)):])
		if !ok {
			return errShort
		}
		index := int(be16(b))
		if index >= len(peers) {
			return fmt.Errorf("a RIB entry names peer %d, but the peer table has %d", index, len(peers))
		}
		entry, err := d.addEntry(wire, true, kind.family.afi)
		if err != nil {
			return err
		}
		entry.peer, entry.prefix, entry.pathID = peers[index], prefix, 0
		if kind.addPath {
			entry.pathID = be32(b[6:])
		}
		b = rest
	}
	if len(b) > 0 {
		return errLeftover
	}
	return nil
}
