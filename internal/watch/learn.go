package watch

import (
	"context"
	"fmt"
	"net/netip"
	"slices"

	"monocle/internal/budget"
	"monocle/internal/dataset"
	"monocle/internal/dataset/as2rel"
	"monocle/internal/dataset/pfx2as"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/rpki"
	"monocle/internal/watch/rules"
)

const maxProblems = 100

// Profile is what the datasets show of some ASes.
type Profile struct {
	Origins  []uint32
	Prefixes []netip.Prefix
	// PrefixRules allow the other origins of those prefixes, and ignore the more-specifics of other networks.
	PrefixRules []rules.PrefixRule
	Upstreams   []uint32
	Problems    []string // what is wrong already
	Warnings    []string // what could not be chosen

	source string
	// vouched holds the prefixes of the PrefixRules whose other origins have ROAs.
	vouched map[netip.Prefix]bool
}

// Profile looks up some ASes. It fails only if the database does.
func (s Store) Profile(ctx context.Context, asns []uint32) (profile Profile, err error) {
	profile.Origins = sortedSet(asns)
	err = s.Catalog.Read(ctx, func(view *dataset.View) error {
		profile.source = sourceOf(view, profile.Origins)
		if err := profile.addRoutes(ctx, view); err != nil {
			return err
		}
		return profile.addUpstreams(ctx, view)
	})
	if extra := len(profile.Problems) - maxProblems; extra > 0 {
		profile.Problems = append(profile.Problems[:maxProblems], fmt.Sprintf("and %d more", extra))
	}
	return profile, err
}

func sourceOf(view *dataset.View, origins []uint32) string {
	return fmt.Sprint(versionOf(view, pfx2as.Name), versionOf(view, as2rel.Name), origins)
}

func (p *Profile) warnf(format string, args ...any) {
	p.Warnings = append(p.Warnings, fmt.Sprintf(format, args...))
}

func (p *Profile) addRoutes(ctx context.Context, view *dataset.View) error {
	info, err := view.Info(pfx2as.Name)
	if err != nil {
		p.warnf("no prefixes are known, because pfx2as is not loaded; run 'monocle database refresh pfx2as'")
		return nil //nolint:nilerr // The error only says that it is not loaded.
	}
	if info.Stale() {
		p.warnf("pfx2as is stale, so the prefixes may be out of date; run 'monocle database refresh pfx2as'")
	}
	routes, err := p.routesInSpace(ctx, view)
	if err != nil || len(routes) == 0 {
		return err
	}
	prefixes := make([]netip.Prefix, len(routes))
	for i, route := range routes {
		prefixes[i] = route.Prefix
	}
	vrps, err := rpkidata.IndexFor(ctx, view, prefixes...)
	if isAbsent(err) {
		p.warnf("no route was checked against RPKI, which is not loaded; run 'monocle database refresh rpki'")
	} else if err != nil {
		return err
	}

	p.vouched = map[netip.Prefix]bool{}
	for _, route := range routes {
		p.addRoute(route, vrps)
	}
	if !slices.ContainsFunc(p.Prefixes, func(prefix netip.Prefix) bool { return prefix.Addr().Is6() }) {
		p.warnf("pfx2as gives no IPv6 prefix; if there are any, add them")
	}
	return nil
}

// routesInSpace returns the routes of the ASes and all the routes inside those, in order.
func (p *Profile) routesInSpace(ctx context.Context, view *dataset.View) (routes []pfx2as.Route, err error) {
	var own []netip.Prefix
	for _, asn := range p.Origins {
		found, err := pfx2as.ByOrigin(ctx, view, asn)
		if err != nil {
			return nil, err
		}
		found = slices.DeleteFunc(found, func(route pfx2as.Route) bool { return !p.owns(route) })
		if len(found) == 0 {
			p.warnf("no prefixes of AS%d are known: pfx2as has none", asn)
		}
		for _, route := range found {
			own = append(own, route.Prefix)
		}
	}

	slices.SortFunc(own, netip.Prefix.Compare)
	const routeMemory = 500 // with its VRPs, its rule, and their text in a result
	memory := budget.NewHold(ctx)
	var outer netip.Prefix
	for _, prefix := range own {
		if outer.Overlaps(prefix) {
			continue
		}
		outer = prefix
		inside, err := pfx2as.Lookup(ctx, view, prefix, pfx2as.Covered)
		if err != nil {
			return nil, err
		}
		routes = append(routes, inside...)
		if err := memory.Set(ctx, routeMemory*int64(len(routes))); err != nil {
			return nil, err
		}
	}
	return routes, nil
}

// owns reports whether a route is one of the ASes' own. A default route is not their space, and
// nor is another network's aggregate that names them in an AS_SET.
func (p *Profile) owns(route pfx2as.Route) bool {
	const shortest = 8
	return route.Prefix.Bits() >= shortest && slices.ContainsFunc(route.Origins, func(origin pfx2as.Origin) bool {
		return !origin.InSet && slices.Contains(p.Origins, origin.ASN)
	})
}

// addRoute expects a route, but never from another origin that RPKI rules out.
func (p *Profile) addRoute(route pfx2as.Route, vrps *rpki.Index) {
	var others []uint32
	isVouched := true
	for _, origin := range route.Origins {
		state := vrps.Validate(route.Prefix, origin.ASN).State()
		isOwn := slices.Contains(p.Origins, origin.ASN)
		switch {
		case state == rpki.Invalid && isOwn:
			p.Problems = append(p.Problems, fmt.Sprintf("%s from AS%d is RPKI-invalid", route.Prefix, origin.ASN))
		case state == rpki.Invalid:
			const format = "AS%d announces %s, which is RPKI-invalid, so it is not expected"
			p.Problems = append(p.Problems, fmt.Sprintf(format, origin.ASN, route.Prefix))
		case !isOwn:
			others = append(others, origin.ASN)
			isVouched = isVouched && state == rpki.Valid
		}
	}

	rule := rules.PrefixRule{Prefix: route.Prefix, Ignore: true}
	if p.owns(route) {
		p.Prefixes = append(p.Prefixes, route.Prefix)
		rule = rules.PrefixRule{Prefix: route.Prefix, Origins: sortedSet(slices.Concat(p.Origins, others))}
	} else if len(others) > 0 {
		rule.Description = fmt.Sprintf("announced by AS%d", others[0])
	}
	if len(others) > 0 {
		p.PrefixRules = append(p.PrefixRules, rule)
		p.vouched[route.Prefix] = isVouched
	}
}

// addUpstreams takes every neighbour, since a collector also hears a route through peers and customers.
func (p *Profile) addUpstreams(ctx context.Context, view *dataset.View) error {
	for _, asn := range p.Origins {
		neighbours, err := as2rel.Neighbours(ctx, view, asn)
		if isAbsent(err) {
			p.warnf("upstreams are not checked, because as2rel is not loaded; run 'monocle database refresh as2rel'")
			return nil
		}
		if err != nil {
			return err
		}
		if len(neighbours) == 0 {
			p.warnf("as2rel has no neighbours of AS%d", asn)
		}
		for _, neighbour := range neighbours {
			p.Upstreams = append(p.Upstreams, neighbour.ASN)
		}
	}
	aspas, err := rpkidata.ASPAs(ctx, view, p.Origins...)
	if err != nil && !isAbsent(err) {
		return err
	}
	for _, aspa := range aspas {
		p.Upstreams = append(p.Upstreams, aspa.Providers...)
	}
	p.Upstreams = slices.DeleteFunc(sortedSet(p.Upstreams), func(asn uint32) bool { return asn == 0 })
	return nil
}

// AddTo makes a watch expect all that the profile shows. The watch's own rules come first.
func (p Profile) AddTo(watch *rules.Watch) {
	options := &watch.Options
	watch.Origins = append(watch.Origins, p.Origins...)
	watch.Prefixes = append(watch.Prefixes, p.Prefixes...)
	options.PrefixRules = append(options.PrefixRules, p.PrefixRules...)
	options.Upstreams = append(options.Upstreams, p.Upstreams...)
	watch.Learnt = rules.Learnt{Source: p.source, Prefixes: p.Prefixes}
}

// learns reports whether a watch takes up what the datasets show of its origins.
func learns(watch *rules.Watch) bool {
	return watch.IsOriginOnly() || (watch.Options.Follow && len(watch.Origins) > 0)
}

// teach brings a watch that learns up to date. A refresh may well show a hijack or an outage, so
// another origin is taken up only with a ROA, and no prefix or upstream under suspicion changes.
func (p Profile) teach(watch *rules.Watch, open []*rules.Incident) {
	inTrouble := map[netip.Prefix]bool{}
	suspects := map[uint32]bool{}
	for _, incident := range open {
		// An unlisted prefix from the watch's own origins, with nothing else wrong, is what is to be learnt.
		kind := incident.Kind()
		isNew := kind == rules.UnexpectedPrefix || kind == rules.UnexpectedMoreSpecific
		inTrouble[incident.Prefix] = inTrouble[incident.Prefix] || !isNew || len(incident.Reasons) > 1
		suspects[incident.Details.FaultASN] = true
	}
	before := setOf(watch.Learnt.Prefixes)
	prefixes := slices.DeleteFunc(slices.Clone(p.Prefixes), func(prefix netip.Prefix) bool { return inTrouble[prefix] })
	for prefix := range before {
		if inTrouble[prefix] {
			prefixes = append(prefixes, prefix)
		}
	}
	slices.SortFunc(prefixes, netip.Prefix.Compare)

	// What is inside a prefix that was not watched before cannot be a hijack of something that was.
	watched := rules.NewSet(&rules.Watch{Prefixes: slices.Concat(watch.Prefixes, watch.Learnt.Prefixes)})
	newRules := slices.DeleteFunc(slices.Clone(p.PrefixRules), func(rule rules.PrefixRule) bool {
		return inTrouble[rule.Prefix] || (watched.Covers(rule.Prefix) && !p.vouched[rule.Prefix])
	})
	if watch.IsOriginOnly() {
		newRules = rules.SortRules(slices.Concat(newRules, watch.Learnt.PrefixRules))
		watch.Learnt = rules.Learnt{Source: p.source, Prefixes: prefixes, PrefixRules: newRules}
		return
	}

	now := setOf(prefixes)
	isGone := func(prefix netip.Prefix) bool { return before[prefix] && !now[prefix] }
	watch.Prefixes = slices.DeleteFunc(watch.Prefixes, isGone)
	for _, prefix := range prefixes {
		if !before[prefix] { // One that has been taken out by hand stays out.
			watch.Prefixes = append(watch.Prefixes, prefix)
		}
	}
	watch.Options.PrefixRules = append(watch.Options.PrefixRules, newRules...)
	if len(watch.Options.Upstreams) > 0 {
		upstreams := slices.DeleteFunc(slices.Clone(p.Upstreams), func(asn uint32) bool { return suspects[asn] })
		watch.Options.Upstreams = append(watch.Options.Upstreams, upstreams...)
	}
	watch.Learnt = rules.Learnt{Source: p.source, Prefixes: prefixes}
}

func setOf[T comparable](items []T) map[T]bool {
	set := make(map[T]bool, len(items))
	for _, item := range items {
		set[item] = true
	}
	return set
}

func sortedSet(asns []uint32) []uint32 { return slices.Compact(slices.Sorted(slices.Values(asns))) }

// OriginsWithoutROAs warns of the first few listed prefixes whose ROAs allow none of the expected
// origins, which is often a typing mistake.
func (s Store) OriginsWithoutROAs(ctx context.Context, watch *rules.Watch) (warnings []string, err error) {
	const most = 5
	prefixes := watch.WatchedPrefixes()
	if len(prefixes) == 0 {
		return nil, nil
	}
	vrps, _, err := s.RPKI.IndexFor(ctx, prefixes...)
	if err != nil {
		if isAbsent(err) {
			err = nil
		}
		return nil, err
	}
	for _, rule := range watch.Listed() {
		origins := rule.Origins
		if len(origins) == 0 {
			origins = watch.Origins
		}
		isAllowed := func(asn uint32) bool { return vrps.Validate(rule.Prefix, asn).State() != rpki.Invalid }
		if !rule.Ignore && len(origins) > 0 && !slices.ContainsFunc(origins, isAllowed) && len(warnings) < most {
			warnings = append(warnings, fmt.Sprintf("%s from AS%d would be RPKI-invalid", rule.Prefix, origins[0]))
		}
	}
	return warnings, nil
}
