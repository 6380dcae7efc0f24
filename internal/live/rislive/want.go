package rislive

import (
	"net/netip"
	"slices"
	"strconv"

	"monocle/internal/bgp"
	"monocle/internal/route/filter"
)

// maxSubscriptions is the most that one Want makes. A Want that would need more
// makes fewer and wider ones.
const maxSubscriptions = 1000

// Want bounds the updates that a follower needs. An empty list is no bound.
// The feed may deliver others too.
type Want struct {
	Collectors   []string
	Peers        []netip.Addr
	Origins      []uint32
	Prefixes     []netip.Prefix
	MoreSpecific bool
	LessSpecific bool
	Require      string // "announcements", "withdrawals" or empty

	PeerStates bool // ask for the ends of sessions, and not for updates
}

// WantFor returns a Want that covers all that a filter can match at the collectors.
func WantFor(spec filter.Spec, collectors []string) Want {
	bounds := spec.Bounds()
	want := Want{
		Collectors:   collectors,
		Peers:        bounds.Peers,
		Origins:      bounds.Origins,
		Prefixes:     bounds.Prefixes,
		MoreSpecific: spec.IncludeSub,
		LessSpecific: spec.IncludeSuper,
	}
	announcements := slices.Contains(bounds.Types, bgp.Announce)
	withdrawals := slices.Contains(bounds.Types, bgp.Withdraw)
	switch {
	case announcements && !withdrawals:
		want.Require = "announcements"
	case withdrawals && !announcements:
		want.Require = "withdrawals"
	}
	return want
}

// IncludesCollector reports whether the messages of a collector are wanted.
func (w Want) IncludesCollector(name string) bool {
	return len(w.Collectors) == 0 || slices.Contains(w.Collectors, name)
}

// A subscription is the data of a ris_subscribe, in which each key has one value.
type subscription struct {
	Type         string       `json:"type"`
	Host         string       `json:"host,omitzero"`
	Peer         netip.Addr   `json:"peer,omitzero"`
	Path         string       `json:"path,omitzero"`
	Require      string       `json:"require,omitzero"`
	Prefix       netip.Prefix `json:"prefix,omitzero"`
	MoreSpecific bool         `json:"moreSpecific"` // RIS Live's default is true
	LessSpecific bool         `json:"lessSpecific"`
}

func (w Want) subscriptions() []subscription {
	if w.PeerStates {
		return []subscription{{Type: "RIS_PEER_STATE"}}
	}

	// The most selective bounds are applied first, while there are subscriptions to spare.
	subs := []subscription{{Type: "UPDATE", Require: w.Require}}
	prefixes, widened := aggregate(w.Prefixes)
	subs = crossProduct(subs, prefixes, func(s *subscription, prefix netip.Prefix) {
		s.Prefix = prefix
		s.MoreSpecific = w.MoreSpecific || widened
		s.LessSpecific = w.LessSpecific
	})
	// A path pattern misses a path that ends in an AS_SET, so it is the last resort.
	if len(prefixes) == 0 {
		subs = crossProduct(subs, w.Origins, func(s *subscription, asn uint32) {
			s.Path = strconv.FormatUint(uint64(asn), 10) + "$"
		})
	}
	subs = crossProduct(subs, w.Peers, func(s *subscription, peer netip.Addr) { s.Peer = peer })
	return crossProduct(subs, w.Collectors, func(s *subscription, name string) { s.Host = name })
}

// crossProduct returns a copy of each subscription for each value. If there are
// no values, or the copies would be too many, it returns subs as they are.
func crossProduct[T any](subs []subscription, values []T, set func(*subscription, T)) []subscription {
	if len(values) == 0 || len(subs)*len(values) > maxSubscriptions {
		return subs
	}
	var product []subscription
	for _, sub := range subs {
		for _, value := range values {
			set(&sub, value)
			product = append(product, sub)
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
