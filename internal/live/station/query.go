package station

import (
	"context"
	"net/netip"
	"slices"

	"github.com/gaissmai/bart"

	"monocle/internal/bgp"
)

// Query chooses routes of a Table. With neither prefixes nor addresses, any prefix will do.
type Query struct {
	Prefixes     []netip.Prefix
	MoreSpecific bool
	LessSpecific bool
	// Each of the Addresses stands for the longest prefix that covers it and has a route that Match accepts.
	Addresses []netip.Addr
	Match     func(*bgp.Element) bool
}

// Find calls visit once with each route that the query chooses.
func (t *Table) Find(ctx context.Context, q Query, visit Visitor) error {
	exact := slices.Clone(q.Prefixes)
	for _, addr := range q.Addresses {
		if err := ctx.Err(); err != nil {
			return err
		}
		longest, err := t.longestMatch(addr, q.Match)
		if err != nil {
			return err
		}
		if longest.IsValid() {
			exact = append(exact, longest)
		}
	}
	if q.LessSpecific {
		for _, prefix := range q.Prefixes {
			exact = append(exact, covering(prefix)...)
		}
	}
	slices.SortFunc(exact, netip.Prefix.Compare)
	exact = slices.Compact(exact)

	visitMatch := func(e *bgp.Element) error {
		if !q.Match(e) {
			return nil
		}
		return visit(e)
	}
	switch {
	case len(q.Prefixes)+len(q.Addresses) == 0:
		return t.Scan(ctx, func(netip.Prefix) bool { return true }, visitMatch)
	case q.MoreSpecific || t.HasMulticast():
		return t.Scan(ctx, q.prefixTest(exact), visitMatch)
	default:
		return t.lookUpEach(ctx, exact, visitMatch)
	}
}

// covering returns a prefix and all that cover it, longest first.
func covering(prefix netip.Prefix) (prefixes []netip.Prefix) {
	for bits := prefix.Bits(); bits >= 0; bits-- {
		prefixes = append(prefixes, netip.PrefixFrom(prefix.Addr(), bits).Masked())
	}
	return prefixes
}

// longestMatch returns an invalid prefix if no route covers the address.
func (t *Table) longestMatch(addr netip.Addr, match func(*bgp.Element) bool) (netip.Prefix, error) {
	for _, prefix := range covering(netip.PrefixFrom(addr, addr.BitLen())) {
		routes, err := t.Lookup(prefix)
		if err != nil || slices.ContainsFunc(routes, match) {
			return prefix, err
		}
	}
	return netip.Prefix{}, nil
}

func (q Query) prefixTest(exact []netip.Prefix) func(netip.Prefix) bool {
	var listed, outer bart.Lite
	for _, prefix := range exact {
		listed.Insert(prefix)
	}
	if q.MoreSpecific {
		for _, prefix := range q.Prefixes {
			outer.Insert(prefix)
		}
	}
	return func(prefix netip.Prefix) bool { return outer.LookupPrefix(prefix) || listed.Get(prefix) }
}

func (t *Table) lookUpEach(ctx context.Context, prefixes []netip.Prefix, visit Visitor) error {
	for _, prefix := range prefixes {
		if err := ctx.Err(); err != nil {
			return err
		}
		routes, err := t.Lookup(prefix)
		if err != nil {
			return err
		}
		for _, e := range routes {
			if err := visit(e); err != nil {
				return err
			}
		}
	}
	return nil
}
