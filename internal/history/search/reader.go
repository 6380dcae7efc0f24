package search

import (
	"cmp"
	"context"

	"monocle/internal/history/archive"
	"monocle/internal/history/cache"
	"monocle/internal/mrt"
	"monocle/internal/route/filter"
	"monocle/internal/route/rows"
	"monocle/internal/route/tally"
)

// Question is what a search asks of each of its files.
type Question struct {
	rows.Query
	Counts *tally.Options // if not nil, matches are counted and no rows are made
}

// Found is some of a file's matches, as rows or as counts. It is only lent.
type Found struct {
	Rows   *rows.Block
	Counts *tally.Part
}

// Readers read files for searches, in this process or on other machines.
type Readers interface {
	// Ask prepares for one search. The Reader lasts until ctx ends.
	Ask(ctx context.Context, q Question) (Reader, error)
	// Width is how many files a search should have under way, unless told otherwise.
	Width() int
}

// Reader answers a Question for one file, giving emit each match exactly once and
// in the order of the file. A fault of the file is in Read; the error is a reason
// to stop reading any. It is safe for concurrent use.
type Reader func(ctx context.Context, job Job, emit func(Found) error) (Read, error)

// Job is one file to read.
type Job struct {
	File     archive.File
	Crowded  bool // other files keep every core busy, so this one should take only one
	Progress func(fraction float64)
}

func (j Job) request(f *filter.Filter) cache.Request {
	r := cache.Request{File: j.File, Filter: f, Progress: j.Progress}
	if j.Crowded {
		r.Workers = 1
	}
	return r
}

// Read is how reading one file ended.
type Read struct {
	cache.Result
	Failure error
}

// Whole reports whether nothing of the file was lost.
func (r Read) Whole() bool { return r.Failure == nil && r.Complete() }

// ReadFile tells a fault of the file, which is a loss and is in Read, from a
// reason to stop reading any: the error is ctx's or emit's.
func ReadFile[T any](ctx context.Context, files *cache.Cache, request cache.Request, newWorker func() mrt.Worker[T], emit func(T) error) (Read, error) {
	var stopped error
	result, failure := cache.Scan(ctx, files, request, newWorker, func(batch T, _ mrt.Stats) error {
		stopped = emit(batch)
		return stopped
	})
	return Read{result, failure}, cmp.Or(stopped, ctx.Err())
}
