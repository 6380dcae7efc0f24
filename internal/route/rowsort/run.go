package rowsort

import (
	"encoding/binary"
	"io"
	"slices"

	"monocle/internal/route/rows"
)

// collectorNumberSize is the size of the number that precedes each record of a merged run.
const collectorNumberSize = 4

// run is a sorted sequence of rows.Records. It is written whole, and then read once.
type run struct {
	spill      *SpillFile
	descending bool

	// Its bytes are unread, followed by the chunks.
	unread []byte
	chunks []chunk
	buffer []byte // holds unread, once a chunk has been read

	// A Merger sets these.
	number     int      // its place among the runs added, which breaks ties
	level      int      // how many times its rows have been merged
	collectors []string // above level 0, what the numbers before the records stand for

	head      rows.Record // valid until the next call of readHead
	collector string      // of head
}

// Write adds to the run's chunks. Each call starts a new one.
func (r *run) Write(data []byte) (int, error) {
	for part := range slices.Chunk(data, chunkSize) {
		offset, err := r.spill.allocate()
		if err != nil {
			return 0, spillError(err)
		}
		if _, err := r.spill.file.WriteAt(part, offset); err != nil {
			return 0, spillError(err)
		}
		r.chunks = append(r.chunks, chunk{offset: offset, size: len(part)})
	}
	return len(data), nil
}

// endsWithHead reports whether no record follows head.
func (r *run) endsWithHead() bool { return len(r.unread) == 0 && len(r.chunks) == 0 }

// readHead replaces head with the next record.
func (r *run) readHead() error {
	if r.level > 0 {
		if err := r.fill(collectorNumberSize); err != nil {
			return err
		}
		r.collector = r.collectors[binary.LittleEndian.Uint32(r.unread)]
		r.unread = r.unread[collectorNumberSize:]
	}

	if err := r.fill(rows.RecordHeaderSize); err != nil {
		return err
	}
	size := rows.Record(r.unread).Size()
	if err := r.fill(size); err != nil {
		return err
	}
	r.head = r.unread[:size]
	r.unread = r.unread[size:]
	return nil
}

// fill reads chunks until unread holds at least size bytes.
func (r *run) fill(size int) error {
	for len(r.unread) < size {
		if len(r.chunks) == 0 {
			return spillError(io.ErrUnexpectedEOF)
		}
		buffer, err := r.spill.take(append(r.buffer[:0], r.unread...), r.chunks[0])
		if err != nil {
			return err
		}
		r.buffer = buffer
		r.unread = buffer
		r.chunks = r.chunks[1:]
	}
	return nil
}
