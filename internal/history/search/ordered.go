package search

import (
	"cmp"
	"context"
	"math"
	"time"

	"golang.org/x/sync/errgroup"

	"monocle/internal/route/rows"
	"monocle/internal/route/rowsort"
)

const (
	// Slack is how long before a file's start its elements may be stamped and
	// still come in order.
	Slack = time.Minute
	// A file's matches wait in memory up to this size, and otherwise on disk.
	keepInMemory = 64 << 10
	// For each file being read, this many may wait with rows for the merge.
	filesAhead = 3
)

// Ordered lends emit the rows in time order, or as q.OrderBy says. Ties keep the
// order of the files, and then of the rows in each.
//
// Each file's matches are sorted on their own, since collectors do not write
// strictly in order. A file joins the merge when the stream nears its start, so
// only files that overlap in time are held at once. What is sent depends on the
// files alone, never on which of them arrived first.
func (s Search) Ordered(ctx context.Context, q rows.Query, emit func(*rows.Block) error) error {
	q.OrderBy = cmp.Or(q.OrderBy, "timestamp")
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	reader, err := s.Readers.Ask(ctx, Question{Query: q})
	if err != nil {
		return err
	}
	sorted := make([]chan *rowsort.Sorter, len(s.Files))
	for i := range sorted {
		sorted[i] = make(chan *rowsort.Sorter, 1)
	}
	defer func() {
		for _, c := range sorted {
			if len(c) > 0 {
				(<-c).Close()
			}
		}
	}()
	turns := make(chan struct{}, filesAhead*s.concurrency())

	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error {
		return s.each(ctx, turns, func(ctx context.Context, i int) error {
			sorter := rowsort.NewSorter(queryFor(s.Files[i], q))
			err := s.read(ctx, reader, s.Files[i], func(found Found) error { return sorter.Add(found.Rows) })
			if err == nil {
				err = sorter.Finish(keepInMemory)
			}
			if err != nil {
				sorter.Close()
				return err
			}
			if sorter.Empty() {
				<-turns // it takes no room, so it need not wait for the merge
			}
			sorted[i] <- sorter
			return nil
		})
	})
	group.Go(func() error { return s.merge(ctx, q.OrderBy == "timestamp" && !q.Descending, sorted, turns, emit) })
	return group.Wait()
}

func (s Search) merge(ctx context.Context, byTime bool, sorted []chan *rowsort.Sorter, turns <-chan struct{}, emit func(*rows.Block) error) error {
	var merger rowsort.Merger
	defer merger.Close()
	for i, file := range s.Files {
		if byTime {
			if err := merger.Drain(ctx, file.Start.Add(-Slack).UnixMicro(), emit); err != nil {
				return err
			}
		}
		select {
		case sorter := <-sorted[i]:
			if !sorter.Empty() {
				<-turns
			}
			if err := merger.Add(sorter); err != nil {
				return err
			}
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return merger.Drain(ctx, math.MaxInt64, emit)
}
