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
// differ only in their trust anchor are equal.
func (v VRP) Compare(w VRP) int {
	if v.Prefix != w.Prefix {
		return cmp.Or(v.Prefix.Addr().Compare(w.Prefix.Addr()), v.Prefix.Bits()-w.Prefix.Bits())
	}
	return cmp.Or(cmp.Compare(v.ASN, w.ASN), cmp.Compare(v.MaxLength, w.MaxLength))
}

// newVRP checks the maximum length as RFC 9582 §4.3.2.2 asks.
func newVRP(prefix netip.Prefix, maxLength, asn uint32, ta string) (VRP, error) {
	shortest := int64(prefix.Bits())
	longest := int64(prefix.Addr().BitLen())
	if int64(maxLength) < shortest || int64(maxLength) > longest {
		const message = "the maximum length of %s must be from %d to %d, not %d"
		return VRP{}, fmt.Errorf(message, prefix, shortest, longest, maxLength)
	}
	return VRP{Prefix: prefix, MaxLength: uint8(maxLength), ASN: asn, TA: ta}, nil
}

// ASPA is the set of providers that an AS has declared.
type ASPA struct {
	Customer  uint32
	Providers []uint32 // ascending; 0 alone declares that there are none
}

// WithProvider returns the ASPAs that name at least one of the providers.
func WithProvider(aspas []ASPA, providers []uint32) []ASPA {
	wanted := make(map[uint32]bool, len(providers))
	for _, provider := range providers {
		wanted[provider] = true
	}
	var kept []ASPA
	for _, a := range aspas {
		if slices.ContainsFunc(a.Providers, func(provider uint32) bool { return wanted[provider] }) {
			kept = append(kept, a)
		}
	}
	return kept
}

// Payloads are the contents of one or more exports.
type Payloads struct {
	VRPs     []VRP
	ASPAs    []ASPA
	Expiring []Expiry // those of the VRPs that are about to expire, in order
}

// Normalize sorts the payloads and merges duplicates. The outcome does not
// depend on the order in which they were read.
func (p *Payloads) Normalize() {
	slices.SortFunc(p.VRPs, compareWithAnchors)
	p.VRPs = slices.CompactFunc(p.VRPs, func(v, w VRP) bool { return v.Compare(w) == 0 })

	// Several ASPAs of one customer count as their union.
	union := make(map[uint32][]uint32)
	for _, a := range p.ASPAs {
		union[a.Customer] = append(union[a.Customer], a.Providers...)
	}
	p.ASPAs = p.ASPAs[:0]
	for customer, providers := range union {
		p.ASPAs = append(p.ASPAs, ASPA{Customer: customer, Providers: normalizeProviders(providers)})
	}
	slices.SortFunc(p.ASPAs, func(a, b ASPA) int { return cmp.Compare(a.Customer, b.Customer) })
}

// normalizeProviders sorts providers and removes duplicates. AS 0 is listed only if no other AS is.
func normalizeProviders(providers []uint32) []uint32 {
	providers = slices.DeleteFunc(providers, func(asn uint32) bool { return asn == 0 })
	if len(providers) == 0 {
		return []uint32{0}
	}
	slices.Sort(providers)
	return slices.Compact(providers)
}

// compareWithAnchors orders VRPs so that the first among duplicates is the one to keep.
func compareWithAnchors(v, w VRP) int {
	if order := v.Compare(w); order != 0 {
		return order
	}
	return compareAnchors(v.TA, w.TA)
}

// compareAnchors puts an anchor that has a name first.
func compareAnchors(a, b string) int {
	if a == "" || b == "" {
		return len(b) - len(a)
	}
	return strings.Compare(a, b)
}
