package pfx2as

import (
	"context"
	"database/sql"
	"net/netip"

	"github.com/uptrace/bun"

	"monocle/internal/dataset"
	"monocle/internal/store"
)

// Lookup returns the routes that match a masked prefix, in order of prefix.
func Lookup(ctx context.Context, v *dataset.View, prefix netip.Prefix, mode Mode) ([]Route, error) {
	switch mode {
	case Exact:
		return selectRoutes(ctx, v, "prefix = ?", store.PrefixKey(prefix))
	case Covered:
		first, last := store.CoveredKeys(prefix)
		return selectRoutes(ctx, v, "prefix BETWEEN ? AND ?", first, last)
	}
	routes, err := selectRoutes(ctx, v, "prefix IN (?)", bun.List(store.CoveringKeys(prefix)))
	if mode == Covering || len(routes) == 0 {
		return routes, err
	}
	longest := routes[len(routes)-1]
	if isOnlyDefault(longest.Prefix, prefix) {
		return nil, nil
	}
	return []Route{longest}, nil
}

// ByOrigin returns the routes of an AS, each with all its origins, in order of prefix.
func ByOrigin(ctx context.Context, v *dataset.View, asn uint32) ([]Route, error) {
	return selectRoutes(ctx, v, "prefix IN (SELECT prefix FROM pfx2as WHERE asn = ?)", asn)
}

func selectRoutes(ctx context.Context, v *dataset.View, where string, args ...any) ([]Route, error) {
	var routes []Route
	err := eachOrigin(ctx, v, where, args, func(prefix netip.Prefix, first bool, o Origin) {
		if first {
			routes = append(routes, Route{Prefix: prefix})
		}
		last := &routes[len(routes)-1]
		last.Origins = append(last.Origins, o)
	})
	if err != nil {
		return nil, err
	}
	return routes, nil
}

// An originVisitor is given one origin of a prefix, and whether it is that prefix's first.
type originVisitor func(prefix netip.Prefix, first bool, o Origin)

// eachOrigin visits the rows that match a condition, in order of prefix and AS.
func eachOrigin(ctx context.Context, v *dataset.View, where string, args []any, visit originVisitor) error {
	tx, err := v.Tx(Name)
	if err != nil {
		return err
	}
	query := "SELECT prefix, asn, in_set, observers FROM pfx2as WHERE " + where + " ORDER BY prefix, asn"
	// These have the driver's own types, because Scan converts to any other through text.
	var key sql.RawBytes
	var asn, inSet, observers int64

	var previous netip.Prefix
	return store.EachRow(ctx, tx, query, args, []any{&key, &asn, &inSet, &observers}, func() error {
		prefix, err := store.ParsePrefixKey(key)
		if err != nil {
			return err
		}
		visit(prefix, prefix != previous, Origin{ASN: uint32(asn), Observers: uint32(observers), InSet: inSet != 0})
		previous = prefix
		return nil
	})
}
