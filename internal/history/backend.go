package history

import (
	"context"
	"errors"
	"runtime"
	"syscall"

	"monocle/internal/history/archive"
	"monocle/internal/history/cache"
	"monocle/internal/history/cache/index"
	"monocle/internal/mrt"
	"monocle/internal/panics"
	"monocle/internal/route/packed"
	"monocle/internal/route/rows"
	"monocle/internal/route/tally"
)

// ErrTooManyOpenFiles ends an operation. It is no fault of the file that was being
// opened, and the files after it would fail too.
var ErrTooManyOpenFiles = errors.New(
	"too many open files; raise the limit (ulimit -n), or read fewer files at once (search.concurrency)")

// Request says what is wanted from each file of a search. It holds no code, so
// it can be sent to another machine.
type Request struct {
	rows.Query
	Counts *tally.Options // if not nil, matches are counted and no rows are made
	Packed bool           // matches and changes of state are packed, and no rows are made
	// Activity asks for the FileResult's counts of every element, whatever the filter.
	Activity bool
	// Index, if it is set, asks for no matches but for a step of indexing.
	Index IndexStep
}

// QueryFor returns the query for one file. It names the file's collector, and
// has no window of time for a table dump: writing a dump takes minutes, and
// whoever asks for one by the time that it began wants all of it.
func (r Request) QueryFor(file archive.File) rows.Query {
	query := r.Query
	query.Layout.Collector = file.Collector
	if file.Kind == archive.RIB {
		query.Filter = query.Filter.WithoutWindow()
	}
	return query
}

// Matches is a batch of a file's matches, as rows, as counts or packed. It is valid only
// until the function that receives it returns.
type Matches struct {
	Rows   *rows.Block
	Counts *tally.Part
	Packed []byte
}

// Backend reads the files of searches, in this process or on other machines.
type Backend interface {
	// Prepare returns the function that reads files for one search. That function
	// works until ctx ends.
	Prepare(ctx context.Context, request Request) (ReadFunc[Matches], error)
	// DefaultConcurrency is how many files a search should read at once.
	DefaultConcurrency() int
}

// ReadFunc reads one file, and gives each batch to emit exactly once and in the
// order of the file. A fault of the file is in the FileResult. The error is a
// reason to stop reading any file, such as emit's or the context's. A ReadFunc is
// safe for concurrent use.
type ReadFunc[T any] func(ctx context.Context, job Job, emit func(T) error) (FileResult, error)

// Job is one file to read.
type Job struct {
	File archive.File
	// SingleCore says that other files keep every core busy, so that sharing this
	// one out among cores would only cost time.
	SingleCore bool
	Progress   func(fraction float64)
	// Turn, if not nil, is closed when the file's batches are wanted. Until then emit
	// may block, so a Backend must not call it while holding what other files need.
	Turn <-chan struct{}
}

// Local is the Backend that reads files in this process.
type Local struct{ Cache *cache.Cache }

// DefaultConcurrency is more than the number of cores, so that some files
// download while others are decoded.
func (Local) DefaultConcurrency() int {
	return min(max(4, runtime.GOMAXPROCS(0)+2), 32)
}

// Prepare implements Backend.
func (l Local) Prepare(_ context.Context, request Request) (ReadFunc[Matches], error) {
	switch {
	case request.Index != "":
		return l.index(request.Index), nil
	case request.Packed:
		return l.readPacked(request), nil
	case request.Counts != nil:
		return l.readCounts(request)
	default:
		return l.readRows(request), nil
	}
}

func (l Local) readRows(request Request) ReadFunc[Matches] {
	return func(ctx context.Context, job Job, emit func(Matches) error) (FileResult, error) {
		query := request.QueryFor(job.File)
		query.Filter = nil // The cache applies it.
		emitBlock := func(block *rows.Block) error {
			return emit(Matches{Rows: block})
		}
		return readFile(ctx, l.Cache, job, request, query.NewWorker, func(batch rows.Batch) error {
			return batch.Use(emitBlock)
		})
	}
}

func (l Local) readCounts(request Request) (ReadFunc[Matches], error) {
	counts, err := tally.New(*request.Counts)
	if err != nil {
		return nil, err
	}
	return func(ctx context.Context, job Job, emit func(Matches) error) (FileResult, error) {
		return readFile(ctx, l.Cache, job, request, counts.NewWorker, func(part *tally.Part) error {
			return emit(Matches{Counts: part})
		})
	}, nil
}

func (l Local) readPacked(request Request) ReadFunc[Matches] {
	return func(ctx context.Context, job Job, emit func(Matches) error) (FileResult, error) {
		newWorker := func() mrt.Worker[[]byte] { return new(packed.Writer) }
		return readFile(ctx, l.Cache, job, request, newWorker, func(records []byte) error {
			return emit(Matches{Packed: records})
		})
	}
}

// readFile gives workers the elements of one file that pass the request's filter. Its
// results are those of a ReadFunc.
func readFile[T any](
	ctx context.Context,
	files *cache.Cache,
	job Job,
	request Request,
	newWorker func() mrt.Worker[T],
	emit func(T) error,
) (FileResult, error) {
	var emitErr error
	result, fileErr := cache.Scan(ctx, files, cacheRequest(job, request), newWorker, func(batch T) error {
		emitErr = emit(batch)
		return emitErr
	})
	if emitErr != nil {
		return FileResult{}, emitErr
	}
	return fileResultOf(ctx, result, fileErr)
}

func cacheRequest(job Job, request Request) cache.Request {
	query := index.Query{Filter: request.QueryFor(job.File).Filter, Activity: request.Activity, Progress: job.Progress}
	if job.SingleCore {
		query.Workers = 1
	}
	return cache.Request{File: job.File, Query: query}
}

// fileResultOf tells a fault of the file from a reason to stop reading any.
func fileResultOf(ctx context.Context, result cache.Result, fileErr error) (FileResult, error) {
	if _, isPanic := errors.AsType[*panics.Error](fileErr); isPanic {
		return FileResult{}, fileErr // Its stack is for the log, and not for a list of failed files.
	}
	if isOutOfDescriptors(fileErr) || isOutOfDescriptors(result.ReadErr) {
		return FileResult{}, ErrTooManyOpenFiles
	}
	return FileResult{Result: result, Err: fileErr}, ctx.Err()
}

func isOutOfDescriptors(err error) bool {
	return errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE)
}
