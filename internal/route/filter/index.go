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

// hope is a test of a whole file. It is false only if no element can pass.
type hope func(Index) bool

// summarized is implemented by the values of a field that a summary covers.
type summarized interface {
	// anyIn returns the counterpart of anyMatches for a file.
	anyIn() hope
}

// MayMatch returns false only if no element of the file that s describes passes
// f. Negations and tests of presence never rule a file out.
func (f *Filter) MayMatch(s Index) bool {
	return f == nil || !slices.ContainsFunc(f.conditions, func(c condition) bool { return c.hope != nil && !c.hope(s) })
}

// maxLookups is how many prefixes are faster to look up in a summary than the
// other way round.
const maxLookups = 64

func (p *prefixes) anyIn() hope {
	areas := []netip.Prefix{netip.PrefixFrom(netip.IPv4Unspecified(), 0), netip.PrefixFrom(netip.IPv6Unspecified(), 0)}
	if p.table.Size() <= maxLookups {
		areas = slices.Collect(p.table.All())
	}
	matches := p.anyMatches()
	return func(s Index) bool {
		var e bgp.Element
		for _, area := range areas {
			for prefix, exact := range s.Overlapping(area) {
				if e.Prefix = prefix; exact && matches(&e) || !exact && p.table.OverlapsPrefix(prefix) {
					return true
				}
			}
		}
		return false
	}
}

func (o *originASNs) anyIn() hope {
	return func(s Index) bool { return s.AnyOrigin(o.has) }
}

func (p *paths) anyIn() hope {
	return func(s Index) bool {
		return len(p.regexps) > 0 || slices.ContainsFunc(p.hops, func(h hopPattern) bool { return s.OnPath(h.asn) })
	}
}

// peerValues are values whose test looks at the peer alone.
type peerValues struct{ values }

func ofPeer(newValues func(*Spec) values) func(*Spec) values {
	return func(s *Spec) values { return peerValues{newValues(s)} }
}

func (p peerValues) anyIn() hope {
	matches := p.anyMatches()
	return func(s Index) bool {
		var e bgp.Element
		return slices.ContainsFunc(s.Peers(), func(peer bgp.Peer) bool {
			e.Peer = peer
			return matches(&e)
		})
	}
}
