package index

import (
	"fmt"
	"hash/crc32"
	"io"
	"slices"
)

// No block, and no run of blocks that is read at once, is nearly this long.
const maxReadSize = 64 << 20

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// A block is a stretch of the index, with its checksum.
type block struct {
	offset, size int64
	sum          uint32
}

func (b block) end() int64 { return b.offset + b.size }

// blockWriter writes blocks one after another. After an error it writes nothing.
type blockWriter struct {
	out    io.Writer
	offset int64
	err    error
}

func (w *blockWriter) write(data []byte) block {
	if w.err == nil {
		_, w.err = w.out.Write(data)
	}
	written := block{offset: w.offset, size: int64(len(data)), sum: crc32.Checksum(data, castagnoli)}
	w.offset = written.end()
	return written
}

// read returns the bytes of blocks that follow one another, in buf's memory if they fit.
func (f *File) read(buf []byte, blocks ...block) ([]byte, error) {
	start, end := blocks[0].offset, blocks[len(blocks)-1].end()
	if start < 0 || end < start || end > f.size || end-start > maxReadSize {
		return nil, ErrDamaged
	}
	buf = slices.Grow(buf[:0], int(end-start))[:end-start]
	if n, err := f.in.ReadAt(buf, start); n < len(buf) {
		return nil, fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	for _, b := range blocks {
		if crc32.Checksum(buf[b.offset-start:b.end()-start], castagnoli) != b.sum {
			return nil, ErrDamaged
		}
	}
	return buf, nil
}
