package history

import (
	"context"
	"runtime"

	"monocle/internal/history/archive"
	"monocle/internal/mrt"
	"monocle/internal/panics"
	"monocle/internal/route/filter"
	"monocle/internal/route/packed"
	"monocle/internal/route/rows"
)

// InOrder decodes a file at most this many batches ahead of its turn.
const batchesAhead = 16

// Pass is one reading of a list of files, which gives batches of type T. Each
// file goes into the Reader's account as it ends. The error of a Pass's method
// is emit's, the context's or the workers', and never a fault of one file.
type Pass[T any] struct {
	reader      *Reader
	files       []archive.File
	read        ReadFunc[T]
	concurrency int
}

// Search returns a Pass that gives the files' matches. It uses the workers if
// there are any, and can be used until ctx ends.
func (r *Reader) Search(ctx context.Context, files []archive.File, request Request) (*Pass[Matches], error) {
	backend := r.source.backendFor(files)
	read, err := backend.Prepare(ctx, request)
	if err != nil {
		return nil, err
	}
	return &Pass[Matches]{reader: r, files: files, read: read, concurrency: r.concurrencyFor(backend)}, nil
}

// Selection says what a Pass from Decode is to find in each file.
type Selection struct {
	Filter   *filter.Filter // the workers get the elements that pass it; nil passes all
	Activity bool           // as in a Request
}

// Decode returns a Pass that gives what the caller's own workers make of the files,
// and can be used until ctx ends. Code cannot be sent to another machine, so remote
// workers only choose the elements, and the caller's workers run here.
func Decode[T any](
	ctx context.Context,
	r *Reader,
	files []archive.File,
	selection Selection,
	newWorker func(archive.File) mrt.Worker[T],
) (*Pass[T], error) {
	request := Request{Query: rows.Query{Filter: selection.Filter}, Packed: true, Activity: selection.Activity}
	backend := r.source.backendFor(files)
	if _, isLocal := backend.(Local); isLocal {
		read := func(ctx context.Context, job Job, emit func(T) error) (FileResult, error) {
			newFileWorker := func() mrt.Worker[T] { return newWorker(job.File) }
			return readFile(ctx, r.source.Cache, job, request, newFileWorker, emit)
		}
		return &Pass[T]{reader: r, files: files, read: read, concurrency: r.concurrencyFor(Local{})}, nil
	}

	readPacked, err := backend.Prepare(ctx, request)
	if err != nil {
		return nil, err
	}
	read := func(ctx context.Context, job Job, emit func(T) error) (FileResult, error) {
		worker := newWorker(job.File)
		var unpacker packed.Reader
		return readPacked(ctx, job, func(matches Matches) error {
			if err := unpacker.Replay(matches.Packed, worker); err != nil {
				return err
			}
			return emit(worker.Flush())
		})
	}
	return &Pass[T]{reader: r, files: files, read: read, concurrency: r.concurrencyFor(backend)}, nil
}

// Concurrency returns how many files the Pass reads at once.
func (p *Pass[T]) Concurrency() int { return p.concurrency }

// File reads the file at index i.
func (p *Pass[T]) File(ctx context.Context, i int, emit func(T) error) (FileResult, error) {
	return p.run(ctx, p.jobFor(i), emit)
}

func (p *Pass[T]) jobFor(i int) Job {
	busy := min(len(p.files), p.concurrency)
	return Job{File: p.files[i], SingleCore: busy >= runtime.GOMAXPROCS(0)}
}

func (p *Pass[T]) run(ctx context.Context, job Job, emit func(T) error) (FileResult, error) {
	job.Progress = func(fraction float64) { p.reader.advance(job.File, fraction) }
	result, err := p.read(ctx, job, emit)
	if err != nil {
		return FileResult{}, err
	}
	p.reader.record(job.File, result)
	return result, nil
}

// Each calls visit with the index of every file, on several goroutines at once,
// until a call fails. The calls start in order. If admit is not nil, it is called
// before each start, and may wait to hold the reading back.
func (p *Pass[T]) Each(
	ctx context.Context,
	admit func(context.Context) error,
	visit func(ctx context.Context, i int) error,
) error {
	group, groupCtx := panics.NewGroup(ctx)
	group.SetLimit(p.concurrency)
	for i := range p.files {
		if admit != nil && admit(groupCtx) != nil {
			break
		}
		if groupCtx.Err() != nil {
			break
		}
		group.Go(func() error { return visit(groupCtx, i) })
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return ctx.Err()
}

// Unordered reads every file. It calls emit from several goroutines at once, and
// only the batches of one file keep their order.
func (p *Pass[T]) Unordered(ctx context.Context, emit func(T) error) error {
	return p.Each(ctx, nil, func(ctx context.Context, i int) error {
		_, err := p.File(ctx, i, emit)
		return err
	})
}

// InOrder reads every file, and calls emit on one goroutine with all the batches
// of each in turn, while the next few files download. The batches must stay valid
// after they are emitted. It returns how each file went.
func (p *Pass[T]) InOrder(ctx context.Context, emit func(T) error) ([]FileResult, error) {
	results := make([]FileResult, len(p.files))
	type queuedFile struct {
		batches chan T
		turn    chan struct{}
	}
	// Besides the files in the queue, one is being emitted.
	queue := make(chan queuedFile, p.concurrency-1)
	group, ctx := panics.NewGroup(ctx)

	readInto := func(file queuedFile, i int) error {
		defer close(file.batches)
		// The later files soon wait for their turn, so the first may use every core.
		result, err := p.run(ctx, Job{File: p.files[i], Turn: file.turn}, func(batch T) error {
			return send(ctx, file.batches, batch)
		})
		results[i] = result
		return err
	}
	group.Go(func() error {
		defer close(queue)
		for i := range p.files {
			file := queuedFile{batches: make(chan T, batchesAhead), turn: make(chan struct{})}
			if err := send(ctx, queue, file); err != nil {
				return err
			}
			group.Go(func() error { return readInto(file, i) })
		}
		return nil
	})
	group.Go(func() error {
		for file := range queue {
			close(file.turn)
			for batch := range file.batches {
				if err := emit(batch); err != nil {
					return err
				}
			}
		}
		return nil
	})
	return results, group.Wait()
}

func send[T any](ctx context.Context, to chan<- T, value T) error {
	select {
	case to <- value:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
