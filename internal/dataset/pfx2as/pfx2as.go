// Package pfx2as is the dataset of routed prefixes and the ASes that originate them.
package pfx2as

import (
	"net/netip"
	"slices"
)

// Name is the dataset's name.
const Name = "pfx2as"

// Route is a routed prefix.
type Route struct {
	Prefix  netip.Prefix
	Origins []Origin // at least one, in order of number; shared, so never to be changed
}

// Origin is an AS at the end of a route's path.
type Origin struct {
	ASN       uint32
	Observers uint32 // table entries that named it; 0 if the source does not count them
	InSet     bool   // it was seen only as a member of an AS_SET
}

// ASNs returns the numbers of the origins.
func (r Route) ASNs() []uint32 {
	asns := make([]uint32, len(r.Origins))
	for i, o := range r.Origins {
		asns[i] = o.ASN
	}
	return asns
}

// From reports whether asn is one of the origins.
func (r Route) From(asn uint32) bool {
	return slices.ContainsFunc(r.Origins, func(o Origin) bool { return o.ASN == asn })
}

// Observers returns the count of the most seen origin. A sum would count an
// entry once for each member of its AS_SET.
func (r Route) Observers() uint32 {
	var largest uint32
	for _, o := range r.Origins {
		largest = max(largest, o.Observers)
	}
	return largest
}

// Mode is how routes are matched to a prefix.
type Mode string

// The modes. Each also matches the prefix itself.
const (
	Exact    Mode = "exact"
	Longest  Mode = "longest" // the most specific that covers all of it, but not a default route
	Covering Mode = "covering"
	Covered  Mode = "covered"
)

// isOnlyDefault reports whether the longest match for a prefix is only a default
// route, which some peers leak and which would make every address look routed.
func isOnlyDefault(match, prefix netip.Prefix) bool { return match.Bits() == 0 && prefix.Bits() > 0 }
