package decompress

import (
	"context"
	"io"
	"sync"
)

const (
	chunkSize = 64 << 10
	// maxEmptyReads is how often a reader may return nothing before it counts as stuck.
	maxEmptyReads = 100
)

// chunk is the result of one Read.
type chunk struct {
	data []byte // the unread part of buf
	err  error
	buf  *[chunkSize]byte
}

var chunkBuffers = sync.Pool{New: func() any { return new([chunkSize]byte) }}

// readAhead reads on a goroutine of its own, so that the reading overlaps its
// consumer and the consumer can be cancelled while the reader is blocked.
type readAhead struct {
	ctx     context.Context
	chunks  chan chunk
	done    chan struct{} // closed when the goroutine has left the reader
	current chunk
}

func startReadAhead(ctx context.Context, r io.Reader, depth int) *readAhead {
	a := &readAhead{ctx: ctx, chunks: make(chan chunk, depth), done: make(chan struct{})}
	go a.run(r)
	return a
}

func (a *readAhead) run(r io.Reader) {
	defer close(a.done)
	for a.ctx.Err() == nil {
		c := readChunk(r)
		select {
		case a.chunks <- c:
		case <-a.ctx.Done():
		}
		if c.err != nil {
			return
		}
	}
}

func readChunk(r io.Reader) chunk {
	buf := chunkBuffers.Get().(*[chunkSize]byte)
	for range maxEmptyReads {
		if n, err := r.Read(buf[:]); n > 0 || err != nil {
			return chunk{data: buf[:n], err: err, buf: buf}
		}
	}
	return chunk{err: io.ErrNoProgress, buf: buf}
}

// Read returns all that is ready, and waits only if that is nothing.
func (a *readAhead) Read(p []byte) (n int, err error) {
	for {
		copied := copy(p[n:], a.current.data)
		a.current.data = a.current.data[copied:]
		n += copied
		if n == len(p) || (n > 0 && len(a.chunks) == 0) {
			return n, nil
		}
		if a.current.err != nil {
			return n, a.current.err
		}
		a.recycle()
		select {
		case a.current = <-a.chunks:
		case <-a.ctx.Done():
			a.current.err = a.ctx.Err()
		}
	}
}

// recycle returns the current chunk's buffer to the pool.
func (a *readAhead) recycle() {
	if a.current.buf != nil {
		chunkBuffers.Put(a.current.buf)
	}
	a.current = chunk{}
}
