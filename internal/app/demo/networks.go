// Package demo makes a small synthetic Internet to try Monocle on. Its AS
// numbers and addresses are all reserved for documentation (RFC 5398, RFC 5737
// and RFC 3849), so nothing in it describes a real network.
package demo

import (
	"net/netip"
	"slices"

	"monocle/internal/bgp"
)

type network struct {
	asn           uint32
	name, country string
	providers     []uint32 // the first is preferred; none for the networks at the top
	prefixes      []string
}

// The networks at the top all peer with each other.
var networks = []network{
	{
		asn:      64496,
		name:     "Backbone",
		country:  "US",
		prefixes: []string{"2001:db8:1000::/36"},
	},
	{
		asn:      64497,
		name:     "Longhaul",
		country:  "SE",
		prefixes: []string{"2001:db8:2000::/36"},
	},
	{
		asn:       64498,
		name:      "Metro",
		country:   "NL",
		providers: []uint32{64496, 64497},
		prefixes:  []string{"192.0.2.0/24", "2001:db8:3000::/36"},
	},
	{
		asn:       64499,
		name:      "Regional",
		country:   "DE",
		providers: []uint32{64497},
		prefixes:  []string{"2001:db8:4000::/36"},
	},
	{
		asn:       victim,
		name:      "Bank",
		country:   "CH",
		providers: []uint32{64498, 64499},
		prefixes:  []string{"198.51.100.0/24", "2001:db8:5000::/36", tooSpecific},
	},
	{
		asn:       64501,
		name:      "University",
		country:   "FR",
		providers: []uint32{64499, 64496},
		prefixes:  []string{"203.0.113.0/25", "2001:db8:6000::/40"},
	},
	{
		asn:       unsigned,
		name:      "Hosting",
		country:   "JP",
		providers: []uint32{64498},
		prefixes:  []string{"203.0.113.128/25", "2001:db8:7000::/44"},
	},
	{
		asn:       hijacker,
		name:      "Rogue",
		country:   "AQ",
		providers: []uint32{64499},
		prefixes:  []string{"2001:db8:f000::/48"},
	},
}

// For some minutes of the updates, the hijacker announces half of the victim's prefix.
const (
	victim   = 64500
	hijacker = 64511
)

// These make every RPKI state appear: one network publishes no ROAs, and one
// prefix is longer than its ROA allows.
const (
	unsigned    = 65536
	tooSpecific = "2001:db8:5100::/48"
)

var hijacked = netip.MustParsePrefix("198.51.100.0/25")

// peers feed the collector.
var peers = []bgp.Peer{
	{Addr: netip.MustParseAddr("192.0.2.1"), ASN: 64496},
	{Addr: netip.MustParseAddr("192.0.2.2"), ASN: 64497},
	{Addr: netip.MustParseAddr("2001:db8::3"), ASN: 64498},
}

func find(asn uint32) network {
	return networks[slices.IndexFunc(networks, func(n network) bool { return n.asn == asn })]
}

// pathToTier1 returns the ASes from asn up to one with no provider, starting with its nth provider.
func pathToTier1(asn uint32, nth int) []uint32 {
	providers := find(asn).providers
	if len(providers) == 0 {
		return []uint32{asn}
	}
	return append([]uint32{asn}, pathToTier1(providers[nth%len(providers)], 0)...)
}

// path returns a valley-free AS path from a peer to an origin.
func path(peer, origin uint32, nth int) []uint32 {
	up := pathToTier1(peer, 0)
	down := pathToTier1(origin, nth)
	slices.Reverse(down)
	for i, asn := range up {
		if j := slices.Index(down, asn); j >= 0 {
			return append(up[:i], down[j:]...)
		}
	}
	return append(up, down...)
}
