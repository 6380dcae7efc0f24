package mrt

import (
	"bufio"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"net/netip"

	"monocle/internal/bgp"
)

// RIBStats says what WriteRIB wrote and left out.
type RIBStats struct {
	Entries     int64
	Withdrawals int64 // left out, since a table cannot hold them
}

// WriteRIB turns a stream made by AppendUpdate into a TABLE_DUMP_V2 file. Each
// announcement becomes an entry, in the same order and with its time in whole
// seconds. The peer table must come first, so updates is read twice from its start.
func WriteRIB(ctx context.Context, w io.Writer, updates io.ReadSeeker) (RIBStats, error) {
	rib := ribWriter{out: bufio.NewWriterSize(w, 64<<10), indexes: map[bgp.Peer]uint16{}}
	if err := scanFromStart(ctx, updates, rib.addPeer); err != nil {
		return rib.stats, err
	}
	if _, err := rib.out.Write(rib.peerTable()); err != nil {
		return rib.stats, err
	}
	if err := scanFromStart(ctx, updates, rib.addEntry); err != nil {
		return rib.stats, err
	}
	if err := rib.endRecord(); err != nil {
		return rib.stats, err
	}
	return rib.stats, rib.out.Flush()
}

func scanFromStart(ctx context.Context, updates io.ReadSeeker, visit func(*bgp.Element) error) error {
	if _, err := updates.Seek(0, io.SeekStart); err != nil {
		return err
	}
	stats, err := Each(ctx, updates, visit)
	if err != nil {
		return err
	}
	if !stats.Complete() {
		return fmt.Errorf("the routes to write as a RIB are incomplete: %s", stats.Problems[0])
	}
	return nil
}

type ribWriter struct {
	out   *bufio.Writer
	stats RIBStats

	time    uint32 // of the first entry
	peers   []bgp.Peer
	indexes map[bgp.Peer]uint16

	record   []byte // being built; empty between records
	key      ribKey
	countAt  int // where in record the count of entries goes
	count    uint16
	sequence uint32
}

// ribKey is what entries must share to share a record.
type ribKey struct {
	time    uint32
	subtype uint16
	prefix  netip.Prefix
}

func (w *ribWriter) addPeer(e *bgp.Element) error {
	if _, known := w.indexes[e.Peer]; known || e.Type == bgp.Withdraw {
		return nil
	}
	if len(w.peers) == math.MaxUint16 {
		return fmt.Errorf("a RIB cannot hold more than %d peers", math.MaxUint16)
	}
	if len(w.peers) == 0 {
		w.time = uint32(e.Time / 1e6)
	}
	w.indexes[e.Peer] = uint16(len(w.peers))
	w.peers = append(w.peers, e.Peer)
	return nil
}

// peerTable returns the PEER_INDEX_TABLE record. It leaves the BGP IDs zero and the
// view unnamed, since elements have neither.
func (w *ribWriter) peerTable() []byte {
	b := appendHeader(nil, w.time, typeTableDumpV2, peerIndexTable)
	b = append32(b, 0) // the collector's BGP ID
	b = append16(b, 0) // the length of the view's name
	b = append16(b, uint16(len(w.peers)))
	for _, peer := range w.peers {
		kind := byte(peerAS4)
		if peer.Addr.Is6() {
			kind |= peerIPv6
		}
		b = append(b, kind)
		b = append32(b, 0) // the peer's BGP ID
		b = appendAddr(b, peer.Addr)
		b = append32(b, peer.ASN)
	}
	setRecordLength(b)
	return b
}

func (w *ribWriter) addEntry(e *bgp.Element) error {
	if e.Type == bgp.Withdraw {
		w.stats.Withdrawals++
		return nil
	}
	return w.addRoute(e, w.indexes[e.Peer], uint32(e.Time/1e6))
}

// addRoute adds an entry to a record that has the given time.
func (w *ribWriter) addRoute(e *bgp.Element, peerIndex uint16, recordTime uint32) error {
	const fullRecord = MaxRecordLength / 4
	key := ribKey{time: recordTime, subtype: ribSubtype(e), prefix: e.Prefix}
	if key != w.key || w.count == math.MaxUint16 || len(w.record) > fullRecord {
		if err := w.endRecord(); err != nil {
			return err
		}
		w.startRecord(key)
	}

	b := append16(w.record, peerIndex)
	b = append32(b, uint32(e.Time/1e6))
	if e.HasPathID {
		b = append32(b, e.PathID)
	}
	b, attrsStart := beginLengthPrefixed(b)
	b = appendAttrs(b, e.Attrs)
	if !e.NextHop.IsValid() || (e.NextHop.Is4() && e.Prefix.Addr().Is4()) {
		b = appendClassicNextHop(b, e.NextHop)
	} else {
		var scratch [17]byte
		value := appendNextHop(scratch[:0], e.NextHop)
		b = bgp.Attr{Flags: bgp.FlagOptional, Code: bgp.AttrMPReach, Value: value}.AppendWire(b)
	}
	if len(b)-attrsStart > math.MaxUint16 {
		return fmt.Errorf("the attributes of the route for %s do not fit in a RIB entry", e.Prefix)
	}
	endLengthPrefixed(b, attrsStart)

	w.record = b
	w.count++
	w.stats.Entries++
	return nil
}

func ribSubtype(e *bgp.Element) uint16 {
	subtype := uint16(ribIPv4Unicast)
	if e.Prefix.Addr().Is6() {
		subtype = ribIPv6Unicast
	}
	if e.Multicast {
		subtype++ // each multicast subtype follows its unicast one
	}
	if e.HasPathID {
		subtype += ribAddPath
	}
	return subtype
}

func (w *ribWriter) startRecord(key ribKey) {
	b := appendHeader(w.record[:0], key.time, typeTableDumpV2, key.subtype)
	b = append32(b, w.sequence)
	b = appendPrefix(b, key.prefix)
	w.countAt = len(b)
	w.record = append16(b, 0)
	w.key = key
	w.count = 0
	w.sequence++
}

func (w *ribWriter) endRecord() error {
	if len(w.record) == 0 {
		return nil
	}
	binary.BigEndian.PutUint16(w.record[w.countAt:], w.count)
	setRecordLength(w.record)
	_, err := w.out.Write(w.record)
	w.record = w.record[:0]
	return err
}
