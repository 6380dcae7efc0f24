package irrdata

import (
	"context"
	"database/sql"
	"maps"
	"net/netip"
	"slices"

	"github.com/uptrace/bun"

	"monocle/internal/rpki"
	"monocle/internal/store"
)

// FollowRPKIDelta is FollowRPKI for a change to a few prefixes. It looks only at the routes inside them.
func (m *Mirror) FollowRPKIDelta(ctx context.Context, load *store.Load, delta rpki.Delta) error {
	f, err := m.readFilter(ctx)
	if err != nil || !f.RPKIAware {
		return err
	}
	scopes := scopesInside(slices.Collect(maps.Keys(delta)))
	return m.refilter(ctx, load, scopes, func(ctx context.Context, tx bun.Tx) (*compiledFilter, error) {
		routes, err := routesIn(ctx, tx, scopes)
		if err != nil {
			return nil, err
		}
		compiled, err := m.compileFilter(ctx, tx, f, routes)
		if err != nil {
			return nil, err
		}
		compiled.vrps = compiled.vrps.With(delta)
		return compiled, nil
	})
}

// A scope is a condition on the rows of irr_objects.
type scope struct {
	where string
	args  []any
}

// everyRouteAndAutNum is all that a filter can hide.
var everyRouteAndAutNum = []scope{{where: "asn IS NOT NULL"}}

// scopesInside returns scopes that hold each route inside any of the prefixes once.
func scopesInside(prefixes []netip.Prefix) []scope {
	slices.SortFunc(prefixes, netip.Prefix.Compare)
	var scopes []scope
	var outer netip.Prefix
	for _, prefix := range prefixes {
		if outer.Overlaps(prefix) {
			continue
		}
		outer = prefix
		first, last := store.CoveredKeys(prefix)
		scopes = append(scopes, scope{where: "prefix BETWEEN ? AND ?", args: []any{first, last}})
	}
	return scopes
}

func routesIn(ctx context.Context, tx bun.Tx, scopes []scope) (routes routeSet, err error) {
	var key sql.RawBytes
	add := func() error {
		prefix, err := store.ParsePrefixKey(key)
		routes.add(prefix)
		return err
	}
	for _, s := range scopes {
		query := "SELECT DISTINCT prefix FROM irr_objects WHERE " + s.where
		if err := store.EachRow(ctx, tx.Tx, query, s.args, []any{&key}, add); err != nil {
			return routes, err
		}
	}
	return routes, nil
}
