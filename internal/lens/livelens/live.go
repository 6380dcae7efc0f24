// Package livelens implements live.*.
package livelens

import (
	"context"
	"time"

	"monocle/gen/api"
	"monocle/internal/bgp/param"
	"monocle/internal/bmp"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/history/archive"
	"monocle/internal/lens/controllens"
	"monocle/internal/lens/elements"
	"monocle/internal/live"
	"monocle/internal/live/rislive"
	"monocle/internal/live/station"
	"monocle/internal/rpc"
	"monocle/internal/text/timespec"
)

// Lens implements api.LiveHandler.
type Lens struct {
	controllens.Canceller
	Feeds live.Feeds
	RPKI  *rpkidata.Data
}

// Start implements live.start.
func (l Lens) Start(
	ctx context.Context, p *api.LiveStartParams, sink rpc.Sink[api.LiveProgress, api.ElementBatch],
) (*api.LiveResult, error) {
	op, err := l.prepare(ctx, &p.LiveScope, elements.JSON)
	if err != nil {
		return nil, err
	}
	return op.run(ctx, elements.Batches(p.BatchSize, sink.Send), sink.Progress)
}

// Export implements live.export.
func (l Lens) Export(
	ctx context.Context, p *api.LiveExportParams, sink rpc.Sink[api.LiveProgress, api.ExportChunk],
) (*api.LiveResult, error) {
	op, err := l.prepare(ctx, &p.LiveScope, p.Layout)
	if err != nil {
		return nil, err
	}
	header := op.plan.Layout
	header.Collector = "any" // any name gives the header its collector column
	return op.run(ctx, elements.Chunks(header, sink.Send), sink.Progress)
}

// prepare checks the params, and returns an operation that is ready to run.
func (l Lens) prepare(ctx context.Context, scope *api.LiveScope, layout api.Layout) (*operation, error) {
	filters := scope.Filters
	if filters == nil {
		filters = new(api.Filters)
	}
	startDurationNow(filters)
	op := &operation{
		Lens:       l,
		selection:  api.Selection{Filters: filters, AnnotateRPKI: scope.AnnotateRPKI},
		layout:     layout,
		maxResults: scope.MaxResults,
	}
	if err := op.makePlan(ctx); err != nil {
		return nil, err
	}
	_, op.end = op.plan.Filter.Window()
	if !op.end.IsZero() && op.end.Before(time.Now()) {
		const expected = "a time in the future; search reads the past"
		return nil, rpc.BadParam("filters.end_ts", timespec.RFC3339(op.end), expected)
	}

	collectors, err := l.collectorsOf(scope.Collector)
	if err != nil {
		return nil, err
	}
	op.want = live.WantFor(elements.SpecOf(filters), collectors)
	return op, nil
}

// startDurationNow turns a duration that has neither a start nor an end into an end, counted from now.
func startDurationNow(filters *api.Filters) {
	if filters.StartTS != "" || filters.EndTS != "" {
		return
	}
	duration, err := timespec.ParseDuration(string(filters.Duration))
	if err != nil {
		return // there is none, or the plan will refuse it
	}
	filters.Duration = ""
	filters.EndTS = param.Text(time.Now().Add(duration).UTC().Format(time.RFC3339Nano))
}

func (l Lens) collectorsOf(lists []string) ([]string, error) {
	if len(l.Feeds) == 0 {
		return nil, rpc.Errorf(rpc.OperationFailed, "there is no feed: live.url is off, so only a server's routers "+
			"can be followed; name one of those, or the server")
	}
	var collectors []string
	for _, text := range archive.SplitCollectors(lists) {
		name, ok := rislive.CollectorName(text)
		if !ok || l.Feeds.Serving(name) == nil {
			return nil, rpc.BadParam("collector", text, "a RIS collector, such as rrc00, or a router of the server")
		}
		if l.Feeds.Serving(name).Name() == station.Name && !bmp.IsTableName(name) {
			const expected = "a router, alone or with a table such as .post, .loc, .out, .out-post or .rd-64500-1"
			return nil, rpc.BadParam("collector", text, expected)
		}
		collectors = append(collectors, name)
	}
	return collectors, nil
}
