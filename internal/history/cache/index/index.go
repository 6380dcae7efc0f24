// Package index stores the routes of an MRT file so that a query reads little more
// than its answer.
//
// The routes are cut into segments, in the order of the file. Within a segment they
// are dealt by origin AS into 64 compressed pieces, which brings together a network's
// routes and the updates about a prefix. A sorted table says
// which pieces hold each prefix, origin and AS on a path, and how often each occurs.
// Every record keeps its number, so a reader can restore the order of the file.
//
//	segment    pieces, the table's blocks, the peers' activity, and a header that locates them
//	...
//	directory  the file's counts of losses, and each segment's times and header
//	trailer    locates the directory
//
// Whatever locates a block also holds its checksum.
package index

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"monocle/internal/mrt"
)

const (
	// segmentSize bounds the memory of writing and of reading. It is in bytes of packed routes.
	segmentSize = 2 << 20
	// A segment has a piece for each bit of a filter.Pieces.
	pieceBits = 6
	maxPieces = 1 << pieceBits
	// Smaller pieces would compress badly, so they share a block with their neighbours.
	minPieceSize = 16 << 10
	// tableBlockSize is about how much of a table is read to look up one key.
	tableBlockSize = 2 << 10
)

// ErrDamaged is wrapped by the error for bytes that are not as they were written.
var ErrDamaged = errors.New("the index is damaged")

// File is an open index. It is safe for concurrent use.
type File struct {
	// Stats are those of reading the whole MRT file.
	Stats mrt.Stats

	in       io.ReaderAt
	size     int64
	segments []segmentEntry
}

// segmentEntry is what the directory says of a segment.
type segmentEntry struct {
	header      block
	items       int64 // elements and changes of state
	first, last int64 // the least and the greatest Element.Time; first > last if there is none
}

// Open reads the directory of the index that fills size bytes of in.
func Open(in io.ReaderAt, size int64) (*File, error) {
	f := &File{in: in, size: size}
	var trailer [trailerSize]byte
	if _, err := in.ReadAt(trailer[:], size-trailerSize); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	directory, err := f.read(nil, decodeTrailer(trailer, size))
	if err != nil {
		return nil, err
	}
	f.Stats, f.segments, err = decodeDirectory(directory)
	if err != nil {
		return nil, err
	}
	return f, nil
}

// Verify checks every block, where a Scan checks only those that it reads.
func (f *File) Verify() error {
	s := segmentReaders.Get().(*segmentReader)
	defer s.release()
	for _, entry := range f.segments {
		s.begin(f, entry)
		if s.err != nil || !s.read(slices.Concat(s.header.pieces, s.header.table, []block{s.header.activity})...) {
			return s.err
		}
	}
	return nil
}
