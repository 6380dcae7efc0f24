package mrt

import (
	"errors"
	"io"
)

var (
	errBadHeader       = errors.New("no valid record header here; skipped to the next one")
	errCutRecord       = errors.New("the record is shorter than its header says; skipped to the next one")
	errDamageContinues = errors.New("more of the same damaged stretch")
)

// framer finds the boundaries of records. What it decides depends only on the
// bytes of the input, never on how reads divide them.
type framer struct {
	window
	spans    []span
	started  bool
	time     uint32 // of the last record
	inDamage bool   // the position is within a damaged stretch

	peers    *peerTable
	sequence uint32 // of the last RIB record
	gap      bool   // bytes were skipped since then

	pathIDs pathIDTracker
}

// fill makes c the next chunk. It reads only while it has no record to hand over.
// The previous chunk must not be written to until fill returns.
func (f *framer) fill(c *chunk) error {
	f.moveTo(c.data)
	f.spans = c.spans[:0]
	if !f.started {
		if err := f.sniff(); err != nil {
			return err
		}
		f.started = true
	}

	for more := true; more; {
		if f.inDamage {
			more = f.skipDamage()
		} else {
			more = f.frameRecord()
		}
	}

	*c = chunk{data: f.buf, offset: f.offset, spans: f.spans, last: !f.mustYield}
	if c.last {
		c.cutBytes = len(f.rest())
		if f.err != io.EOF { //nolint:errorlint // only a bare EOF is a clean end
			c.readErr = f.err
		}
	}
	return f.ctx.Err()
}

// plausible reports whether h is acceptable where a record is expected. A header
// of an unknown type is accepted only if its time is near the previous record's.
func (f *framer) plausible(h header, previous uint32) bool {
	if h.isBGP() {
		return true
	}
	if h.length > MaxRecordLength || h.kind == 0 {
		return false
	}
	if !f.started {
		return h.isAssigned() && h.subtype < 16
	}
	return nearInTime(h.time, previous) && h.kind < 256 && h.subtype < 256
}

// frameRecord frames the next record, and reports whether the chunk can take more.
func (f *framer) frameRecord() bool {
	if !f.have(headerSize) {
		return false
	}
	h := parseHeader(f.rest())
	if !f.plausible(h, f.time) {
		f.inDamage = true
		f.skip(1, errBadHeader)
		return true
	}

	size := h.size()
	if h.kind == typeTableDump && h.isBGP() && f.have(size) {
		size += tableDumpShortfall(h.subtype, f.rest()[headerSize:size])
	}
	whole := f.have(size)
	if whole && f.endIsTrusted(h, size) {
		f.accept(h, size)
		return true
	}
	if f.mustYield {
		return false
	}

	// A writer that stops in mid-record and starts again leaves a record that
	// reaches into its successors, whose bytes must not be read as routes.
	next, found := f.findRecord(1, size, h.time)
	switch {
	case found:
		f.time = h.time
		f.skip(next, errCutRecord)
	case whole && !f.mustYield:
		f.accept(h, size)
	default:
		return false
	}
	return true
}

// endIsTrusted reports whether the record really ends where its header says. So as
// not to wait on a slow reader, it reads the next header only if that could matter.
func (f *framer) endIsTrusted(h header, size int) bool {
	if len(f.rest()) < size+headerSize {
		if !mayHoldHeader(f.rest()[1:size], h.time) {
			return true
		}
		if !f.have(size + headerSize) {
			return !f.mustYield && len(f.rest()) == size
		}
	}
	return f.plausible(parseHeader(f.rest()[size:]), h.time)
}

// mayHoldHeader reports whether a record header could start in b. It returns false
// only if findRecord can find nothing there, whatever bytes follow b.
func mayHoldHeader(b []byte, time uint32) bool {
	for ; len(b) >= headerSize; b = b[1:] {
		if parseHeader(b).isBGP() {
			return true
		}
	}

	// A header that starts in the last bytes can be judged only by its timestamp.
	for ; len(b) >= 2; b = b[1:] {
		if nearInTime(uint32(be16(b))*timeStep, time) {
			return true
		}
	}
	earliest, latest := time-timeStep, time+timeStep
	return b[0] == byte(earliest>>24) || b[0] == byte(latest>>24)
}

// findRecord looks for a record that starts in rest[from:to]. Its header must be
// near the given time or else, as where files were joined, lie wholly in that
// range and agree with the header after it. With none found, at is where the
// search stopped.
func (f *framer) findRecord(from, to int, time uint32) (at int, found bool) {
	for at = from; at < to && f.have(at+headerSize); at++ {
		h := parseHeader(f.rest()[at:])
		if !h.isBGP() {
			continue
		}
		if nearInTime(h.time, time) {
			return at, true
		}
		if at+headerSize > to {
			continue
		}
		end := at + h.size()
		if f.have(end + headerSize) {
			next := parseHeader(f.rest()[end:])
			if next.isBGP() && nearInTime(next.time, h.time) {
				return at, true
			}
		} else if f.mustYield {
			break
		}
	}
	return at, false
}

// skipDamage skips to the next record after a damaged stretch, or as far as one
// read reaches. It reports whether the chunk can take more.
func (f *framer) skipDamage() bool {
	at, found := f.findRecord(0, readSize+headerSize, f.time)
	switch {
	case found:
		f.inDamage = false
	case at >= readSize:
		at = readSize // the next search sees the headers that this one saw in part
	case !f.mustYield:
		f.skip(len(f.rest()), errDamageContinues)
		return false
	}
	f.skip(at, errDamageContinues)
	return !f.mustYield
}

func (f *framer) skip(size int, cause error) {
	f.gap = true
	f.addSpan(size, cause)
}

func (f *framer) accept(h header, size int) {
	f.time = h.time
	body := f.rest()[headerSize:size]
	switch h.kind {
	case typeTableDumpV2:
		f.trackPeers(h.subtype, body)
		f.addSpan(size, nil)
	case typeBGP4MP, typeBGP4MPET:
		f.addSpan(size, nil)
		f.pathIDs.observe(h, body, &f.spans[len(f.spans)-1].pathIDs)
	default:
		f.addSpan(size, nil)
	}
}

func (f *framer) addSpan(size int, damage error) {
	// Filling the span in place is quicker than copying it there.
	f.spans = append(f.spans, span{})
	s := &f.spans[len(f.spans)-1]
	s.start = int32(f.pos)
	s.end = int32(f.pos + size)
	s.peers = f.peers
	s.damage = damage
	f.pos += size
}

// trackPeers keeps the peer table current. Having none is better than having
// the wrong one, which would give routes to peers that never sent them.
func (f *framer) trackPeers(subtype uint16, body []byte) {
	switch {
	case subtype == peerIndexTable:
		f.sequence = 0
		f.gap = false
		f.peers = parsePeerTable(body)
	case subtype != geoPeerTable && len(body) >= 4:
		sequence := be32(body)
		if f.gap && sequence < f.sequence {
			f.peers = nil // another dump began in the skipped bytes
		}
		f.sequence = sequence
		f.gap = false
	}
}
