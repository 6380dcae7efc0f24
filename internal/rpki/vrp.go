// Package rpki validates route origins (RFC 6811) and AS paths against what a
// relying party has exported, and reads those exports.
package rpki

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
)

// VRP is a validated ROA payload.
type VRP struct {
	Prefix    netip.Prefix
	MaxLength uint8
	ASN       uint32 // 0 authorises nobody (RFC 6483 §4)
	TA        string // the trust anchor, or empty
}

// Compare orders VRPs by address, length, AS and maximum length. VRPs that
// differ only in their anchor are the same.
func (v VRP) Compare(w VRP) int {
	if v.Prefix != w.Prefix {
		return cmp.Or(v.Prefix.Addr().Compare(w.Prefix.Addr()), v.Prefix.Bits()-w.Prefix.Bits())
	}
	return cmp.Or(cmp.Compare(v.ASN, w.ASN), cmp.Compare(v.MaxLength, w.MaxLength))
}

// newVRP checks the maximum length as RFC 9582 §4.3.2.2 asks.
func newVRP(prefix netip.Prefix, maxLength, asn uint32, ta string) (VRP, error) {
	if most := prefix.Addr().BitLen(); int64(maxLength) < int64(prefix.Bits()) || int64(maxLength) > int64(most) {
		return VRP{}, fmt.Errorf("the maximum length of %s must be from %d to %d, not %d", prefix, prefix.Bits(), most, maxLength)
	}
	return VRP{prefix, uint8(maxLength), asn, ta}, nil
}

// ASPA is the set of providers that an AS has declared.
type ASPA struct {
	Customer  uint32
	Providers []uint32 // ascending; 0 alone declares that there are none
}

// Payloads are the contents of one or more exports.
type Payloads struct {
	VRPs  []VRP
	ASPAs []ASPA
}

// Tidy sorts the payloads and merges repeats. The outcome does not depend on
// the order in which they were read.
func (p *Payloads) Tidy() {
	slices.SortFunc(p.VRPs, func(v, w VRP) int {
		if order := v.Compare(w); order != 0 {
			return order
		}
		return compareAnchors(v.TA, w.TA)
	})
	p.VRPs = slices.CompactFunc(p.VRPs, func(v, w VRP) bool { return v.Compare(w) == 0 })

	// Several ASPAs of one customer count as their union.
	union := make(map[uint32][]uint32)
	for _, a := range p.ASPAs {
		union[a.Customer] = append(union[a.Customer], a.Providers...)
	}
	p.ASPAs = p.ASPAs[:0]
	for customer, providers := range union {
		providers = append(providers, 0)
		slices.Sort(providers)
		if providers = slices.Compact(providers); len(providers) > 1 {
			providers = providers[1:]
		}
		p.ASPAs = append(p.ASPAs, ASPA{customer, providers})
	}
	slices.SortFunc(p.ASPAs, func(a, b ASPA) int { return cmp.Compare(a.Customer, b.Customer) })
}

// compareAnchors puts an anchor that has a name first.
func compareAnchors(a, b string) int {
	if a == "" || b == "" {
		return len(b) - len(a)
	}
	return strings.Compare(a, b)
}
