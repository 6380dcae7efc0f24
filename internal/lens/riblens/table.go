package riblens

import (
	"cmp"
	"context"
	"time"

	"github.com/dustin/go-humanize"

	"monocle/gen/api"
	"monocle/internal/history/archive"
	"monocle/internal/history/cache"
	"monocle/internal/history/rib"
	"monocle/internal/history/search"
	"monocle/internal/lens/elements"
	"monocle/internal/mrt"
	"monocle/internal/route/filter"
	"monocle/internal/route/rows"
)

// Changed routes are sent this many at a time.
const blockRows = 2048

// A table is the work for one collector.
type table struct {
	*operation
	rib.Source
	emit   func(*rows.Block) error
	replay *rib.Replay
	report api.RIBTable
}

func (t *table) rebuild(ctx context.Context) error {
	t.report.Collector = t.Collector
	if t.Dump == nil {
		t.reading.Fail(t.Collector, "no table dump in the "+t.lookBack())
		return nil
	}
	t.report.Dump = new(elements.FileOf(*t.Dump))
	t.replay = rib.New(rib.Options{From: t.Dump.Start, To: t.at, Filter: t.plan.Filter, Origins: t.origins, Census: t.FullFeedOnly})
	if err := t.applyUpdates(ctx); err != nil {
		return err
	}
	if t.FullFeedOnly {
		if found, err := t.findFullFeeds(ctx); !found {
			return err
		}
	}
	q := t.plan.Query
	q.Filter, q.Layout.Collector = nil, t.Collector // the replay does the filtering
	if err := t.sendDump(ctx, q); err != nil {
		return err
	}
	return t.sendChanged(ctx, q)
}

// findFullFeeds reads the dump once more than usual. If it finds none, it has
// accounted for the dump.
func (t *table) findFullFeeds(ctx context.Context) (found bool, err error) {
	census := rib.Census{}
	read, err := scan(ctx, t.operation, *t.Dump, nil, t.replay.NewCensusWorker, func(part rib.Census) error {
		census.Add(part)
		return nil
	})
	if err != nil {
		return false, err
	}
	// A count that fell short may have left a peer out, even if the next reading goes well.
	if found = t.replay.FullFeeds(census) > 0; found && !read.Whole() {
		t.reading.Fail(t.Collector, "full feeds were judged on a part of the dump")
	}
	if !found {
		t.reading.Done(*t.Dump, read.Result, read.Failure)
		t.reading.Warnf("%s: no peer has a full feed of %s IPv4 or %s IPv6 routes", t.Collector, humanize.Comma(rib.FullFeedIPv4), humanize.Comma(rib.FullFeedIPv6))
	}
	return found, nil
}

func (t *table) sendDump(ctx context.Context, q rows.Query) error {
	late := false
	read, err := scan(ctx, t.operation, *t.Dump, t.plan.Filter,
		func() mrt.Worker[rows.Batch] { return rib.Surviving(t.replay, q.NewWorker()) },
		func(batch rows.Batch) error {
			return batch.Use(func(b *rows.Block) error {
				late = late || b.Len() > 0 && time.UnixMicro(b.Times[b.Len()-1]).After(t.at)
				return t.emit(b)
			})
		})
	if late {
		t.reading.Warnf("the time falls within the writing of a dump, so a route with a later timestamp may have changed in between")
	}
	if err != nil {
		return err
	}
	t.reading.Done(*t.Dump, read.Result, read.Failure)
	if read.Whole() && read.Elements == 0 && !read.Skipped {
		t.reading.Warnf("%s: the dump of %s is empty; an earlier time uses the one before it", t.Collector, t.report.Dump.StartTS)
	}
	return nil
}

func (t *table) sendChanged(ctx context.Context, q rows.Query) error {
	worker, n := q.NewWorker(), 0
	for e := range t.replay.Changed() {
		worker.Element(e)
		if n++; n%blockRows == 0 {
			if err := cmp.Or(worker.Flush().Use(t.emit), ctx.Err()); err != nil {
				return err
			}
		}
	}
	return worker.Flush().Use(t.emit)
}

// scan reads one file, unless nothing in it can match f. It fails only if ctx
// ends or emit fails.
func scan[T any](ctx context.Context, op *operation, file archive.File, f *filter.Filter, newWorker func() mrt.Worker[T], emit func(T) error) (search.Read, error) {
	request := cache.Request{File: file, Filter: f, Progress: func(fraction float64) { op.reading.Reading(file, fraction) }}
	return search.ReadFile(ctx, op.archive.Cache, request, newWorker, emit)
}
