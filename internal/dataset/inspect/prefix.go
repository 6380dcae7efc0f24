package inspect

import (
	"context"
	"fmt"
	"net/netip"
	"slices"

	"monocle/internal/bgp/reserved"
	"monocle/internal/dataset/pfx2as"
	"monocle/internal/dataset/rpkidata"
)

// These are the lengths of the widest prefixes whose routes are counted: the
// blocks that IANA hands to a registry. A wider one may hold the whole table.
const (
	widestIPv4 = 8
	widestIPv6 = 12
)

func (b *builder) describePrefix(ctx context.Context, prefix netip.Prefix) error {
	b.report.Reserved = reserved.Prefix(prefix)
	if err := b.addRoute(ctx, prefix); err != nil {
		return err
	}
	if err := b.addMoreSpecifics(ctx, prefix); err != nil {
		return err
	}
	if err := b.addCoveringROAs(ctx, prefix); err != nil {
		return err
	}
	return b.addIRROfPrefix(ctx, prefix)
}

func (b *builder) addRoute(ctx context.Context, prefix netip.Prefix) error {
	// Only an AS has connectivity. For a prefix, its origin is the nearest answer.
	wanted := b.wants(SectionBasic) || b.wants(SectionConnectivity)
	if !wanted || !b.require(pfx2as.Name) {
		return nil
	}
	routes, err := b.coveringRoutes(ctx, prefix)
	if err != nil {
		return err
	}
	if len(routes) == 0 {
		b.report.Route = new(Route)
		return nil
	}

	announced := announcementsOf(routes)
	if _, err := b.validate(ctx, announced); err != nil {
		return err
	}
	if err := b.nameOrigins(ctx, announced); err != nil {
		return err
	}

	origins := len(routes[0].Origins)
	b.report.Route = &Route{Origins: announced[:origins], LessSpecifics: announced[origins:]}
	if origins == 1 {
		only := announced[0]
		b.report.ASN = &only.Origin
		b.report.Name = only.AS.Name
		b.report.Country = only.AS.Country
	}
	return nil
}

// coveringRoutes returns the routes that cover a prefix, most specific first, without a default route.
func (b *builder) coveringRoutes(ctx context.Context, prefix netip.Prefix) ([]pfx2as.Route, error) {
	routes, err := pfx2as.Lookup(ctx, b.view, prefix, pfx2as.Covering)
	if err != nil {
		return nil, err
	}
	routes = slices.DeleteFunc(routes, func(r pfx2as.Route) bool { return r.Prefix.Bits() == 0 })
	slices.Reverse(routes)
	return routes, nil
}

func (b *builder) addMoreSpecifics(ctx context.Context, prefix netip.Prefix) error {
	if !b.wants(SectionPrefixes) || !b.require(pfx2as.Name) {
		return nil
	}
	widest := widestIPv6
	if prefix.Addr().Is4() {
		widest = widestIPv4
	}
	if prefix.Bits() < widest {
		const note = "the routes inside a prefix wider than /%d are not counted; a pfx2as lookup lists them"
		b.report.Notes = append(b.report.Notes, fmt.Sprintf(note, widest))
		return nil
	}

	routes, err := pfx2as.Lookup(ctx, b.view, prefix, pfx2as.Covered)
	if err != nil {
		return err
	}
	inside := slices.DeleteFunc(announcementsOf(routes), func(a Announcement) bool { return a.Prefix == prefix })
	return b.addPrefixes(ctx, inside)
}

func (b *builder) addCoveringROAs(ctx context.Context, prefix netip.Prefix) error {
	if !b.wants(SectionRPKI) || !b.require(rpkidata.Name) {
		return nil
	}
	vrps, err := rpkidata.Covering(ctx, b.view, prefix)
	if err != nil {
		return err
	}
	b.report.RPKI = &RPKI{ROAs: truncate(b, vrps, b.options.Limits.ROAs)}
	return nil
}
