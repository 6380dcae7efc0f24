package index

import (
	"context"
	"sync"

	"monocle/internal/mrt"
	"monocle/internal/panics"
	"monocle/internal/route/filter"
	"monocle/internal/route/tally"
)

// A worker may be this many batches ahead of its turn, which is most of a segment.
const batchesAhead = 16

// Query says what is wanted of a file.
type Query struct {
	Filter   *filter.Filter // workers get only the elements that pass it
	Activity bool           // count every element by peer and minute, whatever the filter
	Workers  int            // as in mrt.Options
	Progress func(fraction float64)
}

// Outcome says how a Scan went.
type Outcome struct {
	RuledOut bool // the tables showed that nothing in the file is wanted
	Activity []tally.PeerMinute

	// Damage says why the scan stopped early. Everything wanted among the first Covered
	// elements and changes of state has then been emitted, and nothing else has.
	Damage  error
	Covered int64
}

// Scan is mrt.Scan for an indexed file. A worker that is an mrt.StateWorker gets every change of state.
func Scan[T any](
	ctx context.Context, file *File, query Query, newWorker func() mrt.Worker[T], emit func(T) error,
) (outcome Outcome, err error) {
	defer panics.AsError(&err)
	var next func(segment int) (segmentOutcome, error)
	if workers := min(mrt.WorkerCount(query.Workers), len(file.segments)); workers > 1 {
		team := startTeam(ctx, file, query, workers, newWorker)
		defer team.stop()
		next = func(segment int) (segmentOutcome, error) { return team.collect(segment, emit) }
	} else {
		d := newDeliverer(query, newWorker(), emit)
		defer d.close()
		next = func(segment int) (segmentOutcome, error) { return d.deliver(file, file.segments[segment]) }
	}

	var activity tally.Activity
	outcome.RuledOut = true
	for i, entry := range file.segments {
		if err := ctx.Err(); err != nil {
			return outcome, err
		}
		segment, err := next(i)
		if err != nil || segment.isDamaged() {
			outcome.Damage = segment.damage
			return outcome, err
		}
		outcome.Covered += entry.items
		outcome.RuledOut = outcome.RuledOut && !segment.used
		activity.Merge(segment.activity)
		if query.Progress != nil && segment.used {
			query.Progress(float64(i+1) / float64(len(file.segments)))
		}
	}
	outcome.Activity = activity.Drain()
	return outcome, nil
}

// A team is workers that take the segments in turn.
type team[T any] struct {
	ctx     context.Context
	stop    func()
	outputs []chan output[T] // one for each worker
}

// An output is a batch, or the end of a segment.
type output[T any] struct {
	batch T
	ended *segmentOutcome
	err   error
}

func startTeam[T any](
	ctx context.Context, file *File, query Query, workers int, newWorker func() mrt.Worker[T],
) *team[T] {
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	t := &team[T]{ctx: ctx}
	t.stop = func() {
		cancel()
		running.Wait()
	}
	for first := range workers {
		out := make(chan output[T], batchesAhead)
		t.outputs = append(t.outputs, out)
		d := newDeliverer(query, newWorker(), func(batch T) error { return t.send(out, output[T]{batch: batch}) })
		running.Go(func() {
			defer d.close()
			for i := first; i < len(file.segments); i += workers {
				var ended segmentOutcome
				err := panics.Catch(func() (err error) {
					ended, err = d.deliver(file, file.segments[i])
					return err
				})
				if t.send(out, output[T]{ended: &ended, err: err}) != nil || err != nil {
					return
				}
			}
		})
	}
	return t
}

func (t *team[T]) send(to chan<- output[T], out output[T]) error {
	select {
	case to <- out:
		return t.ctx.Err()
	case <-t.ctx.Done():
		return t.ctx.Err()
	}
}

// collect emits the batches of one segment.
func (t *team[T]) collect(segment int, emit func(T) error) (segmentOutcome, error) {
	for {
		select {
		case out := <-t.outputs[segment%len(t.outputs)]:
			if out.ended != nil {
				return *out.ended, out.err
			}
			if err := emit(out.batch); err != nil {
				return segmentOutcome{}, err
			}
		case <-t.ctx.Done():
			return segmentOutcome{}, t.ctx.Err()
		}
	}
}
