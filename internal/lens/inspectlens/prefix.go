package inspectlens

import (
	"context"
	"fmt"
	"net/netip"
	"slices"

	"monocle/gen/api"
	"monocle/internal/bgp/reserved"
	"monocle/internal/dataset/asinfo"
	"monocle/internal/dataset/pfx2as"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/lens/listing"
	"monocle/internal/lens/rpkilens"
	"monocle/internal/rpki"
)

// The widest prefixes whose routes are counted: the blocks that IANA hands to a
// registry. A wider one may hold the whole table.
const (
	widestIPv4 = 8
	widestIPv6 = 12
)

func (q *inquiry) describePrefix(ctx context.Context, prefix netip.Prefix) error {
	q.Prefix, q.Reserved = prefix.String(), reserved.Prefix(prefix)
	for _, add := range []func(context.Context, netip.Prefix) error{q.addRoute, q.addMoreSpecifics, q.addCoveringROAs, q.addRegistryOfPrefix} {
		if err := add(ctx, prefix); err != nil {
			return err
		}
	}
	return nil
}

func (q *inquiry) addRoute(ctx context.Context, prefix netip.Prefix) error {
	// Connectivity is only for an AS; asked of a prefix, the origin is the nearest answer.
	if !q.wants(api.InspectSectionBasic) && !q.wants(api.InspectSectionConnectivity) || !q.need(pfx2as.Name) {
		return nil
	}
	routes, err := pfx2as.Lookup(ctx, q.view, prefix, pfx2as.Covering)
	if err != nil {
		return err
	}
	routes = slices.DeleteFunc(routes, func(r pfx2as.Route) bool { return r.Prefix.Bits() == 0 })
	slices.Reverse(routes)
	q.Sections.Route = new(api.RouteSection)
	if len(routes) == 0 {
		return nil
	}
	list := announcements(routes)
	if _, err := q.validate(ctx, list); err != nil {
		return err
	}
	rows, err := q.announcementRows(ctx, list)
	if err != nil {
		return err
	}
	origins := len(routes[0].Origins)
	q.Sections.Route = &api.RouteSection{Origins: rows[:origins], LessSpecifics: rows[origins:]}
	if origins == 1 {
		q.ASN, q.Name, q.Country = &rows[0].ASN, rows[0].Name, rows[0].Country
	}
	return nil
}

func (q *inquiry) addMoreSpecifics(ctx context.Context, prefix netip.Prefix) error {
	if !q.wants(api.InspectSectionPrefixes) || !q.need(pfx2as.Name) {
		return nil
	}
	widest := widestIPv6
	if prefix.Addr().Is4() {
		widest = widestIPv4
	}
	if prefix.Bits() < widest {
		q.Notes = append(q.Notes, fmt.Sprintf("the routes inside a prefix wider than /%d are not counted; a pfx2as lookup lists them", widest))
		return nil
	}
	routes, err := pfx2as.Lookup(ctx, q.view, prefix, pfx2as.Covered)
	if err != nil {
		return err
	}
	return q.addPrefixes(ctx, slices.DeleteFunc(announcements(routes), func(a announcement) bool { return a.prefix == prefix }))
}

func (q *inquiry) addCoveringROAs(ctx context.Context, prefix netip.Prefix) error {
	if !q.wants(api.InspectSectionRPKI) || !q.need(rpkidata.Name) {
		return nil
	}
	vrps, err := rpkidata.Covering(ctx, q.view, prefix)
	q.addROAs(vrps)
	return err
}

func (q *inquiry) addROAs(vrps []rpki.VRP) {
	q.Sections.RPKI = &api.RPKISection{
		ROACount: int64(len(vrps)),
		ROAs:     listing.Map(first(q, vrps, q.limits.roas), rpkilens.ROA),
	}
}

// An announcement is a route with one of its origins.
type announcement struct {
	prefix  netip.Prefix
	origin  uint32
	inSet   bool
	verdict rpki.Verdict
}

func announcements(routes []pfx2as.Route) (list []announcement) {
	for _, r := range routes {
		for _, o := range r.Origins {
			list = append(list, announcement{prefix: r.Prefix, origin: o.ASN, inSet: o.InSet})
		}
	}
	return list
}

func (q *inquiry) addPrefixes(ctx context.Context, list []announcement) (err error) {
	s := &api.PrefixesSection{PrefixCount: int64(len(list))}
	q.Sections.Prefixes = s
	if s.Validation, err = q.validate(ctx, list); err != nil {
		return err
	}
	var invalid, rest []announcement
	for _, a := range list {
		if a.prefix.Addr().Is4() {
			s.IPv4Count++
		}
		if a.verdict.State() == rpki.Invalid {
			invalid = append(invalid, a)
		} else {
			rest = append(rest, a)
		}
	}
	s.IPv6Count = s.PrefixCount - s.IPv4Count
	s.Prefixes, err = q.announcementRows(ctx, first(q, slices.Concat(invalid, rest), q.limits.prefixes))
	return err
}

// validate gives each announcement its verdict and counts the states, if the
// rpki dataset is loaded.
func (q *inquiry) validate(ctx context.Context, list []announcement) (*api.StateCounts, error) {
	if !q.use(rpkidata.Name) {
		return nil, nil
	}
	index, err := rpkidata.IndexFor(ctx, q.view, listing.Map(list, func(a announcement) netip.Prefix { return a.prefix })...)
	if err != nil {
		return nil, err
	}
	counts := map[rpki.State]int64{}
	for i, a := range list {
		if a.inSet {
			a.origin = 0 // a path that ends in a set has no origin (RFC 6811 §2)
		}
		list[i].verdict = index.Validate(a.prefix, a.origin)
		counts[list[i].verdict.State()]++
	}
	return &api.StateCounts{Valid: counts[rpki.Valid], Invalid: counts[rpki.Invalid], NotFound: counts[rpki.NotFound]}, nil
}

var causes = map[rpki.Verdict]api.InvalidCause{
	rpki.AS0: api.InvalidCauseAS0, rpki.WrongOrigin: api.InvalidCauseWrongOrigin, rpki.TooLong: api.InvalidCauseTooLong,
}

// announcementRows names the origins of announcements that have been validated.
func (q *inquiry) announcementRows(ctx context.Context, list []announcement) ([]api.Announcement, error) {
	validated := q.use(rpkidata.Name)
	q.use(asinfo.Name)
	known, err := asinfo.Summaries(ctx, q.view, listing.Map(list, func(a announcement) uint32 { return a.origin }))
	return listing.Map(list, func(a announcement) api.Announcement {
		origin := known[a.origin]
		row := api.Announcement{
			Prefix: a.prefix.String(), ASN: a.origin, InSet: a.inSet, Name: origin.Name, OrgName: origin.Holder, Country: origin.Country,
		}
		if validated {
			row.RPKI, row.Cause = api.RPKIState(a.verdict.State().String()), causes[a.verdict]
		}
		return row
	}), err
}
