package decompress

import (
	"io"
	"sync"

	"github.com/klauspost/compress/gzip"
)

var gzipCodecs = sync.Pool{New: func() any { return new(gzipCodec) }}

type gzipCodec struct{ reader gzip.Reader }

func newGzip() codec { return gzipCodecs.Get().(*gzipCodec) }

func (*gzipCodec) canStart(head string) bool { return matchesMagic(head, gzipMagic) }

func (c *gzipCodec) open(in *input) (io.Reader, error) {
	// The library has a fast path for a *bufio.Reader, and takes only what it needs.
	err := c.reader.Reset(in.Reader)
	c.reader.Multistream(false)
	return &c.reader, err
}

func (c *gzipCodec) release() { gzipCodecs.Put(c) }
