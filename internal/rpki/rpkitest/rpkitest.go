// Package rpkitest holds a slow, obvious RFC 6811 and random payloads to try it on.
package rpkitest

import (
	"math/rand/v2"
	"net/netip"
	"slices"

	"monocle/internal/rpki"
)

// Reference tests a route against each VRP in turn. It also returns those that
// cover it, most specific first.
func Reference(vrps []rpki.VRP, prefix netip.Prefix, origin uint32) (rpki.Verdict, []rpki.VRP) {
	var covering []rpki.VRP
	var matched, named, routable bool
	for _, v := range vrps {
		if v.Prefix.Bits() > prefix.Bits() || !v.Prefix.Overlaps(prefix) {
			continue
		}
		covering = append(covering, v)
		routable = routable || v.ASN != 0
		if origin != 0 && v.ASN == origin {
			named = true
			matched = matched || prefix.Bits() <= int(v.MaxLength)
		}
	}
	slices.SortStableFunc(covering, func(a, b rpki.VRP) int { return b.Prefix.Bits() - a.Prefix.Bits() })
	switch {
	case matched:
		return rpki.Matched, covering
	case named:
		return rpki.TooLong, covering
	case routable:
		return rpki.WrongOrigin, covering
	case len(covering) > 0:
		return rpki.AS0, covering
	default:
		return rpki.Uncovered, nil
	}
}

// Random draws from so few addresses and ASes that they often meet.
type Random struct{ *rand.Rand }

// NewRandom returns the Random for a seed.
func NewRandom(seed uint64) Random { return Random{rand.New(rand.NewPCG(seed, 0))} }

// ASN returns an AS number, which may be the least or the greatest.
func (r Random) ASN() uint32 { return []uint32{0, 64496, 64497, 1<<32 - 1}[r.IntN(4)] }

// Prefix returns a prefix of either family and any length.
func (r Random) Prefix() netip.Prefix {
	var bytes [16]byte
	bytes[0] = byte(r.IntN(4) * 85) // 0, 85, 170 or 255
	bytes[2] = byte(r.IntN(2))
	bytes[3] = byte(r.IntN(2))
	bytes[15] = byte(r.IntN(2))
	addr := netip.AddrFrom16(bytes)
	if r.IntN(2) == 0 {
		addr = netip.AddrFrom4([4]byte(bytes[:]))
	}
	return netip.PrefixFrom(addr, r.IntN(addr.BitLen()+1)).Masked()
}

// VRPs returns at most n VRPs, in order.
func (r Random) VRPs(n int) []rpki.VRP {
	anchors := []string{"", "ARIN", "lab"}
	var p rpki.Payloads
	for range n {
		prefix := r.Prefix()
		hostBits := prefix.Addr().BitLen() - prefix.Bits()
		p.VRPs = append(p.VRPs, rpki.VRP{
			Prefix:    prefix,
			MaxLength: uint8(prefix.Bits() + r.IntN(hostBits+1)),
			ASN:       r.ASN(),
			TA:        anchors[r.IntN(len(anchors))],
		})
	}
	p.Normalize()
	return p.VRPs
}
