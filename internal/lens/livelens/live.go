// Package livelens implements live.*.
package livelens

import (
	"context"
	"strings"
	"time"

	"monocle/gen/api"
	"monocle/internal/bgp"
	"monocle/internal/bgp/param"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/lens/controllens"
	"monocle/internal/lens/datasets"
	"monocle/internal/lens/elements"
	"monocle/internal/live/rislive"
	"monocle/internal/rpc"
	"monocle/internal/text/timespec"
)

// Lens implements api.LiveHandler.
type Lens struct {
	controllens.Canceller
	Feed *rislive.Feed
	RPKI *rpkidata.Data
}

// Start implements live.start.
func (l Lens) Start(ctx context.Context, p *api.LiveStartParams, sink rpc.Sink[api.LiveProgress, api.ElementBatch]) (*api.LiveResult, error) {
	op, err := l.prepare(ctx, &p.LiveScope, elements.JSON)
	if err != nil {
		return nil, err
	}
	return op.run(ctx, elements.Batches(p.BatchSize, sink.Send), sink.Progress)
}

// Export implements live.export.
func (l Lens) Export(ctx context.Context, p *api.LiveExportParams, sink rpc.Sink[api.LiveProgress, api.ExportChunk]) (*api.LiveResult, error) {
	op, err := l.prepare(ctx, &p.LiveScope, p.Layout)
	if err != nil {
		return nil, err
	}
	header := op.plan.Layout
	header.Collector = "any" // only so that the header has its column
	return op.run(ctx, elements.Chunks(header, sink.Send), sink.Progress)
}

func (l Lens) prepare(ctx context.Context, scope *api.LiveScope, layout api.Layout) (*operation, error) {
	filters := new(api.Filters)
	if scope.Filters != nil {
		filters = scope.Filters
	}
	// Here a duration needs no end to go with it: it starts now.
	if length, err := timespec.ParseDuration(string(filters.Duration)); err == nil && filters.StartTS == "" && filters.EndTS == "" {
		filters.Duration, filters.EndTS = "", param.Text(time.Now().Add(length).UTC().Format(time.RFC3339Nano))
	}
	op := &operation{Lens: l, most: scope.MaxResults, layout: layout, selection: api.Selection{Filters: filters, AnnotateRPKI: scope.AnnotateRPKI}}
	if err := op.replan(ctx); err != nil {
		return nil, err
	}
	_, op.end = op.plan.Filter.Window()
	if !op.end.IsZero() && op.end.Before(time.Now()) {
		return nil, rpc.BadParam("filters.end_ts", datasets.Timestamp(op.end), "a time in the future; search reads the past")
	}

	bounds := elements.SpecOf(filters).Bounds()
	op.want = rislive.Want{
		Prefixes: bounds.Prefixes, MoreSpecific: filters.IncludeSub, LessSpecific: filters.IncludeSuper,
		Peers: bounds.Peers, Origins: bounds.Origins,
	}
	for _, only := range bounds.Types {
		op.want.Require = map[bgp.Type]string{bgp.Announce: "announcements", bgp.Withdraw: "withdrawals"}[only]
	}
	for text := range strings.FieldsFuncSeq(strings.Join(scope.Collector, ","), func(r rune) bool { return r == ',' || r == ' ' }) {
		name, ok := rislive.CollectorName(text)
		if !ok || strings.HasPrefix(name, "route-views") {
			return nil, rpc.BadParam("collector", text, "a RIS collector, such as rrc00")
		}
		op.want.Collectors = append(op.want.Collectors, name)
	}
	return op, nil
}
