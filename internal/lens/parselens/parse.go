// Package parselens implements parse.*.
package parselens

import (
	"bufio"
	"context"
	"errors"

	"monocle/gen/api"
	"monocle/internal/bmp"
	"monocle/internal/budget"
	"monocle/internal/history"
	"monocle/internal/lens/controllens"
	"monocle/internal/lens/elements"
	"monocle/internal/lens/files"
	"monocle/internal/mrt"
	"monocle/internal/route/rows"
	"monocle/internal/route/rowsort"
	"monocle/internal/rpc"
)

// Lens implements api.ParseHandler.
type Lens struct {
	controllens.Canceller
	Files   files.Access
	RPKI    elements.RPKI
	TempDir string // for rows that wait to be sorted
}

// Start implements parse.start.
func (l Lens) Start(
	ctx context.Context, p *api.ParseStartParams, sink rpc.Sink[api.ParseProgress, api.ElementBatch],
) (*api.ParseResult, error) {
	plan, err := l.RPKI.Query(ctx, p.Selection, elements.JSON, elements.DaysAsMet)
	if err != nil {
		return nil, err
	}
	return l.parse(ctx, p.ParseInput, plan, p.MaxResults, elements.Batches(p.BatchSize, sink.Send), sink.Progress)
}

// Export implements parse.export.
func (l Lens) Export(
	ctx context.Context, p *api.ParseExportParams, sink rpc.Sink[api.ParseProgress, api.ExportChunk],
) (*api.ParseResult, error) {
	plan, err := l.RPKI.Query(ctx, p.Selection, p.Layout, elements.DaysAsMet)
	if err != nil {
		return nil, err
	}
	return l.parse(ctx, p.ParseInput, plan, p.MaxResults, elements.Chunks(plan.Layout, sink.Send), sink.Progress)
}

// parse sends the matching elements of a file to out.
func (l Lens) parse(
	ctx context.Context,
	input api.ParseInput,
	plan elements.Plan,
	maxResults int64,
	out elements.Output,
	report func(*api.ParseProgress) error,
) (*api.ParseResult, error) {
	if err := budget.Reserve(ctx, rowsort.ScanMemory(plan.Query)); err != nil {
		return nil, err
	}
	var m meter
	delivery := elements.Deliver(out, maxResults, func(d *elements.Delivery) {
		_ = report(m.progress(d)) // it fails only when ctx has ended
	})
	defer delivery.Stop()

	location := input.FilePath
	source, err := l.Files.Open(ctx, location)
	if err != nil {
		return nil, err
	}
	defer source.Close()
	m.source.Store(source)

	// A failure to read comes again when the content is scanned, which counts it.
	content := bufio.NewReaderSize(source, bmp.SniffSize)
	head, _ := content.Peek(bmp.SniffSize)
	scan := rowsort.ScanFunc(rows.Scan)
	choice := newTableChoice(input.Collector)
	layout := plan.Layout
	if bmp.IsStream(head) {
		scan = choice.scan
		layout.Collector = "any"
		delivery.SetLayout(layout)
	} else if len(choice.named) > 0 {
		return nil, rpc.BadParam("collector", choice.named[0], "none, since only a BMP stream has several tables")
	}

	plan.TempDir = l.TempDir
	var stats mrt.Stats
	var isRIB bool
	final, err := rowsort.ScanWith(ctx, scan, content, plan.Query, func(b *rows.Block, s mrt.Stats) error {
		if err := plan.RPKIError(); err != nil {
			return err
		}
		stats = s
		isRIB = b.FromRIB
		m.elements.Store(s.Elements)
		return delivery.Add(b)
	})
	switch {
	case errors.Is(err, elements.ErrMaxResults):
		// The rows were all judged before they were sent.
	case plan.RPKIError() != nil:
		return nil, plan.RPKIError()
	case err == nil:
		stats = final
	default:
		return nil, files.Failure(location, err)
	}

	var losses history.Losses
	losses.Note(location, stats)
	outcome, err := delivery.Finish(losses)
	plan.DescribeRPKI(&outcome)
	return &api.ParseResult{
		Outcome:           outcome,
		MessagesProcessed: stats.Elements,
		IsRIB:             isRIB,
		Tables:            choice.tables(),
		Warnings:          choice.warnings(layout),
	}, err
}
