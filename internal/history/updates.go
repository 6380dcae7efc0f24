package history

import (
	"context"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/history/archive"
	"monocle/internal/mrt"
	"monocle/internal/route"
)

// UpdateWorker turns what peers told a collector into batches of type T. Its
// Element method gets each announcement and withdrawal. If it is also an
// mrt.StateWorker, it gets every change of state in the files, whatever its time.
type UpdateWorker[T any] interface {
	mrt.Worker[T]
	// SessionEnded says that none of the routes that the peer has sent still
	// stands. The time is in microseconds since the Unix epoch.
	SessionEnded(micros int64, peer bgp.Peer)
}

// Updates returns a Pass over update files. Its workers get the updates and the
// ends of sessions from start to end, both inclusive, in the order of the log.
// Updates that the collector itself sent are left out.
// The Selection's filter never hides the end of a session.
func Updates[T any](
	ctx context.Context,
	r *Reader,
	files []archive.File,
	selection Selection,
	start, end time.Time,
	newWorker func(archive.File) UpdateWorker[T],
) (*Pass[T], error) {
	return Decode(ctx, r, files, selection, func(file archive.File) mrt.Worker[T] {
		return WithinWindow(newWorker(file), start, end)
	})
}

// WithinWindow returns the worker that Updates uses to feed next.
func WithinWindow[T any](next UpdateWorker[T], start, end time.Time) mrt.Worker[T] {
	return &windowWorker[T]{next: next, start: start.UnixMicro(), end: end.UnixMicro()}
}

type windowWorker[T any] struct {
	next       UpdateWorker[T]
	start, end int64
}

func (w *windowWorker[T]) contains(micros int64) bool {
	return w.start <= micros && micros <= w.end
}

func (w *windowWorker[T]) Element(e *bgp.Element) {
	if !e.Local && w.contains(e.Time) {
		w.next.Element(e)
	}
}

func (w *windowWorker[T]) StateChange(change bgp.StateChange) {
	if next, ok := w.next.(mrt.StateWorker); ok {
		next.StateChange(change)
	}
	if route.EndsSession(change) && w.contains(change.Time) {
		w.next.SessionEnded(change.Time, change.Peer)
	}
}

func (w *windowWorker[T]) Flush() T {
	return w.next.Flush()
}
