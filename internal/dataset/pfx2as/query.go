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
	if routes = routes[len(routes)-1:]; hidesMiss(routes[0].Prefix, prefix) {
		return nil, nil
	}
	return routes, nil
}

// ByOrigin returns the routes of an AS, each with all its origins, in order of prefix.
func ByOrigin(ctx context.Context, v *dataset.View, asn uint32) ([]Route, error) {
	return selectRoutes(ctx, v, "prefix IN (SELECT prefix FROM pfx2as WHERE asn = ?)", asn)
}

func selectRoutes(ctx context.Context, v *dataset.View, where string, args ...any) ([]Route, error) {
	var routes []Route
	err := scan(ctx, v, where, args, func(prefix netip.Prefix, first bool, o Origin) {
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

// scan visits rows in order, saying which is the first of its prefix.
func scan(ctx context.Context, v *dataset.View, where string, args []any, visit func(prefix netip.Prefix, first bool, o Origin)) error {
	tx, err := v.Tx(Name)
	if err != nil {
		return err
	}
	rows, err := tx.QueryContext(ctx, "SELECT prefix, asn, in_set, observers FROM pfx2as WHERE "+where+" ORDER BY prefix, asn", args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	var (
		key                   sql.RawBytes
		asn, inSet, observers int64 // the driver's own type, which is not converted through text
		previous              netip.Prefix
	)
	for rows.Next() {
		if err := rows.Scan(&key, &asn, &inSet, &observers); err != nil {
			return err
		}
		prefix, err := store.ParsePrefixKey(key)
		if err != nil {
			return err
		}
		visit(prefix, prefix != previous, Origin{ASN: uint32(asn), Observers: uint32(observers), InSet: inSet != 0})
		previous = prefix
	}
	return rows.Err()
}
