package filter

import (
	"iter"
	"net/netip"
	"slices"

	"monocle/internal/bgp"
)

// Index says what one file holds, without the file being read.
type Index interface {
	// Overlapping yields the prefixes that cover p or lie inside it. The second
	// value is false for one that stands for longer prefixes inside it.
	Overlapping(p netip.Prefix) iter.Seq2[netip.Prefix, bool]
	// AnyOrigin reports whether wanted accepts an origin AS of any route.
	AnyOrigin(wanted func(asn uint32) bool) bool
	// OnPath reports whether asn is anywhere on any AS path.
	OnPath(asn uint32) bool
	// HasVersion reports whether any prefix is of that IP version, 4 or 6.
	HasVersion(version int) bool
	// Peers returns the peers that have an element in the file.
	Peers() []bgp.Peer
	// TimeRange returns the times of the earliest and the latest element, in
	// microseconds. If the file has none, first is greater than last.
	TimeRange() (first, last int64)
}

// indexTest is a test of a whole file. It is false only if no element can pass.
type indexTest func(Index) bool

// indexed is implemented by the values of a field that an Index covers.
type indexed interface {
	// anyInIndex returns the counterpart of anyMatches for a whole file.
	anyInIndex() indexTest
}

// MayMatch returns false only if no element of the file that index describes
// passes f. Negations and tests of presence never rule a file out.
func (f *Filter) MayMatch(index Index) bool {
	if f == nil {
		return true
	}
	for _, c := range f.conditions {
		if c.indexTest != nil && !c.indexTest(index) {
			return false
		}
	}
	return true
}

// Up to maxLookups prefixes are looked up in the Index. With more, it is faster
// to look up each of the Index's prefixes in the filter.
const maxLookups = 64

func (p *prefixes) anyInIndex() indexTest {
	areas := []netip.Prefix{
		netip.PrefixFrom(netip.IPv4Unspecified(), 0),
		netip.PrefixFrom(netip.IPv6Unspecified(), 0),
	}
	if p.table.Size() <= maxLookups {
		areas = slices.Collect(p.table.All())
	}
	matches := p.anyMatches()

	return func(index Index) bool {
		var e bgp.Element
		for _, area := range areas {
			for prefix, exact := range index.Overlapping(area) {
				e.Prefix = prefix
				if exact && matches(&e) {
					return true
				}
				if !exact && p.table.OverlapsPrefix(prefix) {
					return true
				}
			}
		}
		return false
	}
}

func (o *originASNs) anyInIndex() indexTest {
	return func(index Index) bool { return index.AnyOrigin(o.has) }
}

func (p *paths) anyInIndex() indexTest {
	return func(index Index) bool {
		if len(p.regexps) > 0 {
			return true // an Index holds no whole paths to test them on
		}
		return slices.ContainsFunc(p.hops, func(h hopPattern) bool { return index.OnPath(h.asn) })
	}
}

// peerValues are values whose test looks at the peer alone.
type peerValues struct{ values }

func ofPeer(newValues func(*Spec) values) func(*Spec) values {
	return func(s *Spec) values { return peerValues{newValues(s)} }
}

func (p peerValues) anyInIndex() indexTest {
	matches := p.anyMatches()
	return func(index Index) bool {
		var e bgp.Element
		return slices.ContainsFunc(index.Peers(), func(peer bgp.Peer) bool {
			e.Peer = peer
			return matches(&e)
		})
	}
}
