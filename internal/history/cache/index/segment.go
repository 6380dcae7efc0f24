package index

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"sort"
	"sync"

	"github.com/klauspost/compress/s2"

	"monocle/internal/bgp"
	"monocle/internal/route/filter"
	"monocle/internal/route/packed"
	"monocle/internal/route/tally"
)

// segmentReader reads one segment at a time. It is a filter.Index, whose methods
// cannot fail, so it keeps its first error and then finds nothing.
type segmentReader struct {
	file   *File
	entry  segmentEntry
	header header
	err    error

	stored             []byte // the blocks that were read last
	fromBlock, toBlock int    // which of the table's those are; equal if they are not of the table
	activity           []tally.PeerMinute
	records            []byte  // the pieces that have been loaded
	places             []place // by number
}

// A place is where a record's body is among those that are loaded, or 0 if it is not there.
type place struct{ offset, seconds uint32 }

var segmentReaders = sync.Pool{New: func() any { return new(segmentReader) }}

func (s *segmentReader) release() {
	s.file = nil
	segmentReaders.Put(s)
}

// begin moves to a segment, and reads its header.
func (s *segmentReader) begin(file *File, entry segmentEntry) {
	s.file = file
	s.entry = entry
	s.err = nil
	s.activity = nil
	if s.read(entry.header) {
		s.err = s.header.decode(s.stored)
	}
}

// read puts blocks that follow one another in s.stored, and reports whether it could.
func (s *segmentReader) read(blocks ...block) bool {
	s.fromBlock, s.toBlock = 0, 0
	if s.err != nil {
		return false
	}
	stored, err := s.file.read(s.stored, blocks...)
	if err != nil {
		s.err = err
		return false
	}
	s.stored = stored
	return true
}

// scan visits the table's entries with keys from first to last. It has checked all
// of their blocks before the first visit.
func (s *segmentReader) scan(first, last key, visit func(*entry)) {
	if s.err != nil {
		return
	}
	firstKeys := s.header.firstKeys
	// Entries may share a key, so the block before one that starts with first can have it too.
	from := max(0, sort.Search(len(firstKeys), func(i int) bool { return firstKeys[i].compare(&first) >= 0 })-1)
	to := sort.Search(len(firstKeys), func(i int) bool { return firstKeys[i].compare(&last) > 0 })
	if from >= to {
		return
	}
	blocks := s.header.table[from:to]
	if from != s.fromBlock || to != s.toBlock {
		if !s.read(blocks...) {
			return
		}
		s.fromBlock, s.toBlock = from, to
	}

	var e entry
	reached := false
	for rest := s.stored; len(rest) > 0; {
		rest, s.err = e.cut(rest)
		if s.err != nil || e.key.compare(&last) > 0 {
			return
		}
		reached = reached || e.key.compare(&first) >= 0
		if reached {
			visit(&e)
		}
	}
}

func (s *segmentReader) lookUp(k key) (found filter.Pieces) {
	s.scan(k, k, func(e *entry) { found |= e.pieces })
	return found
}

// Prefix implements filter.Index.
func (s *segmentReader) Prefix(prefix netip.Prefix) (found filter.Pieces) {
	address := addrKey(prefix.Addr())
	s.scan(address, address, func(e *entry) {
		if int(e.detail) == prefix.Bits() {
			found |= e.pieces
		}
	})
	return found
}

// PrefixesIn implements filter.Index.
func (s *segmentReader) PrefixesIn(area netip.Prefix, wanted func(netip.Prefix) bool) (found filter.Pieces) {
	s.scan(addrKey(area.Addr()), lastKeyIn(area), func(e *entry) {
		if int(e.detail) >= area.Bits() && e.pieces&^found != 0 && wanted(e.prefix()) {
			found |= e.pieces
		}
	})
	return found
}

// Origin implements filter.Index.
func (s *segmentReader) Origin(asn uint32) filter.Pieces { return s.lookUp(numberKey(kindOrigin, asn)) }

// Origins implements filter.Index.
func (s *segmentReader) Origins(wanted func(asn uint32) bool) (found filter.Pieces) {
	s.scan(numberKey(kindOrigin, 0), lastKey(kindOrigin), func(e *entry) {
		if wanted(e.key.number()) {
			found |= e.pieces
		}
	})
	return found
}

// OnPath implements filter.Index.
func (s *segmentReader) OnPath(asn uint32) filter.Pieces { return s.lookUp(numberKey(kindHop, asn)) }

// WithPathIDs implements filter.Index.
func (s *segmentReader) WithPathIDs() filter.Pieces { return s.header.pathIDPieces }

// AnyPeer implements filter.Index.
func (s *segmentReader) AnyPeer(wanted func(bgp.Peer) bool) bool {
	return slices.ContainsFunc(s.peerMinutes(), func(m tally.PeerMinute) bool { return wanted(m.Peer) })
}

// TimeRange implements filter.Index.
func (s *segmentReader) TimeRange() (first, last int64) { return s.entry.first, s.entry.last }

func (s *segmentReader) peerMinutes() []tally.PeerMinute {
	if s.activity == nil && s.read(s.header.activity) {
		s.activity, s.err = decodeActivity(s.stored)
	}
	return s.activity
}

// load decompresses some pieces, and notes where each of their records is.
func (s *segmentReader) load(pieces filter.Pieces) {
	s.records = s.records[:0]
	s.places = slices.Grow(s.places[:0], s.header.records)[:s.header.records]
	clear(s.places)
	contents := s.header.contents
	for from := 0; from < len(contents); from++ {
		// Neighbouring blocks are read at once.
		to := from
		for to < len(contents) && contents[to]&pieces != 0 {
			to++
		}
		if to == from {
			continue
		}
		blocks := s.header.pieces[from:to]
		from = to
		if !s.read(blocks...) {
			return
		}
		stored := s.stored
		for _, b := range blocks {
			if s.err = s.loadPiece(stored[:b.size]); s.err != nil {
				return
			}
			stored = stored[b.size:]
		}
	}
}

func (s *segmentReader) loadPiece(compressed []byte) error {
	at := len(s.records)
	size, err := s2.DecodedLen(compressed)
	if err != nil || at+size > 2*segmentSize {
		return ErrDamaged
	}
	s.records = slices.Grow(s.records, size)[:at+size]
	if _, err := s2.Decode(s.records[at:], compressed); err != nil {
		return ErrDamaged
	}

	var here position
	for rest := s.records[at:]; len(rest) > 0; {
		numberStep, numberSize := binary.Varint(rest)
		secondsStep, secondsSize := binary.Varint(rest[max(0, numberSize):])
		here = position{number: here.number + numberStep, seconds: here.seconds + secondsStep}
		if numberSize <= 0 || secondsSize <= 0 || here.number < 0 || here.number >= int64(len(s.places)) {
			return ErrDamaged
		}
		rest = rest[numberSize+secondsSize:]
		s.places[here.number] = place{offset: uint32(len(s.records) - len(rest)), seconds: uint32(here.seconds)}
		if _, rest, err = packed.CutBody(rest); err != nil {
			return ErrDamaged
		}
	}
	return nil
}
