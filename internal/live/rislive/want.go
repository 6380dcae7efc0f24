package rislive

import (
	"net/netip"
	"slices"
	"strconv"
)

// One Want makes at most this many subscriptions. Past it, it asks for more
// than it needs in fewer.
const maxSubscriptions = 1000

// Want bounds the updates that a follower needs. An empty list is no bound.
// The feed may deliver others too.
type Want struct {
	Collectors                 []string
	Peers                      []netip.Addr
	Origins                    []uint32
	Prefixes                   []netip.Prefix
	MoreSpecific, LessSpecific bool
	Require                    string // "announcements", "withdrawals" or empty

	PeerStates bool // sessions' ends, in place of updates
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
	// The bounds that narrow the most get the room first.
	subs := []subscription{{Type: "UPDATE", Require: w.Require}}
	prefixes, widened := fewer(w.Prefixes)
	subs = multiply(subs, prefixes, func(s *subscription, p netip.Prefix) {
		s.Prefix, s.MoreSpecific, s.LessSpecific = p, w.MoreSpecific || widened, w.LessSpecific
	})
	if len(prefixes) == 0 { // a pattern misses a path that ends in an AS_SET, so it is the last resort
		subs = multiply(subs, w.Origins, func(s *subscription, asn uint32) { s.Path = strconv.FormatUint(uint64(asn), 10) + "$" })
	}
	subs = multiply(subs, w.Peers, func(s *subscription, peer netip.Addr) { s.Peer = peer })
	return multiply(subs, w.Collectors, func(s *subscription, name string) { s.Host = name })
}

func multiply[T any](subs []subscription, values []T, set func(*subscription, T)) (product []subscription) {
	if len(values) == 0 || len(subs)*len(values) > maxSubscriptions {
		return subs
	}
	for _, s := range subs {
		for _, value := range values {
			set(&s, value)
			product = append(product, s)
		}
	}
	return product
}

// fewer shortens the prefixes until there are few enough.
func fewer(prefixes []netip.Prefix) (_ []netip.Prefix, widened bool) {
	if len(prefixes) <= maxSubscriptions {
		return prefixes, false
	}
	prefixes = slices.Clone(prefixes)
	slices.SortFunc(prefixes, netip.Prefix.Compare)
	for bits := 24; len(prefixes) > maxSubscriptions; bits -= 2 {
		for i, p := range prefixes {
			most := bits
			if p.Addr().Is6() {
				most *= 2
			}
			prefixes[i] = netip.PrefixFrom(p.Addr(), min(p.Bits(), most)).Masked()
		}
		prefixes = slices.Compact(prefixes)
	}
	return prefixes, true
}
