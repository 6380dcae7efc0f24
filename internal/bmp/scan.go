package bmp

import (
	"cmp"
	"context"
	"errors"
	"io"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
)

// SniffSize is how many bytes IsStream needs.
const SniffSize = headerSize

// unnamedRouter is the name of a router whose saved stream gives none.
const unnamedRouter = "router"

// IsStream reports whether a file that starts with head is a saved BMP stream. No MRT file of
// routes starts like one.
func IsStream(head []byte) bool {
	if len(head) < headerSize {
		return false
	}
	_, err := messageSize(head)
	return err == nil && TypeOf(head) <= TypeRouteMirroring
}

// Scan decodes a saved stream, and calls visit with each route and the collector name of its
// table. Routes have the router's own times. It calls flush after each batch, of the size
// that mrt.Scan makes, and at the end.
//
// As in mrt.Scan, damage and read errors are counted in the Stats, where a record is a
// message. The error is the context's or flush's.
func Scan(
	ctx context.Context, r io.Reader, visit func(collector string, e *bgp.Element), flush func(mrt.Stats) error,
) (mrt.Stats, error) {
	s := &scanner{ctx: ctx, reader: NewReader(r), visit: visit, flush: flush, router: unnamedRouter}
	s.decoder = NewDecoder(s)
	for s.err == nil && s.next() {
		s.addWeight(mrt.ElementWeight / 8) // so that messages without routes show progress too
	}
	s.endBatch()
	return s.stats, s.err
}

// scanner is the Handler of a Scan.
type scanner struct {
	ctx     context.Context
	reader  *Reader
	decoder *Decoder
	visit   func(string, *bgp.Element)
	flush   func(mrt.Stats) error

	stats  mrt.Stats
	weight int // of the batch
	err    error

	router    string
	table     Table
	collector string // of table; empty if it has yet to be made
}

// next deals with one message or stretch of damage, and reports whether more may follow.
func (s *scanner) next() bool {
	offset := s.stats.Bytes
	message, err := s.reader.Next()
	switch {
	case err == nil:
	case errors.Is(err, ErrFraming):
		skipped := s.reader.skipDamage(s.ctx)
		s.stats.Bytes += int64(skipped)
		s.stats.CountLoss(offset, skipped, err)
		s.err = s.ctx.Err()
		return true
	default:
		if s.reader.err != io.EOF { //nolint:errorlint // only a bare EOF is a clean end
			s.stats.CountTruncation(offset, s.reader.waiting(), s.reader.err)
		} else if s.reader.waiting() > 0 {
			s.stats.CountTruncation(offset, s.reader.waiting(), nil)
		}
		return false
	}

	s.stats.Bytes += int64(len(message))
	if err := s.decoder.decode(message, 0); err != nil {
		s.stats.CountLoss(offset, len(message), err)
	}
	s.stats.CountRecord(uint32(s.decoder.message.Time / 1e6))
	if TypeOf(message) == TypeInitiation {
		s.router = cmp.Or(SafeName(s.decoder.router.Name), unnamedRouter)
		s.collector = ""
	}
	return true
}

func (s *scanner) Element(table Table, e *bgp.Element) {
	s.addWeight(mrt.ElementWeight + len(e.Attrs.Wire()))
	if s.err != nil {
		return
	}
	if table != s.table || s.collector == "" {
		s.table = table
		s.collector = table.Collector(s.router)
	}
	s.stats.Elements++
	s.visit(s.collector, e)
}

func (*scanner) StateChange(Table, bgp.StateChange) {}
func (*scanner) Update(Table, *mrt.Message)         {}

func (s *scanner) addWeight(weight int) {
	if s.weight >= mrt.BatchWeight {
		s.endBatch()
	}
	s.weight += weight
}

func (s *scanner) endBatch() {
	s.weight = 0
	if s.err == nil {
		s.err = s.ctx.Err()
	}
	if s.err == nil {
		s.err = s.flush(s.stats)
	}
}

func (r *Reader) waiting() int { return len(r.buffer) - r.start }

// skipDamage moves from a bad header to the next message that is followed by another or by
// the end of the stream. It returns how many bytes it passed.
func (r *Reader) skipDamage(ctx context.Context) (skipped int) {
	for ctx.Err() == nil {
		r.start++
		skipped++
		if r.fill(headerSize) != nil {
			skipped += r.waiting()
			r.start = len(r.buffer)
			break
		}
		if r.buffer[r.start] != version || !IsStream(r.buffer[r.start:]) {
			continue
		}
		size := int(be32(r.buffer[r.start+1:]))
		_ = r.fill(size + headerSize) // What is waiting shows how that went.
		if r.waiting() == size || (r.waiting() > size && IsStream(r.buffer[r.start+size:])) {
			break
		}
	}
	return skipped
}
