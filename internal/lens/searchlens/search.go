// Package searchlens implements search.*.
package searchlens

import (
	"context"
	"errors"
	"time"

	"monocle/gen/api"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/history/search"
	"monocle/internal/lens/controllens"
	"monocle/internal/lens/elements"
	"monocle/internal/lens/files"
	"monocle/internal/lens/listing"
	"monocle/internal/route/rows"
	"monocle/internal/rpc"
)

// Lens implements api.SearchHandler.
type Lens struct {
	controllens.Canceller
	Archive elements.Archive
	RPKI    *rpkidata.Data
}

// Start implements search.start.
func (l Lens) Start(ctx context.Context, p *api.SearchStartParams, sink rpc.Sink[api.ArchiveProgress, api.ElementBatch]) (*api.SearchResult, error) {
	op, err := l.prepare(ctx, &p.SearchScope, elements.JSON)
	if err != nil {
		return nil, err
	}
	op.reading = l.Archive.Begin(elements.Batches(p.BatchSize, sink.Send), p.MaxResults, sink.Progress)
	defer op.reading.Stop()
	if p.Summary {
		return op.summarise(ctx, p.BucketSecs, int(p.Top))
	}
	return op.run(ctx, op.stream)
}

// Export implements search.export.
func (l Lens) Export(ctx context.Context, p *api.SearchExportParams, sink rpc.Sink[api.ArchiveProgress, api.ExportChunk]) (*api.SearchResult, error) {
	op, err := l.prepare(ctx, &p.SearchScope, p.Layout)
	if err != nil {
		return nil, err
	}
	header := op.plan.Layout
	header.Collector = "any" // only so that the header has its column
	if p.DryRun {
		header = rows.Layout{}
	}
	op.reading = l.Archive.Begin(elements.Chunks(header, sink.Send), p.MaxResults, sink.Progress)
	defer op.reading.Stop()
	return op.run(ctx, op.stream)
}

// An operation is one search.
type operation struct {
	*api.SearchScope
	archive    elements.Archive
	plan       elements.Plan
	start, end time.Time
	reading    *elements.Reading
}

func (l Lens) prepare(ctx context.Context, scope *api.SearchScope, layout api.Layout) (op *operation, err error) {
	op = &operation{SearchScope: scope, archive: l.Archive}
	if op.plan, err = elements.Query(ctx, scope.Selection, layout, l.RPKI); err != nil {
		return nil, err
	}
	op.plan.TempDir = l.Archive.TempDir
	op.start, op.end = op.plan.Filter.Window()
	return op, l.Archive.CheckWindow("filters.", op.start, op.end)
}

// run finds the files, has read go through them, and sums up.
func (op *operation) run(ctx context.Context, read func(context.Context, search.Search) error) (*api.SearchResult, error) {
	found, err := op.find(ctx)
	if err != nil {
		return nil, err
	}
	op.reading.Expect(found)
	result := new(api.SearchResult)
	for _, f := range found {
		result.TotalBytes += f.Size
	}
	if op.DryRun {
		result.Files = listing.Map(found, elements.FileOf)
	} else {
		err := read(ctx, search.Search{Files: found, Readers: op.archive.Readers, Concurrency: op.archive.Concurrency, Observer: op.reading})
		if err != nil && !errors.Is(err, elements.ErrEnough) {
			return nil, files.Failure("", err)
		}
	}
	result.ArchiveOutcome, err = op.reading.Finish()
	result.RPKI = op.plan.RPKI
	return result, err
}

func (op *operation) stream(ctx context.Context, s search.Search) error {
	q := op.plan.Query
	switch {
	case q.OrderBy != "" || q.Descending:
		return s.Ordered(ctx, q, op.reading.Add)
	case !*op.Ordered:
		return s.Unordered(ctx, q, op.reading.Add)
	}
	var latest int64
	return s.Ordered(ctx, q, func(b *rows.Block) error {
		if b.Times[0] < latest {
			op.reading.Warnf("some elements are out of order: they are stamped over %s before their file's start", search.Slack)
		}
		latest = b.Times[b.Len()-1]
		return op.reading.Add(b)
	})
}
