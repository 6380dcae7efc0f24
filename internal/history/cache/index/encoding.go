package index

import (
	"encoding/binary"
	"net/netip"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
	"monocle/internal/route/filter"
	"monocle/internal/route/tally"
)

// The trailer is the directory's size and checksum. Everything else in this file is
// stored as a run of varints, in which a list starts with its length.
const trailerSize = 8

func encodeTrailer(directory block) []byte {
	trailer := binary.LittleEndian.AppendUint32(nil, uint32(directory.size))
	return binary.LittleEndian.AppendUint32(trailer, directory.sum)
}

func decodeTrailer(trailer [trailerSize]byte, indexSize int64) block {
	size := int64(binary.LittleEndian.Uint32(trailer[:]))
	return block{offset: indexSize - trailerSize - size, size: size, sum: binary.LittleEndian.Uint32(trailer[4:])}
}

// counters returns the numbers of stats in their stored order.
func counters(stats *mrt.Stats) []*int64 {
	return []*int64{
		&stats.Bytes,
		&stats.Records,
		&stats.Elements,
		&stats.FirstTime,
		&stats.LastTime,
		&stats.SkippedRecords,
		&stats.SkippedBytes,
		&stats.UnsupportedRecords,
		&stats.OtherFamilyRecords,
		&stats.RepairedRecords,
	}
}

func encodeDirectory(stats mrt.Stats, segments []segmentEntry) []byte {
	var e encoder
	for _, counter := range counters(&stats) {
		e.number(*counter)
	}
	e.length(len(stats.Problems))
	for _, problem := range stats.Problems {
		e.number(problem.Offset)
		e.bytes([]byte(problem.Cause))
	}
	e.length(len(segments))
	for _, segment := range segments {
		e.number(segment.header.offset)
		e.block(segment.header)
		e.number(segment.items)
		e.number(segment.first)
		e.number(segment.last)
	}
	return e.out
}

func decodeDirectory(data []byte) (stats mrt.Stats, segments []segmentEntry, err error) {
	d := decoder{rest: data}
	for _, counter := range counters(&stats) {
		*counter = d.number()
	}
	for range d.length() {
		offset := d.number()
		stats.Problems = append(stats.Problems, mrt.Problem{Offset: offset, Cause: string(d.bytes())})
	}
	segments = make([]segmentEntry, d.length())
	for i := range segments {
		d.offset = d.number()
		segments[i].header = d.block()
		segments[i].items = d.number()
		segments[i].first = d.number()
		segments[i].last = d.number()
	}
	return stats, segments, d.finish()
}

// header locates the parts of a segment.
type header struct {
	records      int
	statePieces  filter.Pieces // those with changes of state
	pathIDPieces filter.Pieces // those with routes that have path IDs

	// These blocks follow one another, in this order.
	pieces   []block
	table    []block
	activity block

	contents  []filter.Pieces // of each block of pieces
	firstKeys []key           // of each block of the table
}

func (h *header) encode() []byte {
	var e encoder
	e.length(h.records)
	e.number(int64(h.statePieces))
	e.number(int64(h.pathIDPieces))
	e.number(h.pieces[0].offset)
	e.length(len(h.pieces))
	for i, b := range h.pieces {
		e.block(b)
		e.number(int64(h.contents[i]))
	}
	e.length(len(h.table))
	for i, b := range h.table {
		e.block(b)
		e.bytes(h.firstKeys[i].trimmed())
	}
	e.block(h.activity)
	return e.out
}

// decode reuses the memory of h.
func (h *header) decode(data []byte) error {
	d := decoder{rest: data}
	h.records = int(d.number())
	h.statePieces = filter.Pieces(d.number())
	h.pathIDPieces = filter.Pieces(d.number())
	d.offset = d.number()
	h.pieces = h.pieces[:0]
	h.contents = h.contents[:0]
	for range d.length() {
		h.pieces = append(h.pieces, d.block())
		h.contents = append(h.contents, filter.Pieces(d.number()))
	}
	h.table = h.table[:0]
	h.firstKeys = h.firstKeys[:0]
	for range d.length() {
		h.table = append(h.table, d.block())
		var first key
		copy(first[:], d.bytes())
		h.firstKeys = append(h.firstKeys, first)
	}
	h.activity = d.block()
	if h.records < 0 || h.records > segmentSize {
		return ErrDamaged
	}
	return d.finish()
}

// encodeActivity writes each peer once, before its minutes. They must be in order of peer.
func encodeActivity(minutes []tally.PeerMinute) []byte {
	var e encoder
	e.length(len(minutes))
	var previous tally.PeerMinute
	for i, m := range minutes {
		isNewPeer := i == 0 || m.Peer != previous.Peer
		e.flag(isNewPeer)
		if isNewPeer {
			e.number(int64(m.Peer.ASN))
			e.bytes(m.Peer.Addr.AsSlice())
			previous.First = 0
		}
		e.flag(m.Local)
		e.number(m.First - previous.First)
		e.number(m.Last - m.First)
		e.number(m.Announcements)
		e.number(m.Withdrawals)
		previous = m
	}
	return e.out
}

func decodeActivity(data []byte) ([]tally.PeerMinute, error) {
	d := decoder{rest: data}
	minutes := make([]tally.PeerMinute, d.length())
	var m tally.PeerMinute
	for i := range minutes {
		if isNewPeer := d.flag(); isNewPeer {
			asn := uint32(d.number())
			addr, _ := netip.AddrFromSlice(d.bytes()) // A peer may have none.
			m = tally.PeerMinute{Peer: bgp.Peer{Addr: addr, ASN: asn}}
		}
		m.Local = d.flag()
		m.First += d.number()
		m.Last = m.First + d.number()
		m.Announcements = d.number()
		m.Withdrawals = d.number()
		minutes[i] = m
	}
	return minutes, d.finish()
}
