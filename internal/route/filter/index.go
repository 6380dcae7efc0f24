package filter

import (
	"net/netip"
	"slices"

	"monocle/internal/bgp"
)

// Pieces is a set of the numbered pieces in which some elements are stored.
type Pieces uint64

// AllPieces is the answer when no piece can be ruled out.
const AllPieces = ^Pieces(0)

func allPiecesIf(condition bool) Pieces {
	if condition {
		return AllPieces
	}
	return 0
}

// Index says which pieces hold which elements, without the pieces being read.
type Index interface {
	// Prefix finds exactly that prefix.
	Prefix(prefix netip.Prefix) Pieces
	// PrefixesIn finds the wanted prefixes among area and those inside it.
	PrefixesIn(area netip.Prefix, wanted func(netip.Prefix) bool) Pieces
	// Origin finds an origin AS. Each member of a final AS_SET is one.
	Origin(asn uint32) Pieces
	// Origins is Origin for every AS that wanted accepts.
	Origins(wanted func(asn uint32) bool) Pieces
	// OnPath finds an AS anywhere on a path.
	OnPath(asn uint32) Pieces
	// WithPathIDs finds the routes that have a path ID.
	WithPathIDs() Pieces
	// AnyPeer reports whether wanted accepts the peer of any element.
	AnyPeer(wanted func(bgp.Peer) bool) bool
	// TimeRange returns the times of the earliest and the latest element, in
	// microseconds. If there is none, first is greater than last.
	TimeRange() (first, last int64)
}

// A selector returns at least the pieces that hold an element which passes its condition.
type selector func(Index) Pieces

// indexed is implemented by the values of a field that an Index covers.
type indexed interface {
	// selector returns the counterpart of anyMatches for an Index.
	selector() selector
}

// Select returns at least the pieces that hold an element which passes f. Negations rule no piece out.
func (f *Filter) Select(index Index) Pieces {
	pieces := AllPieces
	if f == nil {
		return pieces
	}
	for _, c := range f.conditions {
		if c.selector != nil && pieces != 0 {
			pieces &= c.selector(index)
		}
	}
	return pieces
}

// PassesAll reports whether the index alone shows that every element passes f.
func (f *Filter) PassesAll(index Index) bool {
	if f == nil {
		return true
	}
	first, last := index.TimeRange()
	for _, c := range f.conditions {
		if c.subject != onTime || !c.test(&bgp.Element{Time: first}) || !c.test(&bgp.Element{Time: last}) {
			return false
		}
	}
	return true
}

// Up to maxLookups prefixes are looked up in the Index. With more, it is faster
// to look up each of the Index's prefixes in the filter.
const maxLookups = 16

var (
	allIPv4 = netip.PrefixFrom(netip.IPv4Unspecified(), 0)
	allIPv6 = netip.PrefixFrom(netip.IPv6Unspecified(), 0)
)

func anyPrefix(netip.Prefix) bool { return true }

func versionSelector(version int) selector {
	area := allIPv6
	if version == 4 {
		area = allIPv4
	}
	return func(index Index) Pieces { return index.PrefixesIn(area, anyPrefix) }
}

func (p *prefixes) selector() selector {
	if p.table.Size() > maxLookups {
		matches := p.anyMatches()
		return func(index Index) Pieces {
			var e bgp.Element
			wanted := func(prefix netip.Prefix) bool {
				e.Prefix = prefix
				return matches(&e)
			}
			return index.PrefixesIn(allIPv4, wanted) | index.PrefixesIn(allIPv6, wanted)
		}
	}

	var exact, areas []netip.Prefix
	for prefix := range p.table.All() {
		if p.sub {
			areas = append(areas, prefix)
		} else {
			exact = append(exact, prefix)
		}
		for bits := 0; p.super && bits < prefix.Bits(); bits++ {
			exact = append(exact, netip.PrefixFrom(prefix.Addr(), bits).Masked())
		}
	}
	slices.SortFunc(exact, netip.Prefix.Compare)
	exact = slices.Compact(exact)
	return func(index Index) (pieces Pieces) {
		for _, prefix := range exact {
			pieces |= index.Prefix(prefix)
		}
		for _, area := range areas {
			pieces |= index.PrefixesIn(area, anyPrefix)
		}
		return pieces
	}
}

func (o *originASNs) selector() selector {
	return func(index Index) (pieces Pieces) {
		if o.all != nil {
			return index.Origins(o.has)
		}
		for _, asn := range o.first {
			pieces |= index.Origin(asn)
		}
		return pieces
	}
}

func (p *paths) selector() selector {
	if len(p.regexps) > 0 {
		return nil // An Index holds no whole paths to test them on.
	}
	return func(index Index) (pieces Pieces) {
		for _, hop := range p.hops {
			if hop.last {
				pieces |= index.Origin(hop.asn)
			} else {
				pieces |= index.OnPath(hop.asn)
			}
		}
		return pieces
	}
}

// peerValues are values whose test looks at the peer alone.
type peerValues struct{ values }

func ofPeer(newValues func(*Spec) values) func(*Spec) values {
	return func(s *Spec) values { return peerValues{newValues(s)} }
}

func (p peerValues) selector() selector {
	matches := p.anyMatches()
	return func(index Index) Pieces {
		var e bgp.Element
		return allPiecesIf(index.AnyPeer(func(peer bgp.Peer) bool {
			e.Peer = peer
			return matches(&e)
		}))
	}
}
