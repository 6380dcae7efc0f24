package pfx2as

import (
	"context"
	"net/netip"
	"slices"

	"github.com/gaissmai/bart"

	"monocle/internal/dataset"
)

// Data answers lookups from memory when it can, and from the database otherwise.
type Data struct {
	catalog *dataset.Catalog
	hot     *dataset.Hot[index]
}

// New returns the Data of a catalog.
func New(catalog *dataset.Catalog) *Data {
	return &Data{catalog, dataset.NewHot(catalog, Name, buildIndex)}
}

// Lookup is the function Lookup, with the Info of the data that answered.
func (d *Data) Lookup(ctx context.Context, prefix netip.Prefix, mode Mode) ([]Route, dataset.Info, error) {
	x, info, err := d.hot.Ready(ctx)
	switch {
	case err != nil:
		return nil, info, err
	case x != nil:
		return x.lookup(prefix, mode), info, nil
	}
	return d.read(ctx, func(v *dataset.View) ([]Route, error) { return Lookup(ctx, v, prefix, mode) })
}

// ByOrigin is the function ByOrigin, with the Info of the data that answered.
func (d *Data) ByOrigin(ctx context.Context, asn uint32) ([]Route, dataset.Info, error) {
	return d.read(ctx, func(v *dataset.View) ([]Route, error) { return ByOrigin(ctx, v, asn) })
}

func (d *Data) read(ctx context.Context, query func(*dataset.View) ([]Route, error)) (routes []Route, info dataset.Info, err error) {
	err = d.catalog.Read(ctx, func(v *dataset.View) (err error) {
		if info, err = v.Info(Name); err == nil {
			routes, err = query(v)
		}
		return err
	})
	return routes, info, err
}

// index holds a number for each prefix rather than a slice, which leaves the
// garbage collector a million fewer objects to trace.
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
	err = scan(ctx, v, "true", nil, func(prefix netip.Prefix, first bool, o Origin) {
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
	return Route{prefix, slices.Clip(x.origins[x.starts[n]:x.starts[n+1]])}
}

func (x *index) lookup(prefix netip.Prefix, mode Mode) (routes []Route) {
	switch mode {
	case Exact:
		if n, ok := x.numbers.Get(prefix); ok {
			return []Route{x.route(prefix, n)}
		}
	case Longest:
		if match, n, ok := x.numbers.LookupPrefixLPM(prefix); ok && !hidesMiss(match, prefix) {
			return []Route{x.route(match, n)}
		}
	case Covering:
		for match, n := range x.numbers.Supernets(prefix) {
			routes = append(routes, x.route(match, n))
		}
		slices.Reverse(routes)
	case Covered:
		for match, n := range x.numbers.Subnets(prefix) {
			routes = append(routes, x.route(match, n))
		}
	}
	return routes
}
