package rules

import (
	"slices"
	"strconv"
	"strings"
)

// asPath is what the rules need of a route's attributes. Routes share it, so it is never changed.
type asPath struct {
	text string
	// hops runs from the peer to the origin, without prepends, sets or confederation segments.
	hops []uint32
	// origins is as in Route, but nil if the route has not left the peer's own AS.
	origins []uint32
	length  int    // as BGP counts it: with prepends, and one for each set
	otc     uint32 // the Only to Customer attribute, or 0
	hasSet  bool
}

// parsePath reads a path as bgp.Path writes it.
func parsePath(text string, otc uint32) *asPath {
	path := &asPath{text: text, otc: otc, hops: make([]uint32, 0, strings.Count(text, " ")+1)}
	inConfederation := false
	for word := range strings.FieldsSeq(text) {
		switch {
		case inConfederation || word[0] == '(' || word[0] == '[':
			inConfederation = !strings.ContainsAny(word, ")]")
			path.origins = nil
		case word[0] == '{':
			path.hasSet = true
			path.length++
			path.origins = nil
			for member := range strings.SplitSeq(strings.Trim(word, "{}"), ",") {
				path.origins = append(path.origins, parseHop(member))
			}
			slices.Sort(path.origins)
			path.origins = append(path.origins, 0)
		default:
			path.length++
			asn := parseHop(word)
			if len(path.hops) == 0 || path.hops[len(path.hops)-1] != asn {
				path.hops = append(path.hops, asn)
			}
			path.origins = slices.Clip(path.hops[len(path.hops)-1:])
		}
	}
	return path
}

func parseHop(digits string) uint32 {
	asn, _ := strconv.ParseUint(digits, 10, 32) // The text is of our own making.
	return uint32(asn)
}

// originsAt returns the origins of the path as one peer has it.
func (p *asPath) originsAt(peerASN uint32) []uint32 {
	if p.origins == nil {
		return []uint32{peerASN}
	}
	return p.origins
}

// upstream returns the AS next to the origin, or 0 if there is none or the origin is a set.
func (p *asPath) upstream() uint32 {
	if len(p.origins) != 1 || len(p.hops) < 2 {
		return 0
	}
	return p.hops[len(p.hops)-2]
}

// pathCache lets routes with the same path share it. When it is full it starts again,
// which loses only some of the sharing.
type pathCache map[pathKey]*asPath

type pathKey struct {
	text string
	otc  uint32
}

const maxCachedPaths = 1 << 19

func (c pathCache) get(text string, otc uint32) *asPath {
	key := pathKey{text: text, otc: otc}
	path := c[key]
	if path == nil {
		if len(c) >= maxCachedPaths {
			clear(c)
		}
		path = parsePath(text, otc)
		c[key] = path
	}
	return path
}
