package inspect

import (
	"cmp"
	"context"
	"maps"
	"net/netip"
	"slices"

	"monocle/internal/dataset/irrdata"
	"monocle/internal/dataset/pfx2as"
	"monocle/internal/rpki"
)

// Disagreement is a way in which BGP, RPKI and the IRR differ about a route.
type Disagreement string

// The disagreements.
const (
	RPKIInvalid   Disagreement = "rpki_invalid"
	OtherOrigin   Disagreement = "other_origin"   // the prefix is registered, but only to other ASes
	NotRegistered Disagreement = "not_registered" // neither OtherOrigin nor OnlyCovered explains the lack of an object
	OnlyCovered   Disagreement = "only_covered"   // the origin has registered only a less specific prefix
	NotAnnounced  Disagreement = "not_announced"
)

var mostSevereFirst = []Disagreement{RPKIInvalid, OtherOrigin, NotRegistered, OnlyCovered, NotAnnounced}

// Comparison sets the routes in BGP beside the route objects in the IRR.
type Comparison struct {
	Routes      List[ComparedRoute] // the most severe disagreements first, then by prefix and origin
	Disagreeing int64               // how many routes have a disagreement, before the limit
	Sources     []string            // the registries that are loaded
}

// ComparedRoute is a prefix and an origin that are announced, registered or both.
type ComparedRoute struct {
	Prefix        netip.Prefix
	Origin        uint32
	Announced     *bool       // nil if the pfx2as dataset is not loaded
	RPKI          *rpki.State // nil if the rpki dataset is not loaded
	Sources       []string    // the registries that have an object for it
	OtherOrigins  []uint32    // for OtherOrigin, the ASes that the prefix is registered to
	Disagreements []Disagreement
}

// rank orders routes by their first disagreement. Those without any come last.
func (r ComparedRoute) rank() int {
	if len(r.Disagreements) == 0 {
		return len(mostSevereFirst)
	}
	return slices.Index(mostSevereFirst, r.Disagreements[0])
}

// openIRR returns the mirror's reader, or nil if the report is to have no IRR section.
func (b *builder) openIRR(ctx context.Context) (*irrdata.Reader, error) {
	if !b.wants(SectionIRR) {
		return nil, nil
	}
	// Many users never load this dataset, so it counts as missing only if it was asked for by name.
	_, err := b.view.Info(irrdata.Name)
	expected := err == nil || slices.Contains(b.options.Sections, SectionIRR)
	if !expected || !b.require(irrdata.Name) {
		return nil, nil
	}
	return b.mirror.Reader(ctx, b.view)
}

// addIRROfAS compares all that an AS announces with all that is registered to it.
func (b *builder) addIRROfAS(ctx context.Context, asn uint32) error {
	irr, err := b.openIRR(ctx)
	if err != nil || irr == nil {
		return err
	}
	registered, err := irr.Find(ctx, irrdata.Query{Origins: []uint32{asn}})
	if err != nil {
		return err
	}
	var announced []Announcement
	if b.use(pfx2as.Name) {
		announced, err = b.announcedBy(ctx, asn)
		if err != nil {
			return err
		}
	}
	return b.compare(ctx, irr, registered, announced)
}

// addIRROfPrefix compares BGP and the IRR on at most two prefixes: that of the
// most specific covering route, and that of the most specific covering object.
func (b *builder) addIRROfPrefix(ctx context.Context, prefix netip.Prefix) error {
	irr, err := b.openIRR(ctx)
	if err != nil || irr == nil {
		return err
	}
	registered, err := irr.Find(ctx, irrdata.Query{Prefix: prefix, Match: irrdata.Covering})
	if err != nil {
		return err
	}
	var routes []pfx2as.Route
	if b.use(pfx2as.Name) {
		routes, err = pfx2as.Lookup(ctx, b.view, prefix, pfx2as.Covering)
		if err != nil {
			return err
		}
	}

	// Both lists end with their most specific prefix. A default route does not count.
	compared := map[netip.Prefix]bool{}
	if n := len(registered); n > 0 {
		compared[registered[n-1].Prefix] = true
	}
	if n := len(routes); n > 0 && routes[n-1].Prefix.Bits() > 0 {
		compared[routes[n-1].Prefix] = true
	}
	registered = slices.DeleteFunc(registered, func(object irrdata.Ref) bool { return !compared[object.Prefix] })
	routes = slices.DeleteFunc(routes, func(route pfx2as.Route) bool { return !compared[route.Prefix] })
	return b.compare(ctx, irr, registered, announcementsOf(routes))
}

// routeKey is what BGP and the IRR must both have in order to agree on a route.
type routeKey struct {
	prefix netip.Prefix
	origin uint32
}

func (k routeKey) compare(other routeKey) int {
	return cmp.Or(k.prefix.Compare(other.prefix), cmp.Compare(k.origin, other.origin))
}

// compare adds the IRR section, with one row for each route that is registered or announced.
func (b *builder) compare(
	ctx context.Context, irr *irrdata.Reader, registered []irrdata.Ref, announced []Announcement,
) error {
	routes, err := b.join(ctx, registered, announced)
	if err != nil {
		return err
	}

	var unregistered []netip.Prefix
	for _, route := range routes {
		if len(route.Sources) == 0 {
			unregistered = append(unregistered, route.Prefix)
		}
	}
	origins, err := irr.CoveringOrigins(ctx, unregistered)
	if err != nil {
		return err
	}

	section := new(Comparison)
	for i := range routes {
		routes[i].findDisagreements(origins)
		if len(routes[i].Disagreements) > 0 {
			section.Disagreeing++
		}
	}
	slices.SortStableFunc(routes, func(x, y ComparedRoute) int { return cmp.Compare(x.rank(), y.rank()) })
	section.Routes = truncate(b, routes, b.options.Limits.Prefixes)
	for _, source := range irr.Sources {
		section.Sources = append(section.Sources, source.Name)
	}
	b.report.IRR = section
	return nil
}

// join returns what the IRR, BGP and RPKI each say of the routes, in order of prefix and origin.
func (b *builder) join(ctx context.Context, objects []irrdata.Ref, announced []Announcement) ([]ComparedRoute, error) {
	inBGP := map[routeKey]Announcement{}
	for _, a := range announced {
		inBGP[routeKey{prefix: a.Prefix, origin: a.Origin}] = a
	}
	sources := map[routeKey][]string{}
	for _, object := range objects {
		key := routeKey{prefix: object.Prefix, origin: object.ASN}
		sources[key] = append(sources[key], object.Source)
	}
	keys := slices.AppendSeq(slices.Collect(maps.Keys(inBGP)), maps.Keys(sources))
	slices.SortFunc(keys, routeKey.compare)
	keys = slices.Compact(keys)

	// A route that is only registered is validated as if it were announced.
	candidates := make([]Announcement, len(keys))
	for i, key := range keys {
		candidates[i] = Announcement{Prefix: key.prefix, Origin: key.origin, InSet: inBGP[key].InSet}
	}
	if _, err := b.validate(ctx, candidates); err != nil {
		return nil, err
	}

	hasBGP := b.use(pfx2as.Name)
	routes := make([]ComparedRoute, len(keys))
	for i, key := range keys {
		routes[i] = ComparedRoute{Prefix: key.prefix, Origin: key.origin, Sources: sources[key]}
		if hasBGP {
			_, isAnnounced := inBGP[key]
			routes[i].Announced = &isAnnounced
		}
		if candidates[i].Validated {
			routes[i].RPKI = new(candidates[i].Verdict.State())
		}
	}
	return routes, nil
}

// findDisagreements fills in Disagreements, the most severe first, and OtherOrigins. If the
// route has no object, origins must have the ASes of each registered prefix that covers it.
func (r *ComparedRoute) findDisagreements(origins map[netip.Prefix][]uint32) {
	if r.RPKI != nil && *r.RPKI == rpki.Invalid {
		r.Disagreements = append(r.Disagreements, RPKIInvalid)
	}
	if r.Announced != nil && !*r.Announced {
		r.Disagreements = append(r.Disagreements, NotAnnounced)
	}
	if len(r.Sources) > 0 {
		return
	}

	// The route has no object. Look at what is registered in its place.
	reason := NotRegistered
	for bits := range r.Prefix.Bits() {
		wider := netip.PrefixFrom(r.Prefix.Addr(), bits).Masked()
		if slices.Contains(origins[wider], r.Origin) {
			reason = OnlyCovered
		}
	}
	if others := origins[r.Prefix]; len(others) > 0 {
		reason = OtherOrigin
		r.OtherOrigins = others
	}
	r.Disagreements = append(r.Disagreements, reason)
}
