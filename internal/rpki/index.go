package rpki

import (
	"net/netip"
	"sync/atomic"

	"github.com/gaissmai/bart"

	"monocle/internal/bgp"
)

// Index finds the VRPs that cover a prefix. The zero Index is empty. Once
// filled, it is safe for concurrent use.
type Index struct {
	table     *bart.Table[span] // nil until a VRP is added
	entries   []entry
	anchors   []string
	anchorIDs map[string]uint32 // indexes into anchors

	lastPrefix netip.Prefix // of the VRP that was added last
	lastSpan   span         // the entries of that prefix

	unused   int         // entries that deltas have replaced
	extended atomic.Bool // the room after entries belongs to an index that With has made
}

// emptyTable is the table of every Index that has none of its own. It is never changed.
var emptyTable bart.Table[span]

func (x *Index) readTable() *bart.Table[span] {
	if x.table == nil {
		return &emptyTable
	}
	return x.table
}

// A span is the range of Index.entries that belongs to one prefix.
type span struct{ from, to uint32 }

// An entry is a VRP without its prefix. It holds no pointer, so the garbage collector need not scan it.
type entry struct {
	asn       uint32
	anchorID  uint32
	maxLength uint8
}

// NewIndex returns the Index of VRPs that are in order.
func NewIndex(vrps []VRP) *Index {
	index := new(Index)
	for _, vrp := range vrps {
		index.Add(vrp)
	}
	return index
}

// Add adds a VRP. Those of one prefix must be added one after another.
func (x *Index) Add(v VRP) {
	if x.table == nil {
		x.table = new(bart.Table[span])
	}
	if v.Prefix != x.lastPrefix {
		x.lastPrefix = v.Prefix
		x.lastSpan.from = x.lastSpan.to
	}
	x.entries = append(x.entries, x.entryOf(v))
	x.lastSpan.to++
	x.table.Insert(v.Prefix, x.lastSpan)
}

func (x *Index) entryOf(v VRP) entry {
	return entry{asn: v.ASN, anchorID: x.anchorID(v.TA), maxLength: v.MaxLength}
}

// anchorID returns the index of a name in x.anchors, adding it if it is new.
func (x *Index) anchorID(name string) uint32 {
	if id, ok := x.anchorIDs[name]; ok {
		return id
	}
	if x.anchorIDs == nil {
		x.anchorIDs = make(map[string]uint32)
	}
	id := uint32(len(x.anchors))
	x.anchorIDs[name] = id
	x.anchors = append(x.anchors, name)
	return id
}

// Covering returns the VRPs that cover prefix, most specific first.
func (x *Index) Covering(prefix netip.Prefix) []VRP {
	var vrps []VRP
	for covering, s := range x.readTable().Supernets(prefix) {
		for _, e := range x.entries[s.from:s.to] {
			vrps = append(vrps, VRP{Prefix: covering, MaxLength: e.maxLength, ASN: e.asn, TA: x.anchors[e.anchorID]})
		}
	}
	return vrps
}

// Validate returns what the function Validate would, given every VRP in the index. It allocates nothing.
func (x *Index) Validate(prefix netip.Prefix, origin uint32) Verdict {
	verdict := Uncovered
	// Visit the covering prefixes from the longest to the shortest. One bit shorter than /0 is not valid.
	search := prefix
	for search.IsValid() && verdict != Matched {
		covering, s, found := x.readTable().LookupPrefixLPM(search)
		if !found {
			break
		}
		for _, e := range x.entries[s.from:s.to] {
			verdict = max(verdict, verdictOf(prefix.Bits(), origin, e.maxLength, e.asn))
		}
		search = netip.PrefixFrom(covering.Addr(), covering.Bits()-1)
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
