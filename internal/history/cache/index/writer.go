package index

import (
	"bufio"
	"encoding/binary"
	"io"
	"sync"

	"github.com/klauspost/compress/s2"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
	"monocle/internal/route/filter"
	"monocle/internal/route/packed"
)

// Writer writes the index of one file, whose elements and changes of state it must get
// in order and on one goroutine. The caller must Close it.
type Writer struct {
	blocks   blockWriter
	segments []segmentEntry
	finished bool
	*workspace
}

// workspace is the memory of a Writer, which outlasts it.
type workspace struct {
	out     *bufio.Writer
	scratch []byte
	encoded []byte

	record      packed.Builder
	pieceNumber int // of that record

	// These are of the segment so far.
	census  census
	pieces  [maxPieces]piece
	records int
	size    int
}

// A piece is some records, in the order of the file. Each comes after two varints: the
// steps in number and in seconds from the record before it. The step to a piece's first
// number is negative if it shares a block with the piece before.
type piece struct {
	data        []byte
	first, last position
}

// position is a record's number in its segment, and its time.
type position struct{ number, seconds int64 }

func appendStep(dst []byte, from, to position) []byte {
	dst = binary.AppendVarint(dst, to.number-from.number)
	return binary.AppendVarint(dst, to.seconds-from.seconds)
}

var workspaces = sync.Pool{New: func() any { return &workspace{out: bufio.NewWriterSize(nil, 256<<10)} }}

// NewWriter returns a Writer of an index that starts at the start of out.
func NewWriter(out io.Writer) *Writer {
	space := workspaces.Get().(*workspace)
	space.out.Reset(out)
	space.census.reset()
	return &Writer{blocks: blockWriter{out: space.out}, workspace: space}
}

// Element adds an element.
func (w *Writer) Element(e *bgp.Element) {
	if w.blocks.err != nil {
		return
	}
	if !w.record.Continues(e) {
		w.endRecord()
		w.record.StartRoutes(e)
		w.pieceNumber = w.census.startUpdate(e)
	}
	w.record.AddRoute(e)
	w.census.addRoute(e)
}

// StateChange adds a change of state.
func (w *Writer) StateChange(change bgp.StateChange) {
	if w.blocks.err != nil {
		return
	}
	w.endRecord()
	w.record.StartStateChange(change)
	w.pieceNumber = w.census.addStateChange()
}

func (w *Writer) endRecord() {
	record, ok := w.record.Finish()
	if !ok {
		return
	}
	w.census.endUpdate()
	here := position{number: int64(w.records), seconds: int64(record.Seconds)}
	w.records++

	p := &w.pieces[w.pieceNumber]
	if len(p.data) == 0 {
		p.first = here // Its step is written when it is known what comes before it.
	} else {
		p.data = appendStep(p.data, p.last, here)
	}
	p.last = here
	p.data = record.AppendBody(p.data)
	w.size += len(record.Body)
	if w.size >= segmentSize {
		w.endSegment()
	}
}

func (w *Writer) endSegment() {
	if w.records == 0 {
		return
	}
	h := &header{records: w.records, statePieces: w.census.statePieces, pathIDPieces: w.census.pathIDPieces}
	w.writePieces(h)
	w.census.writeTable(&tableWriter{out: &w.blocks, header: h, pending: w.scratch[:0]})
	h.activity = w.blocks.write(encodeActivity(w.census.activity.Drain()))
	w.segments = append(w.segments, segmentEntry{
		header: w.blocks.write(h.encode()),
		items:  w.census.items,
		first:  w.census.first,
		last:   w.census.last,
	})
	w.census.reset()
	w.records = 0
	w.size = 0
}

// writePieces compresses the pieces, and empties them.
func (w *Writer) writePieces(h *header) {
	var contents filter.Pieces
	var previous position
	w.scratch = w.scratch[:0]
	for i := range w.pieces {
		if p := &w.pieces[i]; len(p.data) > 0 {
			w.scratch = append(appendStep(w.scratch, previous, p.first), p.data...)
			previous = p.last
			contents |= 1 << i
			p.empty()
		}
		if len(w.scratch) >= minPieceSize || (i == maxPieces-1 && contents != 0) {
			w.encoded = s2.Encode(w.encoded[:cap(w.encoded)], w.scratch)
			h.pieces = append(h.pieces, w.blocks.write(w.encoded))
			h.contents = append(h.contents, contents)
			w.scratch = w.scratch[:0]
			contents = 0
			previous = position{}
		}
	}
}

// empty keeps a piece's memory, unless one busy network has made it unusually large.
func (p *piece) empty() {
	p.data = p.data[:0]
	if cap(p.data) > 4*segmentSize/maxPieces {
		p.data = nil
	}
}

// Finish writes the rest of the index of a scan that has ended with stats.
func (w *Writer) Finish(stats mrt.Stats) error {
	w.endRecord()
	w.endSegment()
	w.finished = true
	directory := w.blocks.write(encodeDirectory(stats, w.segments))
	w.blocks.write(encodeTrailer(directory))
	if w.blocks.err != nil {
		return w.blocks.err
	}
	return w.out.Flush()
}

// Close lets another Writer have this one's memory.
func (w *Writer) Close() {
	// Without Finish, records and counts would be left behind.
	if w.finished {
		w.out.Reset(nil)
		workspaces.Put(w.workspace)
	}
	w.workspace = nil
	w.finished = false
}
