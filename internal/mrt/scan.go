// Package mrt reads and writes BGP archives in the MRT format (RFC 6396).
package mrt

import (
	"context"
	"errors"
	"io"
	"runtime"

	"monocle/internal/bgp"
	"monocle/internal/panics"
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

// maxDefaultWorkers is more than one stream's decompression can keep busy.
const maxDefaultWorkers = 8

// ScanMemory is about the most that a Scan with this many workers holds, with its
// decompressor, when its batches are rendered rows. As in Options, 0 is the default.
func ScanMemory(workers int) int64 {
	const (
		decompressor = 6 << 20
		perWorker    = 4 << 20
	)
	return decompressor + perWorker*int64(WorkerCount(workers))
}

// WorkerCount returns how many workers a Scan has when Options.Workers is asked.
func WorkerCount(asked int) int {
	if asked > 0 {
		return asked
	}
	return min(runtime.GOMAXPROCS(0), maxDefaultWorkers)
}

// Options tunes Scan.
type Options struct {
	// Workers is how many workers decode at once; 0 means one for each core, up
	// to 8. With 1, Scan starts no goroutine.
	Workers int
}

// Scan decodes the uncompressed MRT stream r. It shares the records out among
// workers and calls emit with their batches and the running Stats, in file
// order and on the caller's goroutine. A batch covers at most 2048 elements, and
// fewer when their attributes are large.
//
// Damage and read errors are reported in Stats, after every whole record has
// been delivered. The error is ErrNotMRT, the context's, emit's or a panic's.
//
// Scan leaves no goroutine behind, so it waits for a Read in progress: an r that
// can stall should give up when ctx ends.
func Scan[T any](
	ctx context.Context, r io.Reader, opts Options, newWorker func() Worker[T], emit func(T, Stats) error,
) (Stats, error) {
	workers := WorkerCount(opts.Workers)

	var total Stats
	deliver := func(b batch[T]) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		total.add(&b.stats)
		return emit(b.value, total)
	}
	err := panics.Catch(func() error {
		if workers == 1 {
			return scanSerial(ctx, r, newWorker(), deliver)
		}
		return scanParallel(ctx, r, workers, newWorker, deliver)
	})
	return total, err
}

// batch is a worker's output, with the counts for the input that it covers.
type batch[T any] struct {
	value     T
	stats     Stats
	endsChunk bool
}

// chunkDecoder returns a function that decodes a chunk with w and sends the batches.
func chunkDecoder[T any](w Worker[T], send func(batch[T]) error) func(*chunk) error {
	d := &decoder{element: w.Element}
	if states, ok := w.(StateWorker); ok {
		d.state = states.StateChange
	}
	d.flush = func() error { return send(batch[T]{value: w.Flush(), stats: d.takeStats()}) }
	return func(c *chunk) error {
		if err := d.decode(c); err != nil {
			return err
		}
		return send(batch[T]{value: w.Flush(), stats: d.takeStats(), endsChunk: true})
	}
}

func scanSerial[T any](ctx context.Context, r io.Reader, w Worker[T], deliver func(batch[T]) error) error {
	f := framer{window: window{ctx: ctx, r: r}}
	decode := chunkDecoder(w, deliver)
	c := newChunk()
	defer releaseChunk(c)
	for {
		if err := f.fill(c); err != nil {
			return err
		}
		if err := decode(c); err != nil {
			return err
		}
		if c.last {
			return nil
		}
	}
}

// Each calls visit for every element of r, in order and on the caller's
// goroutine. The element is valid only during the call.
func Each(ctx context.Context, r io.Reader, visit func(*bgp.Element) error) (Stats, error) {
	newWorker := func() Worker[error] { return &visitor{visit: visit} }
	stopOnError := func(err error, _ Stats) error { return err }
	return Scan(ctx, r, Options{Workers: 1}, newWorker, stopOnError)
}

// visitor is the worker of Each. Its batch is the first error of visit.
type visitor struct {
	visit func(*bgp.Element) error
	err   error
}

func (v *visitor) Element(e *bgp.Element) {
	if v.err == nil {
		v.err = v.visit(e)
	}
}

func (v *visitor) Flush() error { return v.err }
