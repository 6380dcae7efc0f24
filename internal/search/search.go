// Package search reads many MRT files at once, as one stream of rows.
package search

import (
	"cmp"
	"context"
	"runtime"

	"golang.org/x/sync/errgroup"

	"monocle/internal/archive"
	"monocle/internal/filter"
	"monocle/internal/mrt"
	"monocle/internal/mrtcache"
	"monocle/internal/rows"
	"monocle/internal/tally"
)

// Observer hears how each file goes, from many goroutines. A file that fails
// does not fail the search, so this is where a loss is known.
type Observer interface {
	Reading(f archive.File, fraction float64)
	Done(f archive.File, result mrtcache.Result, err error)
}

// Search is a list of files and the means to read them.
type Search struct {
	Files       []archive.File // in the order of an archive.Listing
	Cache       *mrtcache.Cache
	Concurrency int // files at once; 0 chooses
	Observer    Observer
}

// Unordered lends emit the rows as they are found. It may be called from
// several goroutines at once.
func (s Search) Unordered(ctx context.Context, q rows.Query, emit func(*rows.Block) error) error {
	return s.each(ctx, nil, func(ctx context.Context, i int) error {
		return s.scanRows(ctx, s.Files[i], queryFor(s.Files[i], q), emit)
	})
}

// Count adds the matching elements to t.
func (s Search) Count(ctx context.Context, f *filter.Filter, t *tally.Tally) error {
	return s.each(ctx, nil, func(ctx context.Context, i int) error {
		f := filterFor(s.Files[i], f)
		return scan(ctx, s, s.Files[i], f,
			func() mrt.Worker[*tally.Part] { return t.NewWorker(f) },
			func(part *tally.Part) error { t.Add(part); return nil })
	})
}

// Each gives emit what workers make of every file, from several goroutines at once.
func Each[T any](ctx context.Context, s Search, newWorker func(archive.File) mrt.Worker[T], emit func(T) error) error {
	return s.each(ctx, nil, func(ctx context.Context, i int) error {
		return scan(ctx, s, s.Files[i], nil, func() mrt.Worker[T] { return newWorker(s.Files[i]) }, emit)
	})
}

// filterFor lifts the window from a table dump. Writing one takes minutes, and
// whoever asks for it by the time that it began wants all of it.
func filterFor(file archive.File, f *filter.Filter) *filter.Filter {
	if file.Kind == archive.RIB {
		return f.WithoutWindow()
	}
	return f
}

func queryFor(file archive.File, q rows.Query) rows.Query {
	q.Filter, q.Layout.Collector = filterFor(file, q.Filter), file.Collector
	return q
}

func (s Search) concurrency() int {
	// More than the cores, so that some files download while others decode.
	return cmp.Or(s.Concurrency, min(max(4, runtime.GOMAXPROCS(0)+2), 32))
}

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

func (s Search) scanRows(ctx context.Context, file archive.File, q rows.Query, emit func(*rows.Block) error) error {
	return scan(ctx, s, file, q.Filter, q.NewWorker, func(b rows.Batch) error { return b.Use(emit) })
}

// scan reads one file. It fails only if ctx ends or emit fails.
func scan[T any](ctx context.Context, s Search, file archive.File, f *filter.Filter, newWorker func() mrt.Worker[T], emit func(T) error) error {
	request := mrtcache.Request{File: file, Filter: f, Progress: func(fraction float64) { s.Observer.Reading(file, fraction) }}
	if min(len(s.Files), s.concurrency()) >= runtime.GOMAXPROCS(0) {
		request.Workers = 1 // the files alone keep every core busy
	}
	read, err := ReadFile(ctx, s.Cache, request, newWorker, emit)
	if err == nil {
		s.Observer.Done(file, read.Result, read.Failure)
	}
	return err
}

// Read is how reading one file ended.
type Read struct {
	mrtcache.Result
	Failure error
}

// Whole reports whether nothing of the file was lost.
func (r Read) Whole() bool { return r.Failure == nil && r.Complete() }

// ReadFile tells a fault of the file, which is a loss and is in Read, from a
// reason to stop reading any: the error is ctx's or emit's.
func ReadFile[T any](ctx context.Context, cache *mrtcache.Cache, request mrtcache.Request, newWorker func() mrt.Worker[T], emit func(T) error) (Read, error) {
	var stopped error
	result, failure := mrtcache.Scan(ctx, cache, request, newWorker, func(batch T, _ mrt.Stats) error {
		stopped = emit(batch)
		return stopped
	})
	return Read{result, failure}, cmp.Or(stopped, ctx.Err())
}
