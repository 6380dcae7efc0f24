// Package riblens implements rib.*.
package riblens

import (
	"context"

	"monocle/gen/api"
	"monocle/internal/dataset"
	"monocle/internal/fetch"
	"monocle/internal/history"
	"monocle/internal/history/rib"
	"monocle/internal/lens/controllens"
	"monocle/internal/lens/elements"
	"monocle/internal/lens/listing"
	"monocle/internal/live/station"
	"monocle/internal/route/rows"
	"monocle/internal/rpc"
	"monocle/internal/text/timespec"
)

// Lens implements api.RIBHandler.
type Lens struct {
	controllens.Canceller
	Archive elements.Archive
	RPKI    elements.RPKI
	Catalog *dataset.Catalog
	Station *station.Station // nil unless the process accepts routers
}

// Start implements rib.start.
func (l Lens) Start(
	ctx context.Context,
	p *api.RIBStartParams,
	sink rpc.Sink[api.ArchiveProgress, api.ElementBatch],
) (*api.RIBResult, error) {
	call, err := l.prepare(ctx, &p.RIBScope, elements.JSON)
	if err != nil {
		return nil, err
	}
	op := l.Archive.Begin(elements.Batches(p.BatchSize, sink.Send), p.MaxResults, sink.Progress)
	defer op.Stop()
	return call.run(ctx, op)
}

// Export implements rib.export.
func (l Lens) Export(
	ctx context.Context,
	p *api.RIBExportParams,
	sink rpc.Sink[api.ArchiveProgress, api.ExportChunk],
) (*api.RIBResult, error) {
	call, err := l.prepare(ctx, &p.RIBScope, p.Layout)
	if err != nil {
		return nil, err
	}
	layout := &call.request.Query.Layout
	useRIBColumns(layout)
	op := l.Archive.Begin(elements.Chunks(*layout, sink.Send), p.MaxResults, sink.Progress)
	defer op.Stop()
	return call.run(ctx, op)
}

// useRIBColumns gives a layout the default columns of a table, unless it has chosen its own.
func useRIBColumns(layout *rows.Layout) {
	hasColumns := layout.Columns() != nil && layout.Format != rows.JSONLine
	if hasColumns && len(layout.Fields) == 0 {
		layout.Fields = rows.RIBColumns
	}
}

// ribCall is one call of either method.
type ribCall struct {
	request rib.Request
	plan    elements.Plan
}

func (c *ribCall) run(ctx context.Context, op *elements.ArchiveOperation) (*api.RIBResult, error) {
	tables, err := rib.Rebuild(ctx, op.Reader, c.request, op.Add)
	if err := elements.ArchiveError(err); err != nil {
		return nil, err
	}
	result := &api.RIBResult{Time: timespec.RFC3339(c.request.At), Tables: listing.Map(tables, tableOf)}
	result.ArchiveOutcome, err = op.Finish()
	c.plan.DescribeRPKI(&result.Outcome)
	return result, err
}

func tableOf(table rib.Table) api.RIBTable {
	described := api.RIBTable{
		Collector: table.Collector,
		Updates:   listing.Map(table.Updates, elements.FileOf),
		Gaps:      listing.Map(table.Gaps, gapOf),
	}
	if table.Dump != nil {
		described.Dump = new(elements.FileOf(*table.Dump))
	}
	return described
}

func gapOf(gap history.Gap) api.RIBGap {
	return api.RIBGap{
		StartTS: timespec.RFC3339(gap.Start),
		EndTS:   timespec.RFC3339(gap.End),
		URL:     fetch.Redact(gap.Location),
	}
}
