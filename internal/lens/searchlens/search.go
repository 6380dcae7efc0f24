// Package searchlens implements search.*.
package searchlens

import (
	"context"

	"monocle/gen/api"
	"monocle/internal/history/archive"
	"monocle/internal/history/search"
	"monocle/internal/lens/controllens"
	"monocle/internal/lens/elements"
	"monocle/internal/lens/listing"
	"monocle/internal/route/rows"
	"monocle/internal/rpc"
)

// Lens implements api.SearchHandler.
type Lens struct {
	controllens.Canceller
	Archive elements.Archive
	RPKI    elements.RPKI
}

// Start implements search.start.
func (l Lens) Start(
	ctx context.Context,
	p *api.SearchStartParams,
	sink rpc.Sink[api.ArchiveProgress, api.ElementBatch],
) (*api.SearchResult, error) {
	call, err := l.prepare(ctx, &p.SearchScope, elements.JSON)
	if err != nil {
		return nil, err
	}
	call.op = l.Archive.Begin(elements.Batches(p.BatchSize, sink.Send), p.MaxResults, sink.Progress)
	defer call.op.Stop()
	if p.Summary {
		return call.summarise(ctx, p.BucketSecs, int(p.Top))
	}
	return call.run(ctx, call.sendRows)
}

// Export implements search.export.
func (l Lens) Export(
	ctx context.Context,
	p *api.SearchExportParams,
	sink rpc.Sink[api.ArchiveProgress, api.ExportChunk],
) (*api.SearchResult, error) {
	call, err := l.prepare(ctx, &p.SearchScope, p.Layout)
	if err != nil {
		return nil, err
	}
	header := call.plan.Layout
	header.Collector = "any" // Any name gives the header its column for the collector.
	if p.DryRun {
		header = rows.Layout{}
	}
	call.op = l.Archive.Begin(elements.Chunks(header, sink.Send), p.MaxResults, sink.Progress)
	defer call.op.Stop()
	return call.run(ctx, call.sendRows)
}

// searchCall is one call of either method.
type searchCall struct {
	scope *api.SearchScope
	plan  elements.Plan
	files archive.Query
	op    *elements.ArchiveOperation
}

func (l Lens) prepare(ctx context.Context, scope *api.SearchScope, layout api.Layout) (*searchCall, error) {
	plan, err := l.RPKI.Query(ctx, scope.Selection, layout, l.Archive.DaysOfWindow)
	if err != nil {
		return nil, err
	}
	plan.TempDir = l.Archive.TempDir
	start, end := plan.Filter.Window()
	if err := l.Archive.CheckWindow("filters.", start, end); err != nil {
		return nil, err
	}
	files := archive.Query{
		Start:      start,
		End:        end,
		Collectors: archive.SplitCollectors(scope.Collector),
		Project:    scope.Project,
		Updates:    scope.DumpType != api.DumpTypeRIB,
		RIBs:       scope.DumpType != api.DumpTypeUpdates,
	}
	return &searchCall{scope: scope, plan: plan, files: files}, nil
}

// run finds the files, calls read unless this is a dry run, and sums up.
func (c *searchCall) run(
	ctx context.Context,
	read func(context.Context, search.Search) error,
) (*api.SearchResult, error) {
	found, err := search.Find(ctx, c.op.Reader, c.files)
	if err != nil {
		return nil, elements.ArchiveError(err)
	}
	result := new(api.SearchResult)
	for _, file := range found.Files {
		result.TotalBytes += file.Size
	}
	if c.scope.DryRun {
		result.Files = listing.Map(found.Files, elements.FileOf)
	} else if err := elements.ArchiveError(read(ctx, found)); err != nil {
		return nil, err
	}
	result.ArchiveOutcome, err = c.op.Finish()
	c.plan.DescribeRPKI(&result.Outcome)
	return result, err
}

func (c *searchCall) sendRows(ctx context.Context, found search.Search) error {
	query := c.plan.Query
	if *c.scope.Ordered || query.OrderBy != "" || query.Descending {
		return found.Ordered(ctx, query, c.op.Add)
	}
	return found.Unordered(ctx, query, c.op.Add)
}
