package rules

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/gaissmai/bart"

	"monocle/internal/rpki"
)

// Set is some watches, indexed for judging routes. It is safe for concurrent use.
type Set struct {
	byPrefix bart.Table[[]*Watch]
	byOrigin map[uint32][]*Watch // only the watches without prefixes
}

// NewSet returns the Set of the watches that are not paused.
func NewSet(watches ...*Watch) *Set {
	s := &Set{byOrigin: map[uint32][]*Watch{}}
	for _, watch := range watches {
		if watch.Paused {
			continue
		}
		for _, prefix := range watch.Prefixes {
			others, _ := s.byPrefix.Get(prefix)
			s.byPrefix.Insert(prefix, append(others, watch))
		}
		if len(watch.Prefixes) == 0 {
			for _, asn := range watch.Origins {
				s.byOrigin[asn] = append(s.byOrigin[asn], watch)
			}
		}
	}
	return s
}

// OutermostPrefixes returns the watched prefixes that lie inside no other, in order.
func (s *Set) OutermostPrefixes() []netip.Prefix {
	var outermost []netip.Prefix
	for prefix := range s.byPrefix.AllSorted() {
		if len(outermost) == 0 || !outermost[len(outermost)-1].Overlaps(prefix) {
			outermost = append(outermost, prefix)
		}
	}
	return outermost
}

// Covers reports whether prefix is a watched prefix or lies inside one.
func (s *Set) Covers(prefix netip.Prefix) bool {
	_, covered := s.byPrefix.LookupPrefix(prefix)
	return covered
}

// Origins returns the ASes of the watches that have no prefixes.
func (s *Set) Origins() []uint32 {
	return slices.Collect(maps.Keys(s.byOrigin))
}

// Finding is what one watch holds against a route.
type Finding struct {
	Watch   *Watch
	Reasons []Reason // the gravest first
}

// Judge returns a Finding for each watch whose rules the route breaks. With nil
// vrps, no route is RPKI-invalid.
func (s *Set) Judge(route Route, vrps *rpki.Index) []Finding {
	if route.Origins == nil {
		return nil
	}
	var findings []Finding
	var judged []*Watch
	judgeOnce := func(watch *Watch, moreSpecific bool) {
		if slices.Contains(judged, watch) {
			return
		}
		judged = append(judged, watch)
		if reasons := watch.reasonsAgainst(route, moreSpecific, vrps); reasons != nil {
			findings = append(findings, Finding{Watch: watch, Reasons: reasons})
		}
	}
	// The most specific prefix comes first, so a watch that lists the route's own
	// prefix does not take it for a more-specific of another.
	for watched, watches := range s.byPrefix.Supernets(route.Prefix) {
		for _, watch := range watches {
			judgeOnce(watch, watched != route.Prefix)
		}
	}
	for _, asn := range route.Origins {
		for _, watch := range s.byOrigin[asn] {
			judgeOnce(watch, false)
		}
	}
	return findings
}

func (w *Watch) reasonsAgainst(route Route, moreSpecific bool, vrps *rpki.Index) []Reason {
	var reasons []Reason
	if len(w.Origins) > 0 && !slices.ContainsFunc(route.Origins, w.expectsOrigin) {
		reasons = append(reasons, UnexpectedOrigin)
	}
	if moreSpecific {
		reasons = append(reasons, UnexpectedMoreSpecific)
	}
	if vrps != nil && vrps.Validate(route.Prefix, route.Origin()).State() == rpki.Invalid {
		reasons = append(reasons, RPKIInvalid)
	}
	return reasons
}

func (w *Watch) expectsOrigin(asn uint32) bool { return slices.Contains(w.Origins, asn) }
