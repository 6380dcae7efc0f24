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
	bodies  []byte // of the records, in the order of the file, each with its length
	records []storedRecord
	pieces  [maxPieces][]int32 // the numbers of each piece's records
}

type storedRecord struct {
	start, end uint32 // in bodies
	seconds    uint32
}

// position is a record's number in its segment, and its time. In a block of pieces, each
// record comes after two varints, which are the step in position from the record before it.
type position struct{ number, seconds int64 }

var workspaces = sync.Pool{New: func() any {
	const longestRecord = 128 << 10
	return &workspace{out: bufio.NewWriterSize(nil, 256<<10), bodies: make([]byte, 0, segmentSize+longestRecord)}
}}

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
	w.pieces[w.pieceNumber] = append(w.pieces[w.pieceNumber], int32(len(w.records)))
	start := len(w.bodies)
	w.bodies = record.AppendBody(w.bodies)
	stored := storedRecord{start: uint32(start), end: uint32(len(w.bodies)), seconds: record.Seconds}
	w.records = append(w.records, stored)
	if len(w.bodies) >= segmentSize {
		w.endSegment()
	}
}

func (w *Writer) endSegment() {
	if len(w.records) == 0 {
		return
	}
	h := &header{records: len(w.records), statePieces: w.census.statePieces, pathIDPieces: w.census.pathIDPieces}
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
	w.records = w.records[:0]
	w.bodies = w.bodies[:0]
}

// writePieces compresses the pieces, and empties them.
func (w *Writer) writePieces(h *header) {
	var contents filter.Pieces
	var previous position
	w.scratch = w.scratch[:0]
	for i, numbers := range w.pieces {
		for _, number := range numbers {
			record := w.records[number]
			here := position{number: int64(number), seconds: int64(record.seconds)}
			w.scratch = binary.AppendVarint(w.scratch, here.number-previous.number)
			w.scratch = binary.AppendVarint(w.scratch, here.seconds-previous.seconds)
			w.scratch = append(w.scratch, w.bodies[record.start:record.end]...)
			previous = here
			contents |= 1 << i
		}
		w.pieces[i] = numbers[:0]
		if len(w.scratch) >= minPieceSize || (i == maxPieces-1 && contents != 0) {
			w.encoded = compress(w.encoded, w.scratch)
			h.pieces = append(h.pieces, w.blocks.write(w.encoded))
			h.contents = append(h.contents, contents)
			w.scratch = w.scratch[:0]
			contents = 0
			previous = position{}
		}
	}
}

// compress returns an S2 block, in buf's memory if it fits.
func compress(buf, data []byte) []byte {
	//nolint:staticcheck // MinLZ, its successor, is no quicker here, and saves 3% for three more modules.
	return s2.Encode(buf[:cap(buf)], data)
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
