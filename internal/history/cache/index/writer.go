package index

import (
	"bufio"
	"encoding/binary"
	"io"
	"slices"
	"sync"

	"github.com/klauspost/compress/s2"

	"monocle/internal/mrt"
	"monocle/internal/route/filter"
	"monocle/internal/route/packed"
)

// Writer writes the index of one file. The caller must Close it.
type Writer struct {
	blocks   blockWriter
	segments []segmentEntry
	*workspace
}

// workspace is the memory of a Writer, which outlasts it.
type workspace struct {
	out     *bufio.Writer
	data    []byte   // the records of the segment so far, in the order of the file
	starts  []uint32 // where each of them starts in data
	order   []uint64 // for each of them, its cluster and then its number
	reader  packed.Reader
	census  census
	piece   []byte
	encoded []byte
}

// A record's number takes this many of the low bits of its place in order.
const numberBits = 24

var workspaces = sync.Pool{New: func() any {
	return &workspace{out: bufio.NewWriterSize(nil, 256<<10), data: make([]byte, 0, segmentSize+segmentSize/16)}
}}

// NewWriter returns a Writer of an index that starts at the start of out.
func NewWriter(out io.Writer) *Writer {
	space := workspaces.Get().(*workspace)
	space.out.Reset(out)
	return &Writer{blocks: blockWriter{out: space.out}, workspace: space}
}

// Add takes the next packed records of the file. After an error, the index is of no use.
func (w *Writer) Add(records []byte) error {
	for len(records) > 0 && w.blocks.err == nil {
		record, rest, err := packed.Cut(records)
		if err == nil {
			err = w.reader.Reset(record)
		}
		if err != nil {
			return err
		}
		w.order = append(w.order, clusterOf(&w.reader)<<numberBits|uint64(len(w.starts)))
		w.starts = append(w.starts, uint32(len(w.data)))
		w.data = append(w.data, records[:len(records)-len(rest)]...)
		records = rest
		if len(w.data) >= segmentSize {
			w.endSegment()
		}
	}
	return w.blocks.err
}

// clusterOf returns a number that is near those of the records that are likely to be
// wanted together with the one that r has just begun.
func clusterOf(r *packed.Reader) uint64 {
	const (
		stateChanges = iota << 32
		byOrigin
		byAddress
	)
	if r.IsStateChange() {
		return stateChanges
	}
	path, _ := r.Element.Attrs.Path()
	if origins := path.Origins(); origins.Len() > 0 {
		return byOrigin | uint64(origins.At(0))
	}
	r.NextRoute()
	address := addrKey(r.Element.Prefix.Addr())
	return byAddress | uint64(address.number())
}

func (w *Writer) endSegment() {
	if len(w.starts) == 0 {
		return
	}
	w.census.reset()
	h := &header{records: len(w.starts)}
	if err := w.writePieces(h); err != nil {
		w.blocks.err = err
		return
	}
	w.census.writeTable(&tableWriter{out: &w.blocks, header: h, pending: w.piece[:0]})
	h.activity = w.blocks.write(encodeActivity(w.census.activity.Drain()))
	h.statePieces = w.census.statePieces
	h.pathIDPieces = w.census.pathIDPieces
	w.segments = append(w.segments, segmentEntry{
		header: w.blocks.write(h.encode()),
		items:  w.census.items,
		first:  w.census.first,
		last:   w.census.last,
	})
	w.data = w.data[:0]
	w.starts = w.starts[:0]
	w.order = w.order[:0]
}

// writePieces writes the records by cluster. Each comes after its number, which is
// stored as the step from the number before it in the piece.
func (w *Writer) writePieces(h *header) error {
	slices.Sort(w.order)
	pieceSize := max(minPieceSize, len(w.data)/maxPieces+1)
	filled, previous := 0, 0
	w.piece = w.piece[:0]
	for i, place := range w.order {
		number := int(place % (1 << numberBits))
		start := w.data[w.starts[number]:]
		record, rest, _ := packed.Cut(start) // Add has read it once already.
		if err := w.reader.Reset(record); err != nil {
			return err
		}
		if err := w.census.add(&w.reader, filter.Pieces(1)<<len(h.pieces)); err != nil {
			return err
		}

		size := len(start) - len(rest)
		w.piece = binary.AppendVarint(w.piece, int64(number-previous))
		w.piece = append(w.piece, start[:size]...)
		previous = number
		filled += size
		if filled >= pieceSize || i == len(w.order)-1 {
			w.encoded = s2.Encode(w.encoded[:cap(w.encoded)], w.piece)
			h.pieces = append(h.pieces, w.blocks.write(w.encoded))
			w.piece = w.piece[:0]
			filled, previous = 0, 0
		}
	}
	return nil
}

// Finish writes the rest of the index of a scan that has ended with stats.
func (w *Writer) Finish(stats mrt.Stats) error {
	if w.blocks.err == nil {
		w.endSegment()
	}
	directory := w.blocks.write(encodeDirectory(stats, w.segments))
	w.blocks.write(encodeTrailer(directory))
	if w.blocks.err != nil {
		return w.blocks.err
	}
	return w.out.Flush()
}

// Close lets another Writer have this one's memory.
func (w *Writer) Close() {
	// A segment that was left unfinished may have left counts behind.
	if w.workspace != nil && len(w.starts) == 0 {
		w.out.Reset(nil)
		workspaces.Put(w.workspace)
	}
	w.workspace = nil
}
