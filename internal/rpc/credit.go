package rpc

import (
	"context"
	"math"
	"sync"
)

// A window counts the stream messages that a client will still accept.
// It is for clients that cannot pause their socket, or that share it between streams.
type window struct {
	mu      sync.Mutex
	credit  int64
	granted chan struct{} // signalled when credit is added
}

// newWindow returns nil, which never waits, if the client asked for no window.
func newWindow(credit int64) *window {
	if credit == 0 {
		return nil
	}
	return &window{credit: credit, granted: make(chan struct{}, 1)}
}

// spend waits for one credit. One goroutine calls it at a time.
func (w *window) spend(ctx context.Context) error {
	if w == nil {
		return nil
	}
	for !w.take() {
		select {
		case <-w.granted:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	return nil
}

func (w *window) take() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.credit == 0 {
		return false
	}
	w.credit--
	return true
}

func (w *window) grant(n int64) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.credit += min(n, math.MaxInt64-w.credit) // without overflow
	select {
	case w.granted <- struct{}{}:
	default:
	}
}

// Grant lets an operation of ctx's session send n more stream messages. It
// reports whether there was such an operation, with a window.
func Grant(ctx context.Context, opID string, n int64) bool {
	granted := false
	sessionOf(ctx).forEachOperation(opID, func(op *operation) {
		if op.window != nil {
			op.window.grant(n)
			granted = true
		}
	})
	return granted
}
