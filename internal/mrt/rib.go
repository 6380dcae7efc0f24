package mrt

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"slices"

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

// addEntry appends an entry with the given attributes and their next hop, unless
// they are malformed. The caller sets all other fields.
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
	err := entry.attrs.Reset(wire, as4)
	if err == nil {
		entry.nextHop, err = ribNextHop(&entry.attrs, afi)
	}
	if err != nil {
		d.entries = d.entries[:len(d.entries)-1]
		return nil, err
	}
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
	case h.subtype == peerIndexTable:
		if table.repaired {
			d.stats.RepairedRecords++
		}
		return table.damage
	case h.subtype == geoPeerTable:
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

	if table == nil || (table.damage != nil && len(table.peers) == 0) {
		return errNoPeerTable
	}
	size, err := prefixSize(b, kind.family.afi)
	if err != nil {
		return err
	}
	prefix := makePrefix(b[1:], int(b[0]), kind.family.afi)
	b = b[size:]
	err = d.ribEntries(b, prefix, kind, table.peers)
	if err != nil {
		// Entries have lengths of their own, so only the right reading adds up.
		other := kind
		other.addPath = !kind.addPath
		if d.ribEntries(b, prefix, other, table.peers) == nil && !slices.ContainsFunc(d.entries, lacksAttrs) {
			d.stats.RepairedRecords++
			d.deliverEntries(other)
			return nil
		}
		err = d.ribEntries(b, prefix, kind, table.peers)
	}
	d.deliverEntries(kind)
	return err
}

// ribEntries checks a count and that many entries, and puts the sound ones in d.entries.
func (d *decoder) ribEntries(b []byte, prefix netip.Prefix, kind ribKind, peers []bgp.Peer) error {
	d.entries = d.entries[:0]
	if len(b) < 2 {
		return errShort
	}
	count := int(be16(b))
	b = b[2:]

	const pathIDAt = 6 // after the peer's index and the time
	attrsAt := pathIDAt
	if kind.addPath {
		attrsAt += pathIDSize
	}
	var damage entryDamage
	for range count {
		wire, rest, ok := cutLengthPrefixed(b[min(attrsAt, len(b)):])
		if !ok {
			return d.lengthsDisagree(damage, b, errShort)
		}
		index := int(be16(b))
		if index >= len(peers) || !peers[index].Addr.IsValid() {
			damage.note(unknownPeerError(index), len(d.entries), b)
		} else if entry, err := d.addEntry(wire, true, kind.family.afi); err != nil {
			damage.note(err, len(d.entries), b)
		} else {
			entry.peer = peers[index]
			entry.prefix = prefix
			entry.pathID = 0
			if kind.addPath {
				entry.pathID = be32(b[pathIDAt:])
			}
		}
		b = rest
	}
	if len(b) > 0 {
		return d.lengthsDisagree(damage, b, errLeftover)
	}
	return damage.err
}

type unknownPeerError uint16

func (e unknownPeerError) Error() string {
	return fmt.Sprintf("a RIB entry names peer %d, which the peer table lacks", uint16(e))
}

// entryDamage is the first bad entry of a record.
type entryDamage struct {
	err         error
	soundBefore int    // how many entries came before it
	wire        []byte // the record from that entry on
}

func (e *entryDamage) note(err error, soundBefore int, wire []byte) {
	if e.err == nil {
		*e = entryDamage{err: err, soundBefore: soundBefore, wire: wire}
	}
}

// lengthsDisagree handles a record whose entries do not end where it does, but at rest.
// Any of their lengths may be the wrong one, so it drops from d.entries those that a
// wrong length could have made or shortened. It returns the first cause of loss.
func (d *decoder) lengthsDisagree(first entryDamage, rest []byte, cause error) error {
	first.note(cause, len(d.entries), rest)
	sound := first.soundBefore
	if sound > 0 && bgp.StartsLikeAttr(first.wire) {
		sound-- // these are more of its attributes
	}
	if empty := slices.IndexFunc(d.entries[:sound], lacksAttrs); empty >= 0 {
		sound = empty // any two zero bytes pass for the length of no attributes
	}
	d.entries = d.entries[:sound]
	return first.err
}

func lacksAttrs(entry ribEntry) bool { return len(entry.attrs.Wire()) == 0 }
