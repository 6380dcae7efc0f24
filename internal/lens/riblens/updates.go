package riblens

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"monocle/gen/api"
	"monocle/internal/history/rib"
	"monocle/internal/history/search"
	"monocle/internal/lens/datasets"
	"monocle/internal/lens/elements"
)

const (
	defaultConcurrency = 4
	// A file may be decoded this many batches ahead of its turn.
	batchesAhead = 16
)

// applyUpdates replays the update files in order, while the next few download.
func (t *table) applyUpdates(ctx context.Context) error {
	reads := make([]search.Read, len(t.Updates))
	// Besides those in the queue, one file is being applied.
	queue := make(chan chan *rib.Log, cmp.Or(t.archive.Concurrency, defaultConcurrency)-1)
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error {
		defer close(queue)
		for i, file := range t.Updates {
			logs := make(chan *rib.Log, batchesAhead)
			if err := send(ctx, queue, logs); err != nil {
				return err
			}
			group.Go(func() (err error) {
				defer close(logs)
				var latest int64
				// No file is skipped: one with no matching route may still end a session.
				reads[i], err = scan(ctx, t.operation, file, nil, t.replay.NewLogWorker, func(log *rib.Log) error {
					latest = max(latest, log.Latest)
					return send(ctx, logs, log)
				})
				t.Updates[i].End = rib.EndOf(file, time.UnixMicro(latest))
				if err == nil {
					t.reading.Done(file, reads[i].Result, reads[i].Failure)
				}
				return err
			})
		}
		return nil
	})
	group.Go(func() error {
		for logs := range queue {
			for log := range logs {
				if err := t.replay.Apply(log); err != nil {
					return err
				}
			}
		}
		return nil
	})
	if err := group.Wait(); err != nil {
		return err
	}
	t.reportUpdates(reads)
	return nil
}

func send[T any](ctx context.Context, to chan<- T, value T) error {
	select {
	case to <- value:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// reportUpdates says which files were applied, and which times lack updates.
func (t *table) reportUpdates(reads []search.Read) {
	for i, file := range t.Updates {
		described := elements.FileOf(file)
		if reads[i].Whole() || reads[i].Records > 0 {
			t.report.Updates = append(t.report.Updates, described)
		}
		if !reads[i].Whole() {
			t.addGap(t.Covered(file, t.at), described.URL, "were not all read")
		}
	}
	for _, span := range t.Missing(t.at) {
		if span.End.After(span.Start) {
			t.addGap(span, "", "are missing from the archive")
		} else {
			t.reading.Warnf("the updates end just before %s, so any at that very moment are left out", datasets.Timestamp(t.at))
		}
	}
	slices.SortStableFunc(t.report.Gaps, func(a, b api.RIBGap) int { return cmp.Compare(a.StartTS, b.StartTS) })
}

func (t *table) addGap(span rib.Span, url, fate string) {
	gap := api.RIBGap{StartTS: datasets.Timestamp(span.Start), EndTS: datasets.Timestamp(span.End), URL: url}
	t.report.Gaps = append(t.report.Gaps, gap)
	t.reading.Fail(t.Collector, fmt.Sprintf("the updates from %s to %s %s", gap.StartTS, gap.EndTS, fate))
}
