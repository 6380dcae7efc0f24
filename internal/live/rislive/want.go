package rislive

import (
	"net/netip"
	"slices"
	"strconv"

	"monocle/internal/live"
)

// A Want that would need more than these makes fewer and wider subscriptions.
const (
	maxSubscriptions = 1000
	// Each selector takes a request of its own, and requests are paced.
	maxSelectors = 25
)

// A subscription is what RIS Live starts and stops as one.
type subscription struct {
	selector
	Prefix netip.Prefix // invalid for any
}

// A selector holds the keys of a ris_subscribe that take one value each.
type selector struct {
	Type         string     `json:"type"`
	Host         string     `json:"host,omitzero"`
	Peer         netip.Addr `json:"peer,omitzero"`
	Path         string     `json:"path,omitzero"`
	Require      string     `json:"require,omitzero"`
	MoreSpecific bool       `json:"moreSpecific"` // RIS Live's default is true
	LessSpecific bool       `json:"lessSpecific"`
}

func (s subscription) ofAnyOrigin() subscription {
	s.Path = ""
	return s
}

func subscriptionsFor(w live.Want) []subscription {
	if w.PeerStates {
		return []subscription{{selector: selector{Type: "RIS_PEER_STATE"}}}
	}

	// The most selective bounds are applied first, while there are subscriptions to spare.
	selectors := []selector{{Type: "UPDATE", Require: w.Require}}
	limit := maxSelectors
	prefixes, widened := aggregate(w.Prefixes)
	switch {
	case len(prefixes) > 0:
		selectors[0].MoreSpecific = w.MoreSpecific || widened
		selectors[0].LessSpecific = w.LessSpecific
		limit = min(limit, maxSubscriptions/len(prefixes))
	case len(w.Origins) > 0 && len(w.Origins) <= maxByOrigin:
		// A path pattern misses a path that ends in an AS_SET, so it is the last resort.
		limit = maxByOrigin
		selectors = crossProduct(selectors, w.Origins, limit, func(s *selector, asn uint32) {
			s.Path = strconv.FormatUint(uint64(asn), 10) + "$"
		})
	}
	selectors = crossProduct(selectors, w.Peers, limit, func(s *selector, peer netip.Addr) { s.Peer = peer })
	selectors = crossProduct(selectors, w.Collectors, limit, func(s *selector, name string) { s.Host = name })

	var subs []subscription
	for _, s := range selectors {
		if len(prefixes) == 0 {
			subs = append(subs, subscription{selector: s})
		}
		for _, prefix := range prefixes {
			subs = append(subs, subscription{selector: s, Prefix: prefix})
		}
	}
	return subs
}

// crossProduct returns a copy of each selector for each value. If there are no
// values, or the copies would be more than limit, it returns selectors as they are.
func crossProduct[T any](selectors []selector, values []T, limit int, set func(*selector, T)) []selector {
	if len(values) == 0 || len(selectors)*len(values) > limit {
		return selectors
	}
	var product []selector
	for _, s := range selectors {
		for _, value := range values {
			set(&s, value)
			product = append(product, s)
		}
	}
	return product
}

// aggregate replaces prefixes with shorter ones that cover them, until there
// are at most maxSubscriptions. It reports whether it had to.
func aggregate(prefixes []netip.Prefix) (covering []netip.Prefix, widened bool) {
	if len(prefixes) <= maxSubscriptions {
		return prefixes, false
	}
	covering = slices.Clone(prefixes)
	slices.SortFunc(covering, netip.Prefix.Compare)
	for ipv4Bits := 24; len(covering) > maxSubscriptions; ipv4Bits -= 2 {
		for i, prefix := range covering {
			maxBits := ipv4Bits
			if prefix.Addr().Is6() {
				maxBits = 2 * ipv4Bits
			}
			covering[i] = netip.PrefixFrom(prefix.Addr(), min(prefix.Bits(), maxBits)).Masked()
		}
		covering = slices.Compact(covering)
	}
	return covering, true
}
