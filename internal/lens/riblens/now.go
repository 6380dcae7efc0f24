package riblens

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"time"

	"monocle/gen/api"
	"monocle/internal/bgp"
	"monocle/internal/budget"
	"monocle/internal/history"
	"monocle/internal/history/archive"
	"monocle/internal/history/rib"
	"monocle/internal/lens/elements"
	"monocle/internal/live/station"
	"monocle/internal/route/rows"
	"monocle/internal/route/rowsort"
	"monocle/internal/rpc"
	"monocle/internal/rpki"
	"monocle/internal/text/list"
	"monocle/internal/text/timespec"
)

const (
	rowsPerBlock = 2048
	// nowMemory is about what a call holds: a step of the table, and a block of rows.
	nowMemory = 4 << 20
)

var errNoStation = rpc.Errorf(rpc.OperationFailed,
	"no routers are accepted here; start 'monocle server --bmp ADDRESS:PORT', and call that server")

// Now implements rib.now.
func (l Lens) Now(
	ctx context.Context, p *api.RIBNowParams, sink rpc.Sink[api.Progress, api.ElementBatch],
) (*api.RIBNowResult, error) {
	call, err := l.prepareNow(ctx, &p.RIBNowScope, elements.JSON)
	if err != nil {
		return nil, err
	}
	return call.run(ctx, elements.Batches(p.BatchSize, sink.Send))
}

// ExportNow implements rib.export_now.
func (l Lens) ExportNow(
	ctx context.Context, p *api.RIBExportNowParams, sink rpc.Sink[api.Progress, api.ExportChunk],
) (*api.RIBNowResult, error) {
	call, err := l.prepareNow(ctx, &p.RIBNowScope, p.Layout)
	if err != nil {
		return nil, err
	}
	useRIBColumns(&call.plan.Layout)
	return call.run(ctx, elements.Chunks(call.plan.Layout, sink.Send))
}

// nowCall is one call of either method.
type nowCall struct {
	scope    *api.RIBNowScope
	plan     elements.Plan
	query    station.Query
	origins  map[uint32]bool // if not nil, a route must have one of these origins
	tables   []*station.Table
	warnings []string
}

func (l Lens) prepareNow(ctx context.Context, scope *api.RIBNowScope, layout api.Layout) (_ *nowCall, err error) {
	call := &nowCall{scope: scope}
	selection := scope.Selection
	call.query, selection.Filters = splitOffPrefixes(scope.Filters)
	call.plan, err = l.RPKI.Query(ctx, selection, layout, elements.OfDay(rpki.DayOf(time.Now())))
	if err != nil {
		return nil, err
	}
	call.plan.TempDir = l.Archive.TempDir
	if err := refuseWindow(call.plan.Filter); err != nil {
		return nil, err
	}
	if scope.Country != "" {
		call.origins, err = l.asnsRegisteredIn(ctx, scope.Country)
		if err != nil {
			return nil, err
		}
	}

	if l.Station == nil {
		return nil, errNoStation
	}
	call.tables, call.warnings, err = l.Station.Choose(archive.SplitCollectors(scope.Collector))
	return call, stationError(err)
}

// splitOffPrefixes returns a query for the prefixes and addresses that the filters ask for, and the other filters.
func splitOffPrefixes(filters *api.Filters) (query station.Query, rest *api.Filters) {
	if len(elements.SpecOf(filters).Bounds().Prefixes) == 0 {
		return query, filters
	}
	query.MoreSpecific = filters.IncludeSub
	query.LessSpecific = filters.IncludeSuper
	rest = new(*filters)
	rest.Prefix = nil
	for _, term := range list.Split(filters.Prefix...) {
		addr, addrErr := bgp.ParseAddr(term)
		prefix, prefixErr := bgp.ParsePrefix(term)
		switch {
		case strings.HasPrefix(term, "!") || prefixErr != nil:
			rest.Prefix = append(rest.Prefix, term)
		case addrErr == nil && !filters.IncludeSub && !filters.IncludeSuper:
			query.Addresses = append(query.Addresses, addr)
		default:
			query.Prefixes = append(query.Prefixes, prefix)
		}
	}
	return query, rest
}

func stationError(err error) error {
	if unknown, ok := errors.AsType[*station.UnknownError](err); ok {
		return rpc.BadParam("collector", unknown.Name, unknown.Expected)
	}
	if _, isAbsent := errors.AsType[*station.AbsentError](err); isAbsent || errors.Is(err, station.ErrNoRouters) {
		return rpc.Errorf(rpc.OperationFailed, "%v", err)
	}
	return err
}

func (c *nowCall) run(ctx context.Context, out elements.Output) (_ *api.RIBNowResult, err error) {
	memory := int64(nowMemory)
	if c.plan.OrderBy != "" {
		memory = rowsort.ScanMemory(c.plan.Query)
	}
	if err := budget.Reserve(ctx, memory); err != nil {
		return nil, err
	}
	result := &api.RIBNowResult{Time: timespec.RFC3339(time.Now())}
	for _, table := range c.tables {
		result.Collectors = append(result.Collectors, table.Name())
	}

	delivery := elements.Deliver(out, c.scope.MaxResults, func(*elements.Delivery) {})
	defer delivery.Stop()
	readAll := func(emit func(*rows.Block) error) error {
		for _, table := range c.tables {
			if err := c.read(ctx, table, emit); err != nil {
				return err
			}
		}
		return nil
	}
	if c.plan.OrderBy == "" {
		err = readAll(delivery.Add)
	} else {
		err = rowsort.Sort(ctx, c.plan.Query, readAll, delivery.Add)
	}
	if err != nil && !errors.Is(err, elements.ErrMaxResults) {
		return nil, stationError(err)
	}

	result.Outcome, err = delivery.Finish(history.Losses{})
	c.plan.DescribeRPKI(&result.Outcome)
	result.Warnings = c.warnings
	return result, err
}

func (c *nowCall) read(ctx context.Context, table *station.Table, emit func(*rows.Block) error) error {
	layout := c.plan.Query
	layout.Filter = nil // The table's query does the filtering.
	layout.Layout.Collector = table.Name()
	worker := layout.NewWorker()

	query := c.query
	query.Match = c.matcherFor(table)
	found := 0
	err := table.Find(ctx, query, func(e *bgp.Element) error {
		worker.Element(e)
		found++
		if found%rowsPerBlock != 0 {
			return nil
		}
		return worker.Flush().Use(emit)
	})
	if err != nil {
		return err
	}
	return worker.Flush().Use(emit)
}

func (c *nowCall) matcherFor(table *station.Table) func(*bgp.Element) bool {
	var fullFeeds []netip.Addr
	for _, peer := range table.Peers() {
		if peer.IPv4Routes >= rib.FullFeedIPv4 || peer.IPv6Routes >= rib.FullFeedIPv6 {
			fullFeeds = append(fullFeeds, peer.Addr)
		}
	}
	if c.scope.FullFeedOnly && len(fullFeeds) == 0 {
		c.warnings = append(c.warnings, table.Name()+": no peer has a full feed")
	}
	matcher := c.plan.Filter.Matcher()
	return func(e *bgp.Element) bool {
		if !matcher.Match(e) || (c.scope.FullFeedOnly && !slices.Contains(fullFeeds, e.Peer.Addr)) {
			return false
		}
		path, _ := e.Attrs.Path()
		return c.origins == nil || path.HasOriginIn(c.origins)
	}
}
