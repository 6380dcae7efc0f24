// Package search reads many MRT files at once, as one stream of rows.
package search

import (
	"cmp"
	"context"
	"runtime"

	"golang.org/x/sync/errgroup"

	"monocle/internal/history/archive"
	"monocle/internal/history/cache"
	"monocle/internal/mrt"
	"monocle/internal/route/filter"
	"monocle/internal/route/rows"
	"monocle/internal/route/tally"
)

// Observer hears how each file goes, from many goroutines. A file that fails
// does not fail the search, so this is where a loss is known.
type Observer interface {
	Reading(f archive.File, fraction float64)
	Done(f archive.File, result cache.Result, err error)
}

// Search is a list of files and the means to read them.
type Search struct {
	Files       []archive.File // in the order of an archive.Listing
	Readers     Readers
	Concurrency int // files at once; 0 chooses
	Observer    Observer
}

// Unordered lends emit the rows as they are found. It may be called from
// several goroutines at once.
func (s Search) Unordered(ctx context.Context, q rows.Query, emit func(*rows.Block) error) error {
	return s.all(ctx, Question{Query: q}, func(found Found) error { return emit(found.Rows) })
}

// Count adds the matching elements to t.
func (s Search) Count(ctx context.Context, f *filter.Filter, t *tally.Tally) error {
	return s.all(ctx, Question{rows.Query{Filter: f}, &t.Options}, func(found Found) error { t.Add(found.Counts); return nil })
}

func (s Search) all(ctx context.Context, q Question, emit func(Found) error) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	reader, err := s.Readers.Ask(ctx, q)
	if err != nil {
		return err
	}
	return s.each(ctx, nil, func(ctx context.Context, i int) error { return s.read(ctx, reader, s.Files[i], emit) })
}

// Each gives emit what workers make of every file, from several goroutines at
// once. Code cannot be sent elsewhere, so it reads through cache and not s.Readers.
func Each[T any](ctx context.Context, s Search, files *cache.Cache, newWorker func(archive.File) mrt.Worker[T], emit func(T) error) error {
	s.Readers = Local{files}
	reader := func(ctx context.Context, job Job, _ func(Found) error) (Read, error) {
		return ReadFile(ctx, files, job.request(nil), func() mrt.Worker[T] { return newWorker(job.File) }, emit)
	}
	return s.each(ctx, nil, func(ctx context.Context, i int) error { return s.read(ctx, reader, s.Files[i], nil) })
}

func (s Search) concurrency() int { return cmp.Or(s.Concurrency, s.Readers.Width()) }

// each starts read on every file, in order, until one fails. If turns is not
// nil, each start first puts a token in it.
func (s Search) each(ctx context.Context, turns chan<- struct{}, read func(ctx context.Context, i int) error) error {
	group, inner := errgroup.WithContext(ctx)
	group.SetLimit(s.concurrency())
	for i := range s.Files {
		if turns != nil {
			select {
			case turns <- struct{}{}:
			case <-inner.Done():
			}
		}
		if inner.Err() != nil {
			break
		}
		group.Go(func() error { return read(inner, i) })
	}
	return cmp.Or(group.Wait(), ctx.Err())
}

// read reads one file, and tells the Observer how it went.
func (s Search) read(ctx context.Context, reader Reader, file archive.File, emit func(Found) error) error {
	read, err := reader(ctx, Job{
		File:     file,
		Crowded:  min(len(s.Files), s.concurrency()) >= runtime.GOMAXPROCS(0),
		Progress: func(fraction float64) { s.Observer.Reading(file, fraction) },
	}, emit)
	if err == nil {
		s.Observer.Done(file, read.Result, read.Failure)
	}
	return err
}
