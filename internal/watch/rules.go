// Package watch keeps an eye on prefixes and origins, and records what goes
// wrong with them as incidents.
package watch

import (
	"net/netip"
	"slices"

	"github.com/gaissmai/bart"
	"github.com/uptrace/bun"

	"monocle/internal/rpki"
)

// Watch is what someone cares about. With Prefixes it covers the routes inside
// them, and Origins are who may announce those; without, the routes of Origins.
type Watch struct {
	bun.BaseModel `bun:"table:watches"`

	ID       int64 `bun:",pk,autoincrement"`
	Name     string
	Paused   bool
	Prefixes []netip.Prefix
	Origins  []uint32
	Covered  []netip.Prefix // those of Prefixes that have had a covering ROA
	Created  int64          // unix microseconds
}

// Kind is something that can be wrong.
type Kind string

// The kinds, the gravest first.
const (
	UnexpectedOrigin       Kind = "unexpected_origin"
	UnexpectedMoreSpecific Kind = "unexpected_more_specific"
	RPKIInvalid            Kind = "rpki_invalid"
	ROALost                Kind = "roa_lost"
)

// Route is a prefix and who announces it.
type Route struct {
	Prefix  netip.Prefix
	Origins []uint32 // one AS, or the members of an AS_SET followed by 0; nil for a withdrawal
}

// Origin returns the origin as RFC 6811 has it: 0 for a set.
func (r Route) Origin() uint32 {
	if len(r.Origins) == 0 {
		return 0
	}
	return r.Origins[len(r.Origins)-1]
}

// rules are watches, indexed to judge routes. They are safe for concurrent use.
type rules struct {
	byPrefix bart.Table[[]*Watch]
	byOrigin map[uint32][]*Watch // of those without prefixes
}

func newRules(watches ...*Watch) *rules {
	r := &rules{byOrigin: map[uint32][]*Watch{}}
	for _, w := range watches {
		if w.Paused {
			continue
		}
		for _, prefix := range w.Prefixes {
			others, _ := r.byPrefix.Get(prefix)
			r.byPrefix.Insert(prefix, append(others, w))
		}
		if len(w.Prefixes) == 0 {
			for _, asn := range w.Origins {
				r.byOrigin[asn] = append(r.byOrigin[asn], w)
			}
		}
	}
	return r
}

// A finding is what one watch holds against a route.
type finding struct {
	watch   *Watch
	reasons []Kind
}

// judge applies the rules. With nil vrps, no route is RPKI-invalid.
func (r *rules) judge(route Route, vrps *rpki.Index) (findings []finding) {
	if route.Origins == nil {
		return nil
	}
	var seen []*Watch
	consider := func(w *Watch, moreSpecific bool) {
		if slices.Contains(seen, w) {
			return
		}
		seen = append(seen, w)
		var reasons []Kind
		if len(w.Origins) > 0 && !slices.ContainsFunc(route.Origins, func(asn uint32) bool { return slices.Contains(w.Origins, asn) }) {
			reasons = append(reasons, UnexpectedOrigin)
		}
		if moreSpecific {
			reasons = append(reasons, UnexpectedMoreSpecific)
		}
		if vrps != nil && vrps.Validate(route.Prefix, route.Origin()).State() == rpki.Invalid {
			reasons = append(reasons, RPKIInvalid)
		}
		if reasons != nil {
			findings = append(findings, finding{w, reasons})
		}
	}
	for covering, watches := range r.byPrefix.Supernets(route.Prefix) { // the most specific first
		for _, w := range watches {
			consider(w, covering != route.Prefix)
		}
	}
	for _, asn := range route.Origins {
		for _, w := range r.byOrigin[asn] {
			consider(w, false)
		}
	}
	return findings
}
