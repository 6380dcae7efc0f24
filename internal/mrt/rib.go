package mrt

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"

	"monocle/internal/bgp"
)

var errNoPeerTable = errors.New("a RIB record has no sound peer table before it")

// ribEntry is a checked route that waits for the rest of its record.
type ribEntry struct {
	attrs   bgp.Attrs
	context attrsContext // zero unless attrs and nextHop can be reused
	peer    bgp.Peer
	prefix  netip.Prefix
	nextHop netip.Addr
	pathID  uint32
}

// attrsContext says how an entry's attributes were read, and from which chunk.
type attrsContext struct {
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

// ribRun remembers the last entry delivered, to tell if the next can share
// its serial. Neighbouring prefixes often have the same attributes.
type ribRun struct {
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
	context := attrsContext{chunk: d.chunk, afi: afi, as4: as4}
	if entry.context == context && bytes.Equal(wire, entry.attrs.Wire()) {
		return entry, nil
	}

	entry.context = attrsContext{}
	if err := entry.attrs.Reset(wire, as4); err != nil {
		return nil, err
	}
	nextHop, err := ribNextHop(&entry.attrs, afi)
	if err != nil {
		return nil, err
	}
	entry.nextHop = nextHop
	entry.context = context
	return entry, nil
}

// ribNextHop returns an entry's next hop. An IPv4 route prefers NEXT_HOP, and any
// other prefers MP_REACH_NLRI.
func ribNextHop(attrs *bgp.Attrs, afi uint16) (netip.Addr, error) {
	hop := classicNextHop(attrs)
	reach, _ := attrs.Value(bgp.AttrMPReach)
	if len(reach) == 0 || (afi == afiIPv4 && hop.IsValid() && !hop.IsUnspecified()) {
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

// deliverEntries delivers d.entries. An entry that differs from the one before
// only in its prefix and path ID keeps that one's serial.
func (d *decoder) deliverEntries(kind ribKind) {
	e := &d.elem
	e.Type = bgp.Announce
	e.Source = kind.source
	e.Local = false
	e.Multicast = kind.family.safi == safiMulticast
	e.HasPathID = kind.addPath

	last := &d.lastRIB
	inRun := last.serial == e.Serial && last.time == e.Time && last.subSecond == e.SubSecond && last.kind == kind
	for i := range d.entries {
		entry := &d.entries[i]
		wire := entry.attrs.Wire()
		sameRoute := inRun && e.Peer == entry.peer && e.NextHop == entry.nextHop && bytes.Equal(wire, last.attrs)
		if !sameRoute {
			e.Serial++
			e.Peer = entry.peer
			e.NextHop = entry.nextHop
			last.serial = e.Serial
			last.time = e.Time
			last.subSecond = e.SubSecond
			last.kind = kind
			last.attrs = wire
			inRun = true
		}
		e.Attrs = &entry.attrs
		e.Prefix = entry.prefix
		e.PathID = entry.pathID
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
	case subtype == ribIPv4Unicast:
		kind.family = family{afi: afiIPv4, safi: safiUnicast}
	case subtype == ribIPv4Multicast:
		kind.family = family{afi: afiIPv4, safi: safiMulticast}
	case subtype == ribIPv6Unicast:
		kind.family = family{afi: afiIPv6, safi: safiUnicast}
	case subtype == ribIPv6Multicast:
		kind.family = family{afi: afiIPv6, safi: safiMulticast}
	case subtype == ribGeneric:
		if len(b) < 3 {
			return errShort
		}
		kind.family = parseFamily(b)
		if !kind.family.supported() {
			return kind.family.unsupported()
		}
		b = b[3:]
	default:
		return unsupportedRecord(h)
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
	count := int(be16(b))
	b = b[2:]

	const pathIDAt = 6 // after the peer's index and the time
	attrsAt := pathIDAt
	if kind.addPath {
		attrsAt += 4
	}
	d.entries = d.entries[:0]
	for range count {
		wire, rest, ok := cutLengthPrefixed(b[min(attrsAt, len(b)):])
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
		entry.peer = peers[index]
		entry.prefix = prefix
		entry.pathID = 0
		if kind.addPath {
			entry.pathID = be32(b[pathIDAt:])
		}
		b = rest
	}
	if len(b) > 0 {
		return errLeftover
	}
	return nil
}
