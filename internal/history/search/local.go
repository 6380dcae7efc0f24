package search

import (
	"context"
	"runtime"

	"monocle/internal/history/archive"
	"monocle/internal/history/cache"
	"monocle/internal/mrt"
	"monocle/internal/route/rows"
	"monocle/internal/route/tally"
)

// Local is the Readers of this process.
type Local struct{ Cache *cache.Cache }

// Width is more than the cores, so that some files download while others decode.
func (Local) Width() int { return min(max(4, runtime.GOMAXPROCS(0)+2), 32) }

// Ask implements Readers.
func (l Local) Ask(_ context.Context, q Question) (Reader, error) {
	if q.Counts == nil {
		return func(ctx context.Context, job Job, emit func(Found) error) (Read, error) {
			q := queryFor(job.File, q.Query)
			return ReadFile(ctx, l.Cache, job.request(q.Filter), q.NewWorker, func(batch rows.Batch) error {
				return batch.Use(func(b *rows.Block) error { return emit(Found{Rows: b}) })
			})
		}, nil
	}
	counts, err := tally.New(*q.Counts)
	if err != nil {
		return nil, err
	}
	return func(ctx context.Context, job Job, emit func(Found) error) (Read, error) {
		f := queryFor(job.File, q.Query).Filter
		return ReadFile(ctx, l.Cache, job.request(f),
			func() mrt.Worker[*tally.Part] { return counts.NewWorker(f) },
			func(part *tally.Part) error { return emit(Found{Counts: part}) })
	}, nil
}

// queryFor names the collector, and lifts the window from a table dump. Writing
// one takes minutes, and whoever asks for it by the time that it began wants all of it.
func queryFor(file archive.File, q rows.Query) rows.Query {
	if q.Layout.Collector = file.Collector; file.Kind == archive.RIB {
		q.Filter = q.Filter.WithoutWindow()
	}
	return q
}
