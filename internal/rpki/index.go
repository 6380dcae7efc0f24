package rpki

import (
	"net/netip"

	"github.com/gaissmai/bart"

	"monocle/internal/bgp"
)

// Index finds the VRPs that cover a prefix. The zero Index is empty. Once
// filled, it is safe for concurrent use.
type Index struct {
	table   bart.Table[span]
	grants  []grant
	anchors []string
	anchor  map[string]uint32 // the places in anchors
	last    netip.Prefix      // of the last grant
	run     span              // the grants of that prefix
}

// span is the grants of one prefix.
type span struct{ from, to uint32 }

// grant is a VRP without its prefix, and without a pointer for the collector to follow.
type grant struct {
	asn, anchor uint32
	maxLength   uint8
}

// Add adds a VRP. Those of one prefix must be added one after another.
func (x *Index) Add(v VRP) {
	anchor, known := x.anchor[v.TA]
	if !known {
		if x.anchor == nil {
			x.anchor = make(map[string]uint32)
		}
		anchor = uint32(len(x.anchors))
		x.anchor[v.TA], x.anchors = anchor, append(x.anchors, v.TA)
	}
	if v.Prefix != x.last {
		x.last, x.run.from = v.Prefix, x.run.to
	}
	x.grants = append(x.grants, grant{v.ASN, anchor, v.MaxLength})
	x.run.to++
	x.table.Insert(v.Prefix, x.run)
}

// Covering returns the VRPs that cover prefix, most specific first.
func (x *Index) Covering(prefix netip.Prefix) []VRP {
	var vrps []VRP
	for p, s := range x.table.Supernets(prefix) {
		for _, g := range x.grants[s.from:s.to] {
			vrps = append(vrps, VRP{p, g.maxLength, g.asn, x.anchors[g.anchor]})
		}
	}
	return vrps
}

// Validate is the function Validate over the whole index. It allocates nothing.
func (x *Index) Validate(prefix netip.Prefix, origin uint32) Verdict {
	verdict := Uncovered
	for rest := prefix; rest.IsValid() && verdict != Matched; {
		p, s, found := x.table.LookupPrefixLPM(rest)
		if !found {
			break
		}
		for _, g := range x.grants[s.from:s.to] {
			verdict = max(verdict, judge(prefix.Bits(), origin, g.maxLength, g.asn))
		}
		rest = netip.PrefixFrom(p.Addr(), p.Bits()-1)
	}
	return verdict
}

// StateOf validates an element. A withdrawal has no state.
func (x *Index) StateOf(e *bgp.Element) (State, bool) {
	if e.Type == bgp.Withdraw {
		return NotFound, false
	}
	return x.Validate(e.Prefix, originOf(e)).State(), true
}

// originOf returns the route origin ASN of RFC 6811 §2, or 0 for NONE.
func originOf(e *bgp.Element) uint32 {
	path, _ := e.Attrs.Path()
	switch last := path.Origins(); last.Type {
	case bgp.ASSequence:
		return last.At(0)
	case bgp.ASSet:
		return 0
	default: // the route has not left the peer's own AS or confederation
		return e.Peer.ASN
	}
}
