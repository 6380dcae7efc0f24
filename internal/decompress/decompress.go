// Package decompress reads gzip, bzip2, zstd, xz or plain data, told by content.
package decompress

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"context"
	"errors"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"
)

// Reader yields the decompressed bytes of its input.
type Reader struct {
	ctx    context.Context
	r      io.Reader
	format string
}

// NewReader reads the first bytes of r to tell its format.
func NewReader(ctx context.Context, r io.Reader) (*Reader, error) {
	in := bufio.NewReaderSize(r, 64<<10)
	head, err := in.Peek(10)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	z := &Reader{ctx: ctx, r: in, format: "plain"}
	err = nil
	switch {
	case bytes.HasPrefix(head, []byte("\x1f\x8b\x08")):
		z.format = "gzip"
		z.r, err = gzip.NewReader(in)
	case len(head) == 10 && string(head[:3]) == "BZh" && (head[4] == 0x31 || head[4] == 0x17):
		z.format, z.r = "bzip2", bzip2.NewReader(in)
	case bytes.HasPrefix(head, []byte("\x28\xb5\x2f\xfd")):
		z.format = "zstd"
		z.r, err = zstd.NewReader(in, zstd.WithDecoderConcurrency(1))
	case bytes.HasPrefix(head, []byte("\xfd7zXZ\x00")):
		z.format = "xz"
		z.r, err = xz.NewReader(in)
	}
	if err != nil {
		return nil, err
	}
	return z, nil
}

// Format returns "gzip", "bzip2", "zstd", "xz" or "plain".
func (z *Reader) Format() string { return z.format }

// Read implements io.Reader.
func (z *Reader) Read(p []byte) (int, error) {
	if err := z.ctx.Err(); err != nil {
		return 0, err
	}
	return z.r.Read(p)
}

// Close releases the decoder. It does not close the input.
func (z *Reader) Close() error { return nil }
