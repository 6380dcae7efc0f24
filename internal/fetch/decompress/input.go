package decompress

import (
	"bufio"
	"context"
	"io"
	"sync"
)

const inputChunks = 4

var inputBuffers = sync.Pool{New: func() any { return bufio.NewReaderSize(nil, chunkSize) }}

// input is the caller's reader, made buffered and interruptible.
//
// Decoders see any failure as io.EOF. They then flush what they have, and the
// real error is kept here, where no library can wrap or swallow it.
type input struct {
	*bufio.Reader
	ahead   *readAhead
	count   int64 // bytes that have entered the buffer
	failure error
}

func newInput(ctx context.Context, r io.Reader) *input {
	in := &input{Reader: inputBuffers.Get().(*bufio.Reader), ahead: startReadAhead(ctx, r, inputChunks)}
	in.Reset(readerFunc(in.fill))
	return in
}

// startError returns the reason, if any, why not even the first byte can be read.
func (in *input) startError(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if in.Buffered() == 0 {
		return in.failure
	}
	return nil
}

func (in *input) fill(p []byte) (int, error) {
	n, err := in.ahead.Read(p)
	in.count += int64(n)
	if n > 0 || err == nil {
		return n, nil // the error comes again with the next call
	}
	if err != io.EOF { //nolint:errorlint // An error that wraps io.EOF is a failure.
		in.failure = err
	}
	return 0, io.EOF
}

// Offset returns the number of bytes consumed.
func (in *input) Offset() int64 { return in.count - int64(in.Buffered()) }

func (in *input) release() {
	in.Reset(nil)
	inputBuffers.Put(in.Reader)
	in.ahead.recycle()
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }
