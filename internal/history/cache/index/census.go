package index

import (
	"encoding/binary"
	"maps"
	"math"
	"net/netip"
	"slices"

	"monocle/internal/bgp"
	"monocle/internal/route/filter"
	"monocle/internal/route/tally"
)

// A census gathers the table of a segment while its records are dealt out among its pieces.
type census struct {
	hops, ipv4, origins, links, seconds counter
	ipv6                                map[netip.Prefix]*usage
	activity                            tally.Activity

	items        int64
	first, last  int64
	statePieces  filter.Pieces
	pathIDPieces filter.Pieces

	update update
}

// update is what the routes of the current record share. It is counted when their number is known.
type update struct {
	piece   filter.Pieces
	routes  int64
	second  uint64 // and type, as a number for the counter of seconds
	origins []uint32
	links   []tally.Link
}

func (c *census) reset() {
	c.ipv6 = map[netip.Prefix]*usage{}
	c.items = 0
	c.first, c.last = math.MaxInt64, math.MinInt64
	c.statePieces = 0
	c.pathIDPieces = 0
}

// addStateChange returns the number of the piece that a change of state is to go in.
func (c *census) addStateChange() (pieceNumber int) {
	c.items++
	c.statePieces |= 1
	return 0
}

// startUpdate returns the number of the piece for the record that starts with e.
func (c *census) startUpdate(e *bgp.Element) (pieceNumber int) {
	u := &c.update
	path, _ := e.Attrs.Path()
	u.origins = tally.OriginsOf(u.origins[:0], path)
	u.links = tally.LinksOf(u.links[:0], path)
	u.second = uint64(e.Time/1e6)<<8 | uint64(e.Type)
	pieceNumber = pieceFor(u.origins, e.Prefix)
	u.piece = 1 << pieceNumber

	c.first = min(c.first, e.Time)
	c.last = max(c.last, e.Time)
	if e.HasPathID {
		c.pathIDPieces |= u.piece
	}
	// Every hop of a usual path is an end of a link, and is added from the links when the table is written.
	if _, isUsual := path.AsOneSequence(); !isUsual || len(u.links) == 0 {
		for segment := range path.Segments() {
			for i := range segment.Len() {
				c.hops.add(uint64(segment.At(i)), 1, u.piece)
			}
		}
	}
	return pieceNumber
}

func (c *census) addRoute(e *bgp.Element) {
	c.update.routes++
	c.addPrefix(e.Prefix, c.update.piece)
	c.activity.Count(e)
}

func (c *census) endUpdate() {
	u := &c.update
	if u.routes == 0 {
		return
	}
	c.items += u.routes
	c.seconds.add(u.second, u.routes, u.piece)
	for _, origin := range u.origins {
		c.origins.add(uint64(origin), u.routes, u.piece)
	}
	for _, link := range u.links {
		c.links.add(uint64(link.ASN1)<<32|uint64(link.ASN2), u.routes, u.piece)
	}
	u.routes = 0
}

// pieceFor keeps together the routes of one origin, and the withdrawals of one part of the address space.
func pieceFor(origins []uint32, first netip.Prefix) int {
	var cluster uint32
	if len(origins) > 0 {
		cluster = origins[0]
	} else {
		address := addrKey(first.Addr())
		cluster = address.number()
		if first.Addr().Is4() {
			cluster >>= 16
		}
	}
	const goldenRatio = 0x9e3779b9
	return int(cluster * goldenRatio >> (32 - pieceBits))
}

func (c *census) addPrefix(prefix netip.Prefix, piece filter.Pieces) {
	if prefix.Addr().Is4() {
		addr := prefix.Addr().As4()
		c.ipv4.add(uint64(binary.BigEndian.Uint32(addr[:]))<<8|uint64(prefix.Bits()), 1, piece)
		return
	}
	u := c.ipv6[prefix]
	if u == nil {
		u = new(usage)
		c.ipv6[prefix] = u
	}
	u.count++
	u.pieces |= piece
}

// writeTable writes the counters in the order of their kinds, and empties them.
func (c *census) writeTable(table *tableWriter) {
	plain := func(of kind) func(uint64, usage) {
		return func(n uint64, u usage) { table.add(&entry{key: numberKey(of, uint32(n)), usage: u}) }
	}
	withDetail := func(of kind) func(uint64, usage) {
		return func(n uint64, u usage) {
			table.add(&entry{key: numberKey(of, uint32(n>>8)), detail: byte(n), usage: u})
		}
	}
	for _, link := range c.links.counted {
		c.hops.add(link.number>>32, 1, link.pieces)
		c.hops.add(link.number&math.MaxUint32, 1, link.pieces)
	}
	c.hops.drain(plain(kindHop))
	c.ipv4.drain(withDetail(kindIPv4))
	for _, prefix := range slices.SortedFunc(maps.Keys(c.ipv6), netip.Prefix.Compare) {
		table.add(&entry{key: addrKey(prefix.Addr()), detail: byte(prefix.Bits()), usage: *c.ipv6[prefix]})
	}
	c.origins.drain(plain(kindOrigin))
	c.links.drain(func(pair uint64, u usage) { table.add(&entry{key: pairKey(kindLink, pair), usage: u}) })
	c.seconds.drain(withDetail(kindSecond))
	table.flush()
}
