package filter

import (
	"net/netip"
	"strings"

	"monocle/internal/bgp"
)

// Bounds are values of which a match must have one, for a source that can
// narrow what it sends. An empty list bounds nothing.
type Bounds struct {
	Prefixes []netip.Prefix // as widened by the Spec's IncludeSub and IncludeSuper
	Peers    []netip.Addr
	Origins  []uint32
	Types    []bgp.Type
}

// Bounds returns those of a Spec that compiles.
func (s Spec) Bounds() Bounds {
	b := Bounds{Prefixes: plain(s.Prefix, bgp.ParsePrefix), Peers: plain(s.PeerIP, bgp.ParseAddr), Origins: plain(s.OriginASN, bgp.ParseASN)}
	if want, ok := elemTypes[strings.ToLower(strings.TrimSpace(s.ElemType))]; ok {
		b.Types = []bgp.Type{want}
	}
	return b
}

// plain returns the values that are not negated, or none if one stands for many.
func plain[T any](list []string, parse func(string) (T, error)) (values []T) {
	for term := range strings.SplitSeq(strings.Join(list, ","), ",") {
		if _, negated := cutNegation(term); negated || strings.TrimSpace(term) == "" {
			continue
		}
		value, err := parse(strings.TrimSpace(term))
		if err != nil {
			return nil
		}
		values = append(values, value)
	}
	return values
}
