package httpapi

import (
	"context"
	"net/http"
	"sync/atomic"
	"time"

	"monocle/internal/panics"
	"monocle/internal/rpc"
)

// A Body fails if its client reads nothing for this long.
const stallTimeout = time.Minute

// Do is rpc.Session.Do for one HTTP request. A disconnect cancels it.
func Do(
	server *rpc.Server, caller rpc.Caller, r *http.Request,
	name string, role rpc.Role, work func(context.Context) error,
) error {
	session, err := server.Open(caller, nil)
	if err != nil {
		return err
	}
	defer session.Close()

	stop := AfterFunc(r.Context(), session.Abort)
	defer stop()
	return session.Do(name, role, work)
}

// AfterFunc is context.AfterFunc for an HTTP handler, which must call stop once. If the
// callback has begun, stop waits for it, so that it never touches a finished response.
// A panic in the callback is raised again by stop, where it ends only that request.
func AfterFunc(ctx context.Context, callback func()) (stop func()) {
	outcome := make(chan error, 1)
	prevent := context.AfterFunc(ctx, func() { outcome <- panics.CatchFunc(callback) })
	return func() {
		if prevent() {
			return
		}
		if err := <-outcome; err != nil {
			panic(err)
		}
	}
}

// Body is an answer that is sent as it is made.
type Body struct {
	w           http.ResponseWriter
	control     *http.ResponseController
	contentType string
	begun       bool
	sending     atomic.Bool
}

// NewBody returns a Body that writes to w. Until the first Send nothing is written,
// so the handler can still answer with an error instead.
func NewBody(w http.ResponseWriter, contentType string) *Body {
	return &Body{w: w, control: http.NewResponseController(w), contentType: contentType}
}

// Started reports whether anything has been sent.
func (b *Body) Started() bool { return b.begun }

// CancelOn makes a Send that is blocked when ctx ends fail. Calling stop undoes this.
func (b *Body) CancelOn(ctx context.Context) (stop func()) {
	return AfterFunc(ctx, func() {
		if b.sending.Load() {
			_ = b.control.SetWriteDeadline(time.Now())
		}
	})
}

// Send writes the parts, and waits while the client is slow.
func (b *Body) Send(parts ...[]byte) error {
	if !b.begun {
		b.begun = true
		h := b.w.Header()
		h.Set("Content-Type", b.contentType)
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Cache-Control", "no-store")
		h.Set("X-Accel-Buffering", "no") // nginx would hold it back
	}

	_ = b.control.SetWriteDeadline(time.Now().Add(stallTimeout))
	defer b.control.SetWriteDeadline(time.Time{}) //nolint:errcheck // the connection may have gone
	b.sending.Store(true)
	defer b.sending.Store(false)
	for _, part := range parts {
		if _, err := b.w.Write(part); err != nil {
			return rpc.ErrClosed
		}
	}
	if err := b.control.Flush(); err != nil {
		return rpc.ErrClosed
	}
	return nil
}
