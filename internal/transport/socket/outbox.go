package socket

import (
	"context"
	"net"
	"sync"
	"time"

	"monocle/internal/panics"
)

const (
	// A message waits while this much is unsent.
	highWater = 256 << 10
	// Pongs cannot wait, so they are dropped for a client that pings without
	// reading. This is above what highWater and one large batch add up to.
	maxQueuedForPong = 4 << 20
	// How long a closing connection may take to send what is left.
	linger = 2 * time.Second
)

// An outbox is a connection whose Write never blocks. gws holds one lock over
// every write, so on a bare connection a client that stopped reading would also
// block pongs and closing. Senders block in waitForSpace instead, where they
// can give up. Small messages that pile up meanwhile leave in one system call.
type outbox struct {
	net.Conn
	onClose func()      // called once nothing more can be sent
	onPanic func(error) // called if a write to the network panics

	mu       sync.Mutex
	queued   *[]byte // nil when empty, so that idle connections hold no buffer
	flushing bool
	closed   bool
	taken    chan struct{} // signalled when queued is emptied
	done     chan struct{} // closed when the last byte has been written
}

var buffers = sync.Pool{New: func() any { return new([]byte) }}

func newOutbox(conn net.Conn, onClose func(), onPanic func(error)) *outbox {
	return &outbox{
		Conn:    conn,
		onClose: onClose,
		onPanic: onPanic,
		taken:   make(chan struct{}, 1),
		done:    make(chan struct{}),
	}
}

func (o *outbox) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.closed {
		return 0, net.ErrClosed
	}
	if o.queued == nil {
		o.queued, _ = buffers.Get().(*[]byte)
	}
	*o.queued = append(*o.queued, p...)
	o.startFlush()
	return len(p), nil
}

// Close sends what is queued, then ends the sending half. Closing both halves
// with input unread would reset the connection and could cost the client the
// close frame.
func (o *outbox) Close() error {
	o.mu.Lock()
	if o.closed {
		o.mu.Unlock()
		return nil
	}
	o.closed = true
	_ = o.SetDeadline(time.Now().Add(linger))
	o.startFlush()
	o.mu.Unlock()

	o.onClose()
	return nil
}

// startFlush starts a flusher unless there is one. The caller holds o.mu.
func (o *outbox) startFlush() {
	if !o.flushing {
		o.flushing = true
		go o.flush()
	}
}

// tryBecomeFlusher makes the caller the flusher, unless there is one or the outbox
// is closed. If it reports true, the caller must call flushInline.
func (o *outbox) tryBecomeFlusher() bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.flushing || o.closed {
		return false
	}
	o.flushing = true
	return true
}

// flushInline writes what is queued now, and leaves the rest to a goroutine.
func (o *outbox) flushInline() {
	if o.flushOnce() {
		go o.flush()
	}
}

func (o *outbox) flush() {
	for {
		if more := o.flushOnce(); !more {
			return
		}
	}
}

// flushOnce writes what is queued, and reports whether more was queued meanwhile.
// If not, the caller is no longer the flusher.
func (o *outbox) flushOnce() (more bool) {
	o.mu.Lock()
	buf := o.queued
	o.queued = nil
	o.mu.Unlock()
	if buf != nil {
		select {
		case o.taken <- struct{}{}:
		default:
		}
		if err := o.writeToNetwork(*buf); err != nil {
			_ = o.Conn.Close()
			_ = o.Close()
		}
		*buf = (*buf)[:0]
		buffers.Put(buf)
	}

	o.mu.Lock()
	defer o.mu.Unlock()
	o.flushing = o.queued != nil
	if !o.flushing && o.closed {
		o.finish()
	}
	return o.flushing
}

// writeToNetwork treats a panic as a failed write, so that the outbox still closes in order.
func (o *outbox) writeToNetwork(data []byte) (err error) {
	if panicked := panics.CatchFunc(func() { _, err = o.Conn.Write(data) }); panicked != nil {
		o.onPanic(panicked)
		return panicked
	}
	return err
}

func (o *outbox) finish() {
	if half, ok := o.Conn.(interface{ CloseWrite() error }); ok {
		_ = half.CloseWrite()
	}
	close(o.done)
}

func (o *outbox) queuedBytes() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.queued == nil {
		return 0
	}
	return len(*o.queued)
}

// waitForSpace waits until a message may be written. One goroutine calls it at a time.
func (o *outbox) waitForSpace(ctx context.Context) error {
	for o.queuedBytes() >= highWater {
		select {
		case <-o.taken:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	return nil
}
