package rows

import (
	"fmt"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
	"monocle/internal/rpki"
)

// Encoder writes elements in one Layout without allocating. It remembers text
// from one row to the next, so it is for one goroutine.
type Encoder struct {
	format    Format
	columns   []column
	rowEnd    snippet
	collector string // as the Layout names it

	addrs            addrWriter
	times            timeWriter
	separator        struct{ numbers, texts snippet } // between the items of a list
	escapedCollector string                           // as it is written in a row
	vrps             rpki.Validator                   // nil unless a column needs it

	last lastRow
}

// lastRow locates the previous row in its Block. The elements of one update differ
// only in their prefix, so most rows are that row with another prefix.
type lastRow struct {
	block                  *Block
	serial                 uint64
	pathID                 uint32
	start, end             int
	prefixStart, prefixEnd int // both are 0 if the row has no prefix
}

// column is a field with the punctuation of its place in a row.
type column struct {
	write         writeFunc
	before, after snippet
	absent        snippet // replaces before, the value and after
}

// NewEncoder returns an Encoder for l, or the error of l.Validate.
func NewEncoder(l Layout) (*Encoder, error) {
	if err := l.Validate(); err != nil {
		return nil, err
	}
	return newEncoder(l), nil
}

func newEncoder(l Layout) *Encoder {
	enc := &Encoder{format: l.Format, collector: l.Collector}
	enc.times.rfc3339 = l.TimeFormat == timeRFC3339
	if l.NeedsVRPs() {
		enc.vrps = l.VRPs
	}
	switch l.Format {
	case MRT:
	case BGPDump:
		enc.addrs.bgpdump = true
	case JSONLine:
		enc.setUpJSON(l)
	default:
		enc.setUpDelimited(l)
	}
	return enc
}

// Append adds the row for e to b. Only an element too large for MRT can fail.
func (enc *Encoder) Append(b *Block, e *bgp.Element) error {
	dst := b.Data
	start := len(dst)
	switch {
	case enc.format == MRT:
		var err error
		dst, err = mrt.AppendUpdate(dst, e)
		if err != nil {
			return fmt.Errorf("writing the route to %s from %s as MRT: %w", e.Prefix, e.Peer.Addr, err)
		}
	case enc.canRepeatLast(b, e):
		dst = enc.repeatLast(dst, e)
	case enc.format == BGPDump:
		dst = enc.appendBGPDump(dst, e)
	default:
		dst = enc.appendColumns(dst, e)
	}

	last := &enc.last
	last.block = b
	last.serial = e.Serial
	last.pathID = e.PathID
	last.start, last.end = start, len(dst)
	b.endRow(dst, e.Time, enc.collector)
	return nil
}

// canRepeatLast reports whether the row for e is the row at the end of b with
// another prefix. It never is with an RPKI state, which depends on the prefix.
func (enc *Encoder) canRepeatLast(b *Block, e *bgp.Element) bool {
	last := &enc.last
	sameUpdate := e.Serial == last.serial && e.Serial != 0 && e.PathID == last.pathID
	return sameUpdate && b == last.block && len(b.Data) == last.end && enc.vrps == nil
}

// repeatLast appends a copy of the previous row with the prefix of e.
func (enc *Encoder) repeatLast(dst []byte, e *bgp.Element) []byte {
	last := &enc.last
	if last.prefixEnd == 0 {
		return append(dst, dst[last.start:last.end]...)
	}
	head, tail := dst[last.start:last.prefixStart], dst[last.prefixEnd:last.end]
	dst, _ = writePrefix(enc, append(dst, head...), e)
	return append(dst, tail...)
}

func (enc *Encoder) appendColumns(dst []byte, e *bgp.Element) []byte {
	for i := range enc.columns {
		c := &enc.columns[i]
		row, present := c.write(enc, c.before.appendTo(dst), e)
		if present {
			dst = c.after.appendTo(row)
		} else {
			dst = c.absent.appendTo(row[:len(dst)])
		}
	}
	return enc.rowEnd.appendTo(dst)
}
