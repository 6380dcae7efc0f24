package mrt

import (
	"context"
	"errors"
	"io"
	"sync"

	"monocle/internal/panics"
)

// batchesAhead is how many batches of a chunk may wait for their turn.
const batchesAhead = 4

// job is a chunk and the channel that carries its batches to the caller.
type job[T any] struct {
	chunk   *chunk
	batches chan batch[T]
}

// pipeline reuses a fixed set of jobs, which bounds its memory. A job goes from the
// framer to a worker and, in file order, to the caller, who frees it. Each channel
// can hold every job, so only receiving can block.
type pipeline[T any] struct {
	ctx                 context.Context
	free, work, ordered chan *job[T]
}

func scanParallel[T any](
	ctx context.Context, r io.Reader, workers int, newWorker func() Worker[T], deliver func(batch[T]) error,
) error {
	inner, cancel := context.WithCancelCause(ctx)
	jobs := workers + 2 // one being read and one being emitted
	p := pipeline[T]{
		ctx:     inner,
		free:    make(chan *job[T], jobs),
		work:    make(chan *job[T], jobs),
		ordered: make(chan *job[T], jobs),
	}
	for range jobs {
		c := newChunk()
		defer releaseChunk(c)
		p.free <- &job[T]{chunk: c, batches: make(chan batch[T], batchesAhead)}
	}

	var running sync.WaitGroup
	defer running.Wait()
	defer cancel(nil)
	start := func(stage func() error) {
		running.Go(func() {
			if err := panics.Catch(stage); err != nil {
				cancel(err)
			}
		})
	}
	for range workers {
		w := newWorker()
		start(func() error { return p.decode(w) })
	}
	start(func() error { return p.frame(r) })

	err := p.collect(deliver)
	if errors.Is(err, context.Canceled) && ctx.Err() == nil && inner.Err() != nil {
		return context.Cause(inner) // a stage failed
	}
	return err
}

// frame fills free jobs from r and queues each for a worker and for collect.
func (p *pipeline[T]) frame(r io.Reader) error {
	f := framer{window: window{ctx: p.ctx, r: r}}
	for {
		j, err := receive(p.ctx, p.free)
		if err != nil {
			return err
		}
		if err := f.fill(j.chunk); err != nil {
			return err
		}
		p.ordered <- j
		p.work <- j
		if j.chunk.last {
			return nil
		}
	}
}

// decode is one worker's loop. It ends only with the context.
func (p *pipeline[T]) decode(w Worker[T]) error {
	var current *job[T]
	decode := chunkDecoder(w, func(b batch[T]) error {
		select {
		case current.batches <- b:
			return p.ctx.Err()
		case <-p.ctx.Done():
			return p.ctx.Err()
		}
	})
	for {
		j, err := receive(p.ctx, p.work)
		if err != nil {
			return err
		}
		current = j
		if err := decode(current.chunk); err != nil {
			return err
		}
	}
}

// collect delivers every job's batches in file order.
func (p *pipeline[T]) collect(deliver func(batch[T]) error) error {
	for {
		j, err := receive(p.ctx, p.ordered)
		if err != nil {
			return err
		}
		for done := false; !done; {
			b, err := receive(p.ctx, j.batches)
			if err != nil {
				return err
			}
			if err := deliver(b); err != nil {
				return err
			}
			done = b.endsChunk
		}
		if j.chunk.last {
			return nil
		}
		p.free <- j
	}
}

func receive[V any](ctx context.Context, from <-chan V) (value V, err error) {
	select {
	case value = <-from:
		return value, nil
	case <-ctx.Done():
		return value, ctx.Err()
	}
}
