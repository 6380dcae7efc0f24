// Package mrt reads and writes BGP archives in the MRT format (RFC 6396).
package mrt

import (
	"context"
	"errors"
	"io"

	"monocle/internal/bgp"
)

// ErrNotMRT is wrapped by an error that says what the input looks like instead.
var ErrNotMRT = errors.New("not an MRT file")

// Worker turns elements into batches of type T. One goroutine uses it at a time.
type Worker[T any] interface {
	// Element takes the next element, which is valid only during the call.
	Element(e *bgp.Element)
	// Flush returns the batch for the elements since the last Flush, of which
	// there may be none. The worker goes on while the batch waits for its turn,
	// so the two must share no memory; emit can hand buffers back by a sync.Pool.
	Flush() T
}

// StateWorker is a Worker that also wants sessions' state changes, in order
// with the elements.
type StateWorker interface {
	StateChange(change bgp.StateChange)
}

// Options tunes Scan.
type Options struct {
	// Workers is how many workers decode at once; 0 means one for each core, up
	// to 8. With 1, Scan starts no goroutine.
	Workers int
}

// Scan decodes the uncompressed MRT stream r. It shares the records out among
// workers and calls emit with their batches and the running Stats, in file
// order and on the caller's goroutine. A batch covers at most 8192 elements, and
// fewer when their attributes are large.
//
// Damage and read errors are reported in Stats, after every whole record has
// been delivered. The error is ErrNotMRT, the context's, emit's or a panic's.
//
// Scan leaves no goroutine behind, so it waits for a Read in progress: an r that
// can stall should give up when ctx ends.
func Scan[T any](ctx context.Context, r io.Reader, opts Options, newWorker func() Worker[T], emit func(T, Stats) error) (Stats, error) {
	return Stats{}, errors.ErrUnsupported
}

// Each calls visit for every element of r, in order and on the caller's
// goroutine. The element is valid only during the call.
func Each(ctx context.Context, r io.Reader, visit func(*bgp.Element) error) (Stats, error) {
	return Stats{}, errors.ErrUnsupported
}
