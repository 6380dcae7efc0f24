package filter

import (
	"net/netip"

	"monocle/internal/bgp"
	"monocle/internal/text/list"
)

// Bounds lets a source narrow what it sends: every match has one of the values
// in each list. An empty list sets no bound.
type Bounds struct {
	Prefixes []netip.Prefix // as widened by the Spec's IncludeSub and IncludeSuper
	Peers    []netip.Addr
	Origins  []uint32
	Types    []bgp.Type
}

// Bounds returns the bounds of s, which must be a Spec that compiles.
func (s Spec) Bounds() Bounds {
	b := Bounds{
		Prefixes: plainValues(s.Prefix, bgp.ParsePrefix),
		Peers:    plainValues(s.PeerIP, bgp.ParseAddr),
		Origins:  plainValues(s.OriginASN, bgp.ParseASN),
	}
	if want, ok := parseElemType(s.ElemType); ok {
		b.Types = []bgp.Type{want}
	}
	return b
}

// plainValues returns the values in items that are not negated. It returns none
// if one of them, such as *, is not a single value.
func plainValues[T any](items []string, parse func(string) (T, error)) []T {
	var values []T
	for _, term := range list.Split(items...) {
		_, negated := cutNegation(term)
		if negated || term == "" {
			continue
		}
		value, err := parse(term)
		if err != nil {
			return nil
		}
		values = append(values, value)
	}
	return values
}
