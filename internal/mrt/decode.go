package mrt

import (
	"errors"
	"fmt"
	"sync/atomic"

	"monocle/internal/bgp"
)

// A batch ends when its elements weigh BatchWeight. An element weighs its
// attributes and a constant, which is about what rendering it will cost.
const (
	maxBatchElements = 2048
	BatchWeight      = 512 << 10
	ElementWeight    = BatchWeight / maxBatchElements
)

var (
	errShort    = errors.New("the record ends before its fields do")
	errLeftover = errors.New("the record goes on after its last field")
)

// unsupportedError describes sound data whose routes cannot be decoded.
type unsupportedError string

func (e unsupportedError) Error() string { return string(e) + " are not supported" }

func unsupportedRecord(h header) error {
	return unsupportedError(fmt.Sprintf("records of type %d, subtype %d", h.kind, h.subtype))
}

// serials hands each chunk a range of Element.Serial values of its own.
var serials atomic.Uint64

// serialsPerChunk is the size of that range.
const serialsPerChunk = 1 << 26

// decoder turns chunks into elements. Of a damaged record it delivers the routes
// that are sound, and counts the record as a loss.
type decoder struct {
	element func(*bgp.Element)
	state   func(bgp.StateChange) // may be nil
	flush   func() error          // ends a batch, and takes stats

	stats  Stats // since the last flush
	weight int
	err    error // from flush

	chunk   uint64 // identifies the current chunk, which its reused buffer cannot
	elem    bgp.Element
	attrs   bgp.Attrs
	entries []ribEntry
	lastRIB ribRun
	pathIDs *pathIDContext // of the current record
}

// decode delivers the elements of c. The caller ends the last batch.
func (d *decoder) decode(c *chunk) error {
	d.chunk = serials.Add(serialsPerChunk)
	d.elem.Serial = d.chunk
	for i := range c.spans {
		s := &c.spans[i]
		data := c.data[s.start:s.end]
		d.stats.Bytes += int64(len(data))
		err := s.damage
		if err == nil {
			d.stats.CountRecord(be32(data))
			d.pathIDs = &s.pathIDs
			err = d.record(data, s.peers)
		}
		if d.err != nil {
			return d.err
		}
		if err != nil {
			d.stats.CountLoss(c.offset+int64(s.start), len(data), err)
		}
	}
	if c.cutBytes > 0 || c.readErr != nil {
		d.stats.CountTruncation(c.offset+int64(len(c.data)-c.cutBytes), c.cutBytes, c.readErr)
	}
	return nil
}

// record decodes one whole record. An error is the reason to count it as a loss.
func (d *decoder) record(data []byte, peers *peerTable) error {
	h := parseHeader(data)
	body := data[headerSize:]
	d.elem.Time = int64(h.time) * 1e6
	d.elem.SubSecond = false

	switch h.kind {
	case typeTableDumpV2:
		return d.tableDumpV2(h, body, peers)
	case typeBGP4MPET:
		if len(body) < 4 || be32(body) >= 1e6 {
			return errors.New("the microseconds of the timestamp are missing or out of range")
		}
		d.elem.Time += int64(be32(body))
		d.elem.SubSecond = true
		return d.bgp4mp(h, body[4:])
	case typeBGP4MP:
		return d.bgp4mp(h, body)
	case typeTableDump:
		return d.tableDump(h, body)
	case typeBGP, typeBGP4Plus, typeBGP4Plus01:
		return d.legacyBGP(h, body)
	}
	if h.isAssigned() {
		return nil // another protocol, or a note from the collector
	}
	return unsupportedRecord(h)
}

// deliver hands d.elem, whose attributes take attrSize bytes, to the worker.
func (d *decoder) deliver(attrSize int) {
	if d.weight >= BatchWeight {
		if d.err == nil {
			d.err = d.flush()
		}
		if d.err != nil {
			return
		}
	}
	d.weight += ElementWeight + attrSize
	d.stats.Elements++
	d.element(&d.elem)
}

// takeStats starts a new batch and returns the counts of the last.
func (d *decoder) takeStats() Stats {
	stats := d.stats
	d.stats = Stats{}
	d.weight = 0
	return stats
}
