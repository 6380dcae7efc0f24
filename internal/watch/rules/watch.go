// Package rules decides what is wrong with a route, and turns a stream of updates
// into incidents. It touches no database, clock or network, so the live monitor
// and a replay of the archives reach the same verdicts.
package rules

import (
	"net/netip"
	"slices"

	"monocle/internal/bgp"
)

// Watch is what someone cares about. With Prefixes, it covers the routes inside
// them, and Origins says who may announce those. Without, it covers the routes
// of Origins.
type Watch struct {
	ID       int64 `bun:",pk,autoincrement"`
	Name     string
	Paused   bool
	Prefixes []netip.Prefix
	Origins  []uint32
	Covered  []netip.Prefix // those of Prefixes that have had a covering ROA
	Created  int64          // microseconds since the Unix epoch
}

// Reason is something that can be wrong with a route.
type Reason string

// The reasons, the gravest first.
const (
	UnexpectedOrigin       Reason = "unexpected_origin"
	UnexpectedMoreSpecific Reason = "unexpected_more_specific"
	RPKIInvalid            Reason = "rpki_invalid"
	ROALost                Reason = "roa_lost"
)

// Route is a prefix and who announces it.
type Route struct {
	Prefix netip.Prefix
	// Origins is one AS, or the members of an AS_SET followed by 0. It is nil for
	// a withdrawal.
	Origins []uint32
}

// RouteOf returns the Route that e announces or withdraws.
func RouteOf(e *bgp.Element) Route {
	route := Route{Prefix: e.Prefix}
	if e.Type == bgp.Withdraw {
		return route
	}
	path, _ := e.Attrs.Path()
	switch last := path.Origins(); last.Type {
	case bgp.ASSequence:
		route.Origins = []uint32{last.At(0)}
	case bgp.ASSet:
		for i := range last.Len() {
			route.Origins = append(route.Origins, last.At(i))
		}
		slices.Sort(route.Origins)
		route.Origins = append(route.Origins, 0)
	default: // The route has not left the peer's own AS or confederation.
		route.Origins = []uint32{e.Peer.ASN}
	}
	return route
}

// Origin returns the origin as RFC 6811 defines it, which is 0 for an AS_SET.
func (r Route) Origin() uint32 {
	if len(r.Origins) == 0 {
		return 0
	}
	return r.Origins[len(r.Origins)-1]
}
