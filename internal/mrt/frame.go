package mrt

import (
	"errors"
	"fmt"
	"io"
)

var (
	errBadHeader = errors.New("no valid record header here; skipped to the next one")
	errCutRecord = errors.New("the record is shorter than its header says; skipped to the next one")
	errStillLost = errors.New("more of the same damaged stretch")
)

// chunk is a run of the input, split into spans, that one worker decodes.
type chunk struct {
	data   []byte
	offset int64 // of data in the input
	spans  []span

	last    bool
	cut     int   // bytes after the last span, of a record that the input ended in
	readErr error // what ended the input, unless it was io.EOF
}

// span is a record, or damaged bytes if lost is set.
type span struct {
	start, end int32
	peers      *peerTable // the one in force
	lost       error
}

// framer finds the boundaries of records. What it decides depends only on the
// bytes of the input, never on how reads divide them.
type framer struct {
	window
	spans   []span
	started bool
	time    uint32 // of the last record
	lost    bool   // in a damaged stretch

	peers    *peerTable
	sequence uint32 // of the last RIB record
	gap      bool   // bytes were skipped since then
}

// fill makes c the next chunk. It reads only while it has nothing to hand over.
// The chunk before must not be written to until fill returns.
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
		if f.lost {
			more = f.skipDamage()
		} else {
			more = f.frameRecord()
		}
	}
	*c = chunk{data: f.buf, offset: f.offset, spans: f.spans, last: !f.starved}
	if c.last {
		c.cut = len(f.rest())
		if f.err != io.EOF { //nolint:errorlint // only a bare EOF is a clean end
			c.readErr = f.err
		}
	}
	return f.ctx.Err()
}

// plausible reports whether h will do where a record is due. An unknown type
// needs a fitting time to vouch for it.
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
	return near(h.time, previous) && h.kind < 256 && h.subtype < 256
}

// frameRecord takes the record that is due, and reports whether to go on.
func (f *framer) frameRecord() bool {
	if !f.have(headerSize) {
		return false
	}
	h := parseHeader(f.rest())
	if !f.plausible(h, f.time) {
		f.lost = true
		f.skip(1, errBadHeader)
		return true
	}
	size := h.size()
	if h.kind == typeTableDump && h.isBGP() && f.have(size) {
		size += tableDumpShortfall(h.subtype, f.rest()[headerSize:size])
	}
	whole := f.have(size)
	if whole && f.endsWell(h, size) {
		f.accept(h, size)
		return true
	}
	if f.starved {
		return false
	}
	// A writer that stops in mid-record and starts again leaves a record that
	// reaches into its successors, whose bytes must not be read as routes.
	next, found := f.findRecord(1, size, h.time)
	switch {
	case found:
		f.time = h.time
		f.skip(next, errCutRecord)
	case whole && !f.starved:
		f.accept(h, size)
	default:
		return false
	}
	return true
}

// endsWell reports whether the record's stated end is beyond suspicion. To spare
// a slow reader, it waits for the next header only if that could matter.
func (f *framer) endsWell(h header, size int) bool {
	if len(f.rest()) < size+headerSize {
		if !mayHoldHeader(f.rest()[1:size], h.time) {
			return true
		}
		if !f.have(size + headerSize) {
			return !f.starved && len(f.rest()) == size
		}
	}
	return f.plausible(parseHeader(f.rest()[size:]), h.time)
}

// mayHoldHeader is false only if findRecord can find nothing in b, whatever follows.
func mayHoldHeader(b []byte, time uint32) bool {
	for ; len(b) >= headerSize; b = b[1:] {
		if parseHeader(b).isBGP() {
			return true
		}
	}
	for ; len(b) >= 2; b = b[1:] {
		if near(uint32(be16(b))<<16, time) {
			return true
		}
	}
	const step = 1 << 16 // how far near reaches
	return b[0] == byte((time-step)>>24) || b[0] == byte((time+step)>>24)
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
		if near(h.time, time) {
			return at, true
		}
		if at+headerSize > to {
			continue
		}
		if f.have(at + h.size() + headerSize) {
			if next := parseHeader(f.rest()[at+h.size():]); next.isBGP() && near(next.time, h.time) {
				return at, true
			}
		} else if f.starved {
			break
		}
	}
	return at, false
}

// skipDamage moves on through a damaged stretch, and reports whether to go on.
func (f *framer) skipDamage() bool {
	at, found := f.findRecord(0, readSize+headerSize, f.time)
	switch {
	case found:
		f.lost = false
	case at >= readSize:
		at = readSize // the next search sees the headers that this one saw in part
	case !f.starved:
		f.skip(len(f.rest()), errStillLost)
		return false
	}
	f.skip(at, errStillLost)
	return !f.starved
}

func (f *framer) skip(size int, cause error) {
	f.gap = true
	f.take(size, cause)
}

func (f *framer) accept(h header, size int) {
	f.time = h.time
	var lost error
	if h.kind == typeTableDumpV2 {
		lost = f.trackPeers(h.subtype, f.rest()[headerSize:size])
	}
	f.take(size, lost)
}

func (f *framer) take(size int, lost error) {
	f.spans = append(f.spans, span{int32(f.pos), int32(f.pos + size), f.peers, lost})
	f.pos += size
}

// trackPeers keeps the peer table current. Having none is better than having
// the wrong one, which would give routes to peers that never sent them.
func (f *framer) trackPeers(subtype uint16, body []byte) (err error) {
	switch {
	case subtype == peerIndexTable:
		f.sequence, f.gap = 0, false
		if f.peers, err = parsePeerTable(body); err != nil {
			return fmt.Errorf("the peer table is damaged: %w", err)
		}
	case subtype != geoPeerTable && len(body) >= 4:
		sequence := be32(body)
		if f.gap && sequence < f.sequence {
			f.peers = nil // another dump began in the skipped bytes
		}
		f.sequence, f.gap = sequence, false
	}
	return nil
}
