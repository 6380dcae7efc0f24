// Package decompress reads gzip, bzip2, zstd, xz or plain data, and detects which from the content.
//
// Streams of one format may be concatenated, and padded with zeros. Whatever
// goes wrong, the data before it comes first, and is the same on each run:
//
//   - Input that ends early gives an error wrapping io.ErrUnexpectedEOF, after
//     every inflated byte of gzip, every whole block of bzip2 or zstd, or every
//     whole LZMA2 chunk of xz.
//   - Damage and trailing junk give an error with the format and the offset in
//     the input. bzip2 checks each block before yielding it; the other formats
//     have their checksum at the end, so data already read may prove to be bad.
//   - An error from the input is returned unchanged.
//
// A zstd window may be up to 128 MiB and an xz dictionary up to 64 MiB.
package decompress

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"sync"

	"monocle/internal/fetch/decompress/bzip2"
)

// Reader yields the decompressed bytes of its input. It works a bounded
// distance ahead of its consumer, on other goroutines.
type Reader struct {
	ctx    context.Context
	cancel context.CancelCauseFunc
	format string

	mu  sync.Mutex // lets Close wait for a Read that it has interrupted
	in  *input
	out decoder // nil once released
	err error
}

// decoder is a source of decompressed bytes.
type decoder interface {
	io.Reader
	// Offset is the place in the input of the error that Read returned.
	Offset() int64
	// Close waits for goroutines, which a cancelled context has told to stop.
	Close()
}

// NewReader reads the first bytes of r to tell its format; empty input is
// plain. Cancelling ctx interrupts it and any Read, even if r is blocked. The
// caller must call Close.
func NewReader(ctx context.Context, r io.Reader) (*Reader, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	in := newInput(ctx, r)
	z := &Reader{ctx: ctx, cancel: cancel, in: in, format: sniff(in.Reader)}
	if err := in.startError(ctx); err != nil {
		cancel(err)
		in.release()
		return nil, err
	}

	switch z.format {
	case formatBzip2:
		z.out = bzip2.NewReader(ctx, in)
	case formatGzip:
		z.out = startStreamDecoder(ctx, in, newGzip())
	case formatZstd:
		z.out = startStreamDecoder(ctx, in, newZstd())
	case formatXz:
		z.out = startStreamDecoder(ctx, in, &xzCodec{})
	default:
		z.out = plain{in}
	}
	return z, nil
}

// Format returns "gzip", "bzip2", "zstd", "xz" or "plain".
func (z *Reader) Format() string { return z.format }

// Read implements io.Reader. After Close it returns fs.ErrClosed.
func (z *Reader) Read(p []byte) (int, error) {
	z.mu.Lock()
	defer z.mu.Unlock()
	if z.err != nil {
		return 0, z.err
	}
	if err := z.ctx.Err(); err != nil {
		return 0, z.finish(err)
	}
	n, err := z.out.Read(p)
	if err != nil {
		return n, z.finish(err)
	}
	return n, nil
}

// finish stops the workers after err, and returns the error for this and every later Read.
func (z *Reader) finish(err error) error {
	z.err = z.wrapError(err)
	z.cancel(nil)
	z.release()
	return z.err
}

// Close stops the workers and may be called during a Read. It neither closes
// the input nor waits for it: one last Read of the input may still be pending,
// and its goroutine ends when that returns.
func (z *Reader) Close() error {
	z.cancel(fs.ErrClosed)
	z.mu.Lock()
	defer z.mu.Unlock()
	z.err = fs.ErrClosed
	z.release()
	return nil
}

func (z *Reader) release() {
	if z.out != nil {
		z.out.Close()
		z.in.release()
		z.out = nil
		z.in = nil
	}
}

// wrapError turns a decoder's error into the one that the package documents.
func (z *Reader) wrapError(err error) error {
	if errors.Is(context.Cause(z.ctx), fs.ErrClosed) {
		return fs.ErrClosed
	}
	if z.ctx.Err() != nil {
		return z.ctx.Err()
	}
	ended := errors.Is(err, io.EOF)
	cut := errors.Is(err, io.ErrUnexpectedEOF)
	switch {
	case !ended && !cut:
		return fmt.Errorf("cannot decompress %s data at byte %d: %w", z.format, z.out.Offset(), err)
	case z.in.failure != nil:
		return z.in.failure
	case cut:
		return fmt.Errorf("%s data is cut short at byte %d: %w", z.format, z.in.count, io.ErrUnexpectedEOF)
	}
	return io.EOF
}

// plain passes the input through.
type plain struct{ *input }

func (plain) Close() {}
