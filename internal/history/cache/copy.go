package cache

import (
	"io"
	"sync"
	"sync/atomic"

	"github.com/klauspost/compress/s2"
)

// A copy is an S2 stream. It is larger than zstd at its fastest, but much
// quicker both to write, which the first search pays for, and to read.
const blockSize = 256 << 10

var (
	encoders = sync.Pool{New: func() any {
		return s2.NewWriter(nil, s2.WriterConcurrency(1), s2.WriterBlockSize(blockSize))
	}}
	decoders = sync.Pool{New: func() any {
		return s2.NewReader(nil, s2.ReaderMaxBlockSize(blockSize), s2.ReaderIgnoreCRC())
	}}
)

// copier writes what is read through it to a draft.
type copier struct {
	from    io.Reader
	to      *draft
	encoder *s2.Writer
}

// newCopier returns a copier that owns the draft. The caller must call close.
func newCopier(from io.Reader, to *draft) *copier {
	encoder := encoders.Get().(*s2.Writer)
	encoder.Reset(to)
	return &copier{from: from, to: to, encoder: encoder}
}

func (c *copier) Read(p []byte) (int, error) {
	n, err := c.from.Read(p)
	if c.to.err == nil {
		_, _ = c.encoder.Write(p[:n]) // the draft remembers a failure, which must not fail the read
	}
	return n, err
}

func (c *copier) keep(s stamp) {
	if c.encoder.Close() == nil {
		c.to.keep(s)
	}
}

func (c *copier) close() {
	c.to.discard()
	c.encoder.Reset(nil)
	encoders.Put(c.encoder)
}

// countingReader tells another goroutine how far a copy has been read.
type countingReader struct {
	io.Reader
	read atomic.Int64
}

func (c *countingReader) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	c.read.Add(int64(n))
	return n, err
}
