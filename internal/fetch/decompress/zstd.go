package decompress

import (
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/klauspost/compress/zstd"
)

// maxZstdWindow is the most that the zstd program accepts without a flag.
const maxZstdWindow = 128 << 20

// maxZstdHeader counts the magic number, which zstd.HeaderMaxSize leaves out.
const maxZstdHeader = len(zstdMagic) + zstd.HeaderMaxSize

var zstdCodecs = sync.Pool{New: func() any { return new(zstdCodec) }}

type zstdCodec struct {
	decoder *zstd.Decoder
	frame   zstdFrame
}

func newZstd() codec { return zstdCodecs.Get().(*zstdCodec) }

func (*zstdCodec) canStart(head string) bool {
	return matchesMagic(head, zstdMagic) || isSkippable(head)
}

func (c *zstdCodec) open(in *input) (_ io.Reader, err error) {
	var h zstd.Header
	if err := h.Decode([]byte(peek(in.Reader, 0, maxZstdHeader))); err != nil {
		return nil, err
	}
	c.frame = zstdFrame{
		in:       in,
		left:     int64(h.HeaderSize) + int64(h.SkippableSize),
		last:     h.Skippable,
		checksum: h.HasCheckSum,
	}

	window := h.WindowSize
	if h.SingleSegment {
		window = h.FrameContentSize
	}
	if window > maxZstdWindow {
		return nil, fmt.Errorf("window of %d MiB is over the limit of %d MiB", window>>20, maxZstdWindow>>20)
	}
	if c.decoder == nil {
		// With a concurrency of one the library starts no goroutine.
		if c.decoder, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1)); err != nil {
			return nil, err
		}
	}
	return c, c.decoder.Reset(&c.frame)
}

// Read asks the frame whether the input was cut, since the library reports
// some cuts as a clean end and some damage as a cut.
func (c *zstdCodec) Read(p []byte) (int, error) {
	n, err := c.decoder.Read(p)
	switch {
	case err != nil && c.frame.cut:
		return n, io.ErrUnexpectedEOF
	case errors.Is(err, io.ErrUnexpectedEOF):
		return n, errors.New("block is longer than its stated size")
	}
	return n, err
}

func (c *zstdCodec) release() {
	c.frame = zstdFrame{}
	zstdCodecs.Put(c)
}

// zstdFrame ends after one frame, which it finds by following the block
// headers (RFC 8878, section 3.1.1.2). The library would read on into padding.
type zstdFrame struct {
	in       *input
	left     int64 // bytes before the next block header
	last     bool  // whether no block header follows
	checksum bool
	cut      bool
}

func (f *zstdFrame) Read(p []byte) (int, error) {
	if f.left == 0 {
		if f.last {
			return 0, io.EOF
		}
		f.nextBlock()
	}
	n, err := f.in.Read(p[:min(int64(len(p)), f.left)])
	f.left -= int64(n)
	f.cut = err != nil
	return n, unexpectedEOF(err)
}

// nextBlock peeks at a block header to learn how many bytes the block takes.
func (f *zstdFrame) nextBlock() {
	const (
		headerSize   = 3
		checksumSize = 4
		typeRLE      = 1 // the block is one byte, and its size says how often to repeat it
	)
	var h [headerSize]byte
	copy(h[:], peek(f.in.Reader, 0, headerSize)) // if it is cut, Read finds out
	header := int64(h[0]) | int64(h[1])<<8 | int64(h[2])<<16

	f.last = header&1 != 0
	blockType := (header >> 1) & 3
	size := header >> 3
	if blockType == typeRLE {
		size = 1
	}
	f.left = headerSize + size
	if f.last && f.checksum {
		f.left += checksumSize
	}
}
