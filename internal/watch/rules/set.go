package rules

import (
	"maps"
	"net/netip"
	"slices"
	"sync"

	"github.com/gaissmai/bart"

	"monocle/internal/bgp"
)

// Set is some watches, indexed for judging routes. It is safe for concurrent use.
type Set struct {
	byID     map[int64]*activeWatch
	byPrefix bart.Table[[]listing]
	byOrigin map[uint32][]*activeWatch // the watches that look at their origins' unlisted prefixes too
	scopes   func() map[int64]string
}

// activeWatch is a Watch with what is worked out from it only once.
type activeWatch struct {
	*Watch
	originOnly  bool
	expressions expressions
	upstreams   map[uint32]bool
}

// A listing is a listed prefix of a watch.
type listing struct {
	watch *activeWatch
	rule  *PrefixRule
}

// unlisted is the rule for a route that a watch covers only because of its origin.
var unlisted = new(PrefixRule)

func (l listing) reports(reason Reason) bool {
	return l.watch.Reports(reason) && !slices.Contains(l.rule.Disabled, reason)
}

func (l listing) expectedOrigins() []uint32 {
	if len(l.rule.Origins) > 0 {
		return l.rule.Origins
	}
	return l.watch.Origins
}

// looksAt reports whether the listing has a say on a prefix that it covers.
func (l listing) looksAt(prefix netip.Prefix) bool {
	return !l.rule.Ignore && (prefix == l.rule.Prefix || !l.rule.IgnoreMoreSpecifics)
}

// NewSet returns the Set of the watches that are not paused. They must not be changed afterwards.
func NewSet(watches ...*Watch) *Set {
	s := &Set{byID: map[int64]*activeWatch{}, byOrigin: map[uint32][]*activeWatch{}}
	for _, watch := range watches {
		if !watch.Paused && !watch.IsEmpty() {
			s.add(watch)
		}
	}
	s.scopes = sync.OnceValue(s.findScopes)
	return s
}

func (s *Set) add(watch *Watch) {
	active := &activeWatch{Watch: watch, originOnly: watch.IsOriginOnly(), upstreams: map[uint32]bool{}}
	active.expressions, _ = watch.compilePaths() // CheckPaths has passed it.
	for _, asn := range watch.Options.Upstreams {
		active.upstreams[asn] = true
	}
	s.byID[watch.ID] = active

	listed := watch.Listed()
	for i := range listed {
		others, _ := s.byPrefix.Get(listed[i].Prefix)
		s.byPrefix.Insert(listed[i].Prefix, append(others, listing{watch: active, rule: &listed[i]}))
	}
	if active.originOnly || watch.Options.UnexpectedPrefixes {
		for _, asn := range watch.Origins {
			s.byOrigin[asn] = append(s.byOrigin[asn], active)
		}
	}
}

// IsEmpty reports whether there is nothing to watch.
func (s *Set) IsEmpty() bool { return len(s.byID) == 0 }

// Watches returns the watches, in order of ID.
func (s *Set) Watches() []*Watch {
	var watches []*Watch
	for _, id := range slices.Sorted(maps.Keys(s.byID)) {
		watches = append(watches, s.byID[id].Watch)
	}
	return watches
}

// Scopes returns, by watch ID, a digest of which routes each watch covers. It must not be changed.
func (s *Set) Scopes() map[int64]string { return s.scopes() }

func (s *Set) findScopes() map[int64]string {
	scopes := make(map[int64]string, len(s.byID))
	for id, watch := range s.byID {
		scopes[id] = watch.scope()
	}
	return scopes
}

// OutermostPrefixes returns the watched prefixes that lie inside no other, in order.
func (s *Set) OutermostPrefixes() []netip.Prefix {
	var outermost []netip.Prefix
	for prefix, listings := range s.byPrefix.AllSorted() {
		isInside := len(outermost) > 0 && outermost[len(outermost)-1].Overlaps(prefix)
		if !isInside && slices.ContainsFunc(listings, func(l listing) bool { return !l.rule.Ignore }) {
			outermost = append(outermost, prefix)
		}
	}
	return outermost
}

// Origins returns the ASes whose routes are watched wherever they are, in order.
func (s *Set) Origins() []uint32 { return slices.Sorted(maps.Keys(s.byOrigin)) }

// Covers reports whether a watch looks at every route to a prefix.
func (s *Set) Covers(prefix netip.Prefix) bool { return anyLooksAt(s.deciding(nil, prefix), prefix) }

// IsStray reports whether e is a watched AS's announcement of a prefix that no watch covers.
func (s *Set) IsStray(e *bgp.Element) bool {
	if e.Type == bgp.Withdraw {
		return false
	}
	path, _ := e.Attrs.Path()
	origins := path.Origins()
	isWatched := origins.Type != bgp.ASSequence && origins.Type != bgp.ASSet && len(s.byOrigin[e.Peer.ASN]) > 0
	for i := range origins.Len() {
		isWatched = isWatched || len(s.byOrigin[origins.At(i)]) > 0
	}
	return isWatched && !s.Covers(e.Prefix)
}

func anyLooksAt(listings []listing, prefix netip.Prefix) bool {
	return slices.ContainsFunc(listings, func(l listing) bool { return l.looksAt(prefix) })
}

// deciding appends to dst each watch's longest listing that covers a prefix.
func (s *Set) deciding(dst []listing, prefix netip.Prefix) []listing {
	for _, listings := range s.byPrefix.Supernets(prefix) {
		longer := dst
		for _, l := range listings {
			if !includesWatch(longer, l.watch) {
				dst = append(dst, l)
			}
		}
	}
	return dst
}

func includesWatch(listings []listing, watch *activeWatch) bool {
	return slices.ContainsFunc(listings, func(l listing) bool { return l.watch == watch })
}

// watchesOrigin reports whether one of the origins is watched wherever its routes are.
func (s *Set) watchesOrigin(origins []uint32) bool {
	return slices.ContainsFunc(origins, func(asn uint32) bool { return len(s.byOrigin[asn]) > 0 })
}
