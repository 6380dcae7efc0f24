package rules

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"monocle/internal/bgp"
	"monocle/internal/rpki"
)

// Facts are what the datasets say. A rule is off while its field is nil.
type Facts struct {
	VRPs  *rpki.Index
	ASPAs rpki.Providers
	// Relation says what a neighbour is to an AS, as inferred from paths.
	Relation func(asn, neighbour uint32) Relation
}

// A finding is what one watch holds against a route.
type finding struct {
	listing
	reasons  []Reason // the gravest first
	severity Severity
	faultASN uint32
	cause    string
	expected string
}

// suspect is a route that is being judged.
type suspect struct {
	Route
	path *asPath
	peer bgp.Peer
}

// judge returns what the watches hold against a route. The listings are those that decide on its prefix.
func (s *Set) judge(route suspect, listings []listing, facts Facts) []finding {
	var findings []finding
	for _, l := range listings {
		if l.looksAt(route.Prefix) {
			findings = l.judge(findings, route, facts)
		}
	}
	// The routes of a watch's own origins are its concern even in space that it has delegated.
	isDelegated := func(l listing) bool { return l.rule.isDelegated }
	judged := slices.Clip(listings)
	if slices.ContainsFunc(judged, isDelegated) {
		judged = slices.DeleteFunc(slices.Clone(judged), isDelegated)
	}
	for _, asn := range route.Origins {
		for _, watch := range s.byOrigin[asn] {
			if !includesWatch(judged, watch) {
				judged = append(judged, listing{watch: watch, rule: unlisted})
				findings = judged[len(judged)-1].judge(findings, route, facts)
			}
		}
	}
	return findings
}

// judge appends the listing's findings to dst.
func (l listing) judge(dst []finding, route suspect, facts Facts) []finding {
	if l.watch.ignoresPeer(route.peer.Addr, route.peer.ASN) {
		return dst
	}
	expected := l.expectedOrigins()
	isExpected := len(expected) == 0 || anyIn(route.Origins, expected)
	if found := l.judgeOrigin(route, isExpected, facts); found.reasons != nil {
		dst = append(dst, found)
	}
	// The way that a hijacker's route takes is not the operator's concern.
	if isExpected {
		dst = l.judgeUpstream(dst, route)
		dst = l.judgeLeak(dst, route, facts)
	}
	return l.judgePath(dst, route)
}

func anyIn(asns, others []uint32) bool {
	return slices.ContainsFunc(asns, func(asn uint32) bool { return slices.Contains(others, asn) })
}

func (l listing) judgeOrigin(route suspect, isExpected bool, facts Facts) finding {
	state := rpki.NotFound
	if facts.VRPs != nil {
		state = facts.VRPs.Validate(route.Prefix, route.Origin()).State()
	}
	isMoreSpecific := l.rule != unlisted && route.Prefix != l.rule.Prefix
	if isMoreSpecific && state == rpki.Valid && l.watch.Options.AcceptRPKIValid {
		return finding{}
	}

	found := finding{listing: l, severity: Warning}
	add := func(reason Reason, holds bool, severity Severity) {
		if holds && l.reports(reason) {
			found.reasons = append(found.reasons, reason)
			if severity.isAbove(found.severity) {
				found.severity = severity
			}
		}
	}
	// A watch with only origins has no list that their routes could be missing from.
	isUnlisted := isMoreSpecific && route.Prefix.Bits() > l.rule.MaxLength && !l.watch.originOnly
	add(UnexpectedOrigin, !isExpected, Critical)
	add(UnexpectedMoreSpecific, isUnlisted, Warning)
	add(UnexpectedPrefix, l.rule == unlisted && !l.watch.originOnly, Warning)
	add(RPKIInvalid, state == rpki.Invalid && !slices.Contains(l.rule.InvalidOrigins, route.Origin()), Critical)
	if found.reasons != nil {
		found.expected = l.describeExpected(route.Prefix, found.reasons, facts)
	}
	return found
}

func (l listing) describeExpected(prefix netip.Prefix, reasons []Reason, facts Facts) string {
	var parts []string
	switch {
	case reasons[0] == UnexpectedPrefix:
		parts = append(parts, "only the listed prefixes from "+describeASNs(l.watch.Origins))
	case reasons[0] != RPKIInvalid:
		text := l.rule.Prefix.String()
		if l.rule.MaxLength > l.rule.Prefix.Bits() {
			text += fmt.Sprint(" up to /", l.rule.MaxLength)
		}
		if origins := l.expectedOrigins(); len(origins) > 0 {
			text += " from " + describeASNs(origins)
		}
		parts = append(parts, text)
	}
	if slices.Contains(reasons, RPKIInvalid) {
		parts = append(parts, "the ROAs allow "+describeVRPs(facts.VRPs.Covering(prefix)))
	}
	return strings.Join(parts, "; ")
}

func (l listing) judgeUpstream(dst []finding, route suspect) []finding {
	watch := l.watch
	upstream := route.path.upstream()
	if len(watch.upstreams) == 0 || upstream == 0 || watch.upstreams[upstream] || !l.reports(UnexpectedUpstream) {
		return dst
	}
	// The upstreams are those of the watch's own origins, which may also carry each other's routes.
	isOwnRoute := len(watch.Origins) == 0 || slices.Contains(watch.Origins, route.Origin())
	if !isOwnRoute || slices.Contains(watch.Origins, upstream) {
		return dst
	}
	return append(dst, finding{
		listing:  l,
		reasons:  []Reason{UnexpectedUpstream},
		severity: Warning,
		faultASN: upstream,
		expected: "through " + describeASNs(watch.Options.Upstreams),
	})
}

func (l listing) judgeLeak(dst []finding, route suspect, facts Facts) []finding {
	if !l.reports(RouteLeak) {
		return dst
	}
	leak := findLeak(route.path, facts, l.watch.Options.Valleys)
	if leak.leaker == 0 || slices.Contains(l.watch.Options.Transits, leak.leaker) {
		return dst
	}
	return append(dst, finding{
		listing:  l,
		reasons:  []Reason{RouteLeak},
		severity: leak.severity,
		faultASN: leak.leaker,
		cause:    leak.cause,
		expected: fmt.Sprintf("AS%d passes it on only to its customers", leak.leaker),
	})
}

func (l listing) judgePath(dst []finding, route suspect) []finding {
	for _, rules := range [][]PathRule{l.rule.Paths, l.watch.Options.Paths} {
		for _, rule := range rules {
			if l.watch.expressions.holds(rule, route.path) && l.reports(PathMatched) {
				return append(dst, finding{
					listing:  l,
					reasons:  []Reason{PathMatched},
					severity: Warning,
					cause:    rule.describe(),
					expected: "no such path",
				})
			}
		}
	}
	return dst
}
