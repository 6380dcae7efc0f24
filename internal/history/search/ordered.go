package search

import (
	"context"
	"math"
	"time"

	"golang.org/x/sync/semaphore"

	"monocle/internal/history"
	"monocle/internal/history/archive"
	"monocle/internal/panics"
	"monocle/internal/route/rows"
	"monocle/internal/route/rowsort"
)

const (
	// An element still comes in order if it is stamped this long before the start
	// of its file.
	clockSlack = time.Minute
	// If a file has more bytes of matches than this, they wait for the merge on disk.
	keepInMemory = 64 << 10
	// For each file that is being read, this many may have rows waiting for the merge.
	filesAhead = 3
)

// Ordered calls emit with the rows in time order, or as q.OrderBy says. Ties keep
// the order of the files, and then of the rows in each. A block is valid until
// emit returns.
//
// Each file's matches are sorted on their own, since collectors do not write
// strictly in order. A file joins the merge when the stream nears its start, so
// only files that overlap in time are held at once. In any other order, every row
// waits for the last file, in one temporary file. What is sent depends on the files
// alone, never on which of them arrived first.
func (s Search) Ordered(ctx context.Context, q rows.Query, emit func(*rows.Block) error) error {
	if q.OrderBy == "" {
		q.OrderBy = "timestamp"
		if !q.Descending {
			emit = s.warnOfDisorder(emit)
		}
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	request := history.Request{Query: q}
	pass, err := s.Reader.Search(ctx, s.Files, request)
	if err != nil {
		return err
	}

	job := &orderedSearch{
		files:   s.Files,
		request: request,
		pass:    pass,
		spill:   rowsort.NewSpillFile(q.TempDir),
		sorted:  make([]chan *rowsort.Sorter, len(s.Files)),
		waiting: semaphore.NewWeighted(int64(filesAhead * pass.Concurrency())),
	}
	for i := range job.sorted {
		job.sorted[i] = make(chan *rowsort.Sorter, 1)
	}
	defer job.spill.Close()

	group, ctx := panics.NewGroup(ctx)
	group.Go(func() error { return pass.Each(ctx, job.admit, job.sortFile) })
	group.Go(func() error { return job.merge(ctx, emit) })
	return group.Wait()
}

func (s Search) warnOfDisorder(emit func(*rows.Block) error) func(*rows.Block) error {
	var latest int64
	return func(block *rows.Block) error {
		if block.Times[0] < latest {
			s.Reader.Warnf("some elements are out of order: they are stamped over %s before their file's start",
				clockSlack)
		}
		latest = block.Times[block.Len()-1]
		return emit(block)
	}
}

// orderedSearch is one call of Ordered.
type orderedSearch struct {
	files   []archive.File
	request history.Request
	pass    *history.Pass[history.Matches]
	spill   *rowsort.SpillFile
	sorted  []chan *rowsort.Sorter // each gets the rows of one file
	waiting *semaphore.Weighted    // one unit for each file that is being read or waits for the merge
}

func (o *orderedSearch) admit(ctx context.Context) error {
	return o.waiting.Acquire(ctx, 1)
}

func (o *orderedSearch) sortFile(ctx context.Context, i int) error {
	sorter := rowsort.NewSorter(o.request.QueryFor(o.files[i]), o.spill)
	_, err := o.pass.File(ctx, i, func(matches history.Matches) error {
		return sorter.Add(matches.Rows)
	})
	if err != nil {
		return err
	}
	if err := sorter.Finish(keepInMemory); err != nil {
		return err
	}
	if sorter.Empty() {
		o.waiting.Release(1) // It takes no memory, so it need not wait for the merge.
	}
	o.sorted[i] <- sorter
	return nil
}

func (o *orderedSearch) merge(ctx context.Context, emit func(*rows.Block) error) error {
	oldestFirst := o.request.OrderBy == "timestamp" && !o.request.Descending
	var merger rowsort.Merger
	for i, file := range o.files {
		if oldestFirst {
			// No later file can have a row before this time.
			settled := file.Start.Add(-clockSlack).UnixMicro()
			if err := merger.Drain(ctx, settled, emit); err != nil {
				return err
			}
		}
		select {
		case sorter := <-o.sorted[i]:
			if !sorter.Empty() {
				o.waiting.Release(1)
			}
			if err := merger.Add(ctx, sorter); err != nil {
				return err
			}
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return merger.Drain(ctx, math.MaxInt64, emit)
}
