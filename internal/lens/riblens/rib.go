// Package riblens implements rib.*.
package riblens

import (
	"context"
	"errors"
	"strings"
	"time"

	"monocle/gen/api"
	"monocle/internal/dataset"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/history/archive"
	"monocle/internal/history/rib"
	"monocle/internal/lens/controllens"
	"monocle/internal/lens/datasets"
	"monocle/internal/lens/elements"
	"monocle/internal/lens/files"
	"monocle/internal/route/rows"
	"monocle/internal/route/rowsort"
	"monocle/internal/rpc"
)

// Lens implements api.RIBHandler.
type Lens struct {
	controllens.Canceller
	Archive elements.Archive
	RPKI    *rpkidata.Data
	Catalog *dataset.Catalog
}

var defaultColumns = []string{"collector", "timestamp", "peer_ip", "peer_asn", "prefix", "as_path", "origin_asns"}

// Start implements rib.start.
func (l Lens) Start(ctx context.Context, p *api.RIBStartParams, sink rpc.Sink[api.ArchiveProgress, api.ElementBatch]) (*api.RIBResult, error) {
	op, err := l.prepare(ctx, &p.RIBScope, elements.JSON)
	if err != nil {
		return nil, err
	}
	return op.run(ctx, elements.Batches(p.BatchSize, sink.Send), sink.Progress)
}

// Export implements rib.export.
func (l Lens) Export(ctx context.Context, p *api.RIBExportParams, sink rpc.Sink[api.ArchiveProgress, api.ExportChunk]) (*api.RIBResult, error) {
	op, err := l.prepare(ctx, &p.RIBScope, p.Layout)
	if err != nil {
		return nil, err
	}
	if layout := &op.plan.Layout; len(layout.Fields) == 0 && layout.Columns() != nil && layout.Format != rows.JSONLine {
		layout.Fields = defaultColumns
	}
	return op.run(ctx, elements.Chunks(op.plan.Layout, sink.Send), sink.Progress)
}

// An operation rebuilds the tables of one moment.
type operation struct {
	*api.RIBScope
	archive elements.Archive
	plan    elements.Plan
	at      time.Time
	origins map[uint32]bool
	reading *elements.Reading
}

func (op *operation) run(ctx context.Context, out elements.Output, report func(*api.ArchiveProgress) error) (*api.RIBResult, error) {
	op.reading = op.archive.Begin(out, op.MaxResults, report)
	defer op.reading.Stop()
	sources, err := rib.Locate(ctx, op.find, op.at, op.collectors())
	if err != nil {
		return nil, err
	}
	var all []archive.File
	for _, s := range sources {
		if s.Dump != nil {
			all = append(append(all, *s.Dump), s.Updates...)
		}
	}
	if len(all) == 0 {
		return nil, op.noDump(ctx)
	}
	op.reading.Expect(all)

	result := &api.RIBResult{Time: datasets.Timestamp(op.at)}
	err = op.inOrder(ctx, func(emit func(*rows.Block) error) error {
		for _, source := range sources {
			t := table{operation: op, Source: source, emit: emit}
			err := t.rebuild(ctx)
			if result.Tables = append(result.Tables, t.report); err != nil {
				return err
			}
		}
		return nil
	})
	if errors.Is(err, rib.ErrTooManyChanges) {
		return nil, rpc.Errorf(rpc.OperationFailed, "%s: %v", result.Tables[len(result.Tables)-1].Collector, err)
	}
	if err != nil && !errors.Is(err, elements.ErrEnough) {
		return nil, files.Failure("", err)
	}
	result.ArchiveOutcome, err = op.reading.Finish()
	result.RPKI = op.plan.RPKI
	return result, err
}

func (op *operation) collectors() (names []string) {
	for name := range strings.SplitSeq(strings.Join(op.Collector, ","), ",") {
		if name = strings.TrimSpace(name); name != "" {
			names = append(names, name)
		}
	}
	return names
}

func (op *operation) find(ctx context.Context, q archive.Query) ([]archive.File, error) {
	return op.reading.Find(ctx, api.Collectors{Project: op.Project}, q)
}

// noDump says that there is nothing to build on, and why if that is known.
func (op *operation) noDump(ctx context.Context) error {
	const ahead = 24 * time.Hour
	hint := "check the time, the collector and the archive"
	if later, _ := op.find(ctx, archive.Query{Start: op.at, End: op.at.Add(ahead), Collectors: op.collectors(), RIBs: true}); len(later) > 0 {
		hint = "the next is " + later[0].Collector + "'s at " + datasets.Timestamp(later[0].Start)
	}
	// Something could not be listed, or a collector's name is mistyped.
	hint = strings.Join(append(op.reading.Remarks(), hint), "; ")
	return rpc.Errorf(rpc.OperationFailed, "found no table dump in the %s; %s", op.lookBack(), hint)
}

// inOrder delivers the rows that produce makes, sorted if the caller asked.
func (op *operation) inOrder(ctx context.Context, produce func(emit func(*rows.Block) error) error) error {
	if op.plan.OrderBy == "" {
		return produce(op.reading.Add)
	}
	return rowsort.Sort(ctx, op.plan.Query, produce, op.reading.Add)
}
