package index

import (
	"encoding/binary"
	"maps"
	"math"
	"net/netip"
	"slices"

	"monocle/internal/bgp"
	"monocle/internal/route/filter"
	"monocle/internal/route/packed"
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

	originsBuf []uint32
	linksBuf   []tally.Link
}

func (c *census) reset() {
	c.ipv6 = map[netip.Prefix]*usage{}
	c.items = 0
	c.first, c.last = math.MaxInt64, math.MinInt64
	c.statePieces = 0
	c.pathIDPieces = 0
}

// add counts the record that r has just begun, and returns the number of the piece that it is to go in.
func (c *census) add(r *packed.Reader) (pieceNumber int, err error) {
	if r.IsStateChange() {
		c.items++
		c.statePieces |= 1
		return 0, nil
	}
	if !r.NextRoute() {
		return 0, packed.ErrMalformed
	}
	e := &r.Element
	path, _ := e.Attrs.Path()
	c.originsBuf = tally.OriginsOf(c.originsBuf[:0], path)
	pieceNumber = pieceFor(c.originsBuf, e.Prefix)
	piece := filter.Pieces(1) << pieceNumber

	var routes int64
	for more := true; more; more = r.NextRoute() {
		routes++
		c.addPrefix(e.Prefix, piece)
		c.activity.Count(e)
	}
	c.items += routes
	c.first = min(c.first, e.Time)
	c.last = max(c.last, e.Time)
	c.seconds.add(uint64(e.Time/1e6)<<8|uint64(e.Type), routes, piece)
	if e.HasPathID {
		c.pathIDPieces |= piece
	}
	for _, origin := range c.originsBuf {
		c.origins.add(uint64(origin), routes, piece)
	}
	c.addPath(path, routes, piece)
	return pieceNumber, r.Err()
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

func (c *census) addPath(path bgp.Path, routes int64, piece filter.Pieces) {
	c.linksBuf = tally.LinksOf(c.linksBuf[:0], path)
	for _, link := range c.linksBuf {
		c.links.add(uint64(link.ASN1)<<32|uint64(link.ASN2), routes, piece)
	}
	// Most hops are an end of some link, and are added from the links when the table is written.
	for segment := range path.Segments() {
		if segment.IsSet() {
			for i := range segment.Len() {
				c.hops.add(uint64(segment.At(i)), 1, piece)
			}
		} else {
			c.hops.add(uint64(segment.At(0)), 1, piece) // It has no link if the rest only repeat it.
		}
	}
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
	for _, pair := range c.links.numbers {
		pieces := c.links.find(pair).pieces
		c.hops.add(pair>>32, 1, pieces)
		c.hops.add(pair&math.MaxUint32, 1, pieces)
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
