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
	{64496, "Backbone", "US", nil, []string{"2001:db8:1000::/36"}},
	{64497, "Longhaul", "SE", nil, []string{"2001:db8:2000::/36"}},
	{64498, "Metro", "NL", []uint32{64496, 64497}, []string{"192.0.2.0/24", "2001:db8:3000::/36"}},
	{64499, "Regional", "DE", []uint32{64497}, []string{"2001:db8:4000::/36"}},
	{victim, "Bank", "CH", []uint32{64498, 64499}, []string{"198.51.100.0/24", "2001:db8:5000::/36", forgotten}},
	{64501, "University", "FR", []uint32{64499, 64496}, []string{"203.0.113.0/25", "2001:db8:6000::/40"}},
	{unsigned, "Hosting", "JP", []uint32{64498}, []string{"203.0.113.128/25", "2001:db8:7000::/44"}},
	{hijacker, "Rogue", "AQ", []uint32{64499}, []string{"2001:db8:f000::/48"}},
}

// The story in the updates: for some minutes, hijacker announces half of
// victim's prefix.
const (
	victim   = 64500
	hijacker = 64511
)

// So that every RPKI state can be seen: one network publishes nothing, and one
// prefix is announced though its ROA does not allow that length.
const (
	unsigned  = 65536
	forgotten = "2001:db8:5100::/48"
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

// uphill returns the way from asn to the top, starting through its nth provider.
func uphill(asn uint32, nth int) []uint32 {
	providers := find(asn).providers
	if len(providers) == 0 {
		return []uint32{asn}
	}
	return append([]uint32{asn}, uphill(providers[nth%len(providers)], 0)...)
}

// path returns a valley-free AS path from a peer to an origin.
func path(peer, origin uint32, nth int) []uint32 {
	up, down := uphill(peer, 0), uphill(origin, nth)
	slices.Reverse(down)
	for i, asn := range up {
		if j := slices.Index(down, asn); j >= 0 {
			return append(up[:i], down[j:]...)
		}
	}
	return append(up, down...)
}
