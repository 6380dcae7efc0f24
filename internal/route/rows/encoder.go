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
	format  Format
	columns []column
	rowEnd  snippet
	source  string // the Layout's Collector

	addrs     addrWriter
	clock     clock
	separator struct{ numbers, texts snippet } // between the items of a list
	collector string                           // as it is written
	vrps      *rpki.Index                      // nil unless a column needs it

	last lastRow
}

// lastRow locates the row before in its Block. The elements of one update differ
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
	absent        snippet // in place of all three
}

// NewEncoder returns an Encoder for l, or the error of l.Validate.
func NewEncoder(l Layout) (*Encoder, error) {
	if err := l.Validate(); err != nil {
		return nil, err
	}
	return newEncoder(l), nil
}

func newEncoder(l Layout) *Encoder {
	enc := &Encoder{format: l.Format, source: l.Collector}
	enc.clock.rfc3339 = l.TimeFormat == timeRFC3339
	if l.NeedsVRPs() {
		enc.vrps = l.VRPs
	}
	switch l.Format {
	case MRT:
	case BGPDump:
		enc.addrs.bgpdump = true
	case JSONLine:
		enc.layOutJSON(l)
	default:
		enc.layOutDelimited(l)
	}
	return enc
}

// Append adds the row for e to b. Only an element too large for MRT can fail.
func (enc *Encoder) Append(b *Block, e *bgp.Element) error {
	dst, last := b.Data, &enc.last
	start := len(dst)
	switch {
	case enc.format == MRT:
		var err error
		if dst, err = mrt.AppendUpdate(dst, e); err != nil {
			return fmt.Errorf("writing the route to %s from %s as MRT: %w", e.Prefix, e.Peer.Addr, err)
		}
	case e.Serial == last.serial && e.Serial != 0 && e.PathID == last.pathID && b == last.block && start == last.end &&
		enc.vrps == nil: // the RPKI state differs with the prefix
		dst = enc.repeatLast(dst, e)
	case enc.format == BGPDump:
		dst = enc.appendBGPDump(dst, e)
	default:
		dst = enc.appendColumns(dst, e)
	}
	last.block, last.serial, last.pathID, last.start, last.end = b, e.Serial, e.PathID, start, len(dst)
	b.endRow(dst, e.Time, enc.source)
	return nil
}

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
		if row, present := c.write(enc, c.before.appendTo(dst), e); present {
			dst = c.after.appendTo(row)
		} else {
			dst = c.absent.appendTo(row[:len(dst)])
		}
	}
	return enc.rowEnd.appendTo(dst)
}
