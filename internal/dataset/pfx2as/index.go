package pfx2as

import (
	"context"
	"net/netip"
	"slices"

	"github.com/gaissmai/bart"

	"monocle/internal/dataset"
)

// An index is the whole dataset in memory. It holds a number for each prefix rather
// than a slice, which leaves the garbage collector a million fewer objects to trace.
type index struct {
	numbers bart.Table[uint32]
	starts  []uint32 // the origins of prefix n are origins[starts[n]:starts[n+1]]
	origins []Origin
}

func buildIndex(ctx context.Context, v *dataset.View) (*index, error) {
	info, err := v.Info(Name)
	if err != nil {
		return nil, err
	}
	x := &index{starts: make([]uint32, 0, info.Count+1), origins: make([]Origin, 0, info.Count)}
	err = eachOrigin(ctx, v, "true", nil, func(prefix netip.Prefix, first bool, o Origin) {
		if first {
			x.numbers.Insert(prefix, uint32(len(x.starts)))
			x.starts = append(x.starts, uint32(len(x.origins)))
		}
		x.origins = append(x.origins, o)
	})
	x.starts = append(x.starts, uint32(len(x.origins)))
	return x, err
}

func (x *index) route(prefix netip.Prefix, n uint32) Route {
	origins := x.origins[x.starts[n]:x.starts[n+1]]
	return Route{Prefix: prefix, Origins: slices.Clip(origins)}
}

func (x *index) lookup(prefix netip.Prefix, mode Mode) (routes []Route) {
	switch mode {
	case Exact:
		if n, ok := x.numbers.Get(prefix); ok {
			return []Route{x.route(prefix, n)}
		}
	case Longest:
		if match, n, ok := x.numbers.LookupPrefixLPM(prefix); ok && !isOnlyDefault(match, prefix) {
			return []Route{x.route(match, n)}
		}
	case Covering:
		for match, n := range x.numbers.Supernets(prefix) {
			routes = append(routes, x.route(match, n))
		}
		slices.Reverse(routes)
	case Covered:
		// The routes are counted first, because growing a slice to a million of them would
		// leave four times as much garbage.
		count := 0
		for range x.numbers.Subnets(prefix) {
			count++
		}
		routes = make([]Route, 0, count)
		for match, n := range x.numbers.Subnets(prefix) {
			routes = append(routes, x.route(match, n))
		}
	}
	return routes
}
