package inspectlens

import (
	"cmp"
	"context"
	"maps"
	"net/netip"
	"slices"

	"monocle/gen/api"
	"monocle/internal/dataset/irrdata"
	"monocle/internal/dataset/pfx2as"
	"monocle/internal/lens/listing"
	"monocle/internal/rpki"
)

// registry returns nil unless there is an irr section to make. Many never load
// that dataset, so it is called missing only if it was asked for by name.
func (q *inquiry) registry(ctx context.Context) (*irrdata.Reader, error) {
	_, absent := q.view.Info(irrdata.Name)
	if !q.wants(api.InspectSectionIRR) || absent != nil && !slices.Contains(q.sections, api.InspectSectionIRR) || !q.need(irrdata.Name) {
		return nil, nil
	}
	return q.mirror.Reader(ctx, q.view)
}

func (q *inquiry) addRegistryOfAS(ctx context.Context, asn uint32) error {
	r, err := q.registry(ctx)
	if r == nil || err != nil {
		return err
	}
	registered, err := r.Find(ctx, irrdata.Query{Origins: []uint32{asn}})
	var routes []pfx2as.Route
	if err == nil && q.use(pfx2as.Name) {
		routes, err = pfx2as.ByOrigin(ctx, q.view, asn)
	}
	if err != nil {
		return err
	}
	return q.compare(ctx, r, registered, slices.DeleteFunc(announcements(routes), func(a announcement) bool { return a.origin != asn }))
}

// addRegistryOfPrefix compares the most specific route that covers the prefix,
// and the most specific object, with all that the other side has of the same.
func (q *inquiry) addRegistryOfPrefix(ctx context.Context, prefix netip.Prefix) error {
	r, err := q.registry(ctx)
	if r == nil || err != nil {
		return err
	}
	registered, err := r.Find(ctx, irrdata.Query{Prefix: prefix, Match: irrdata.Covering})
	var routes []pfx2as.Route
	if err == nil && q.use(pfx2as.Name) {
		routes, err = pfx2as.Lookup(ctx, q.view, prefix, pfx2as.Covering)
	}
	if err != nil {
		return err
	}
	nearest := map[netip.Prefix]bool{}
	if n := len(registered); n > 0 {
		nearest[registered[n-1].Prefix] = true
	}
	if n := len(routes); n > 0 && routes[n-1].Prefix.Bits() > 0 {
		nearest[routes[n-1].Prefix] = true
	}
	return q.compare(ctx, r,
		slices.DeleteFunc(registered, func(ref irrdata.Ref) bool { return !nearest[ref.Prefix] }),
		slices.DeleteFunc(announcements(routes), func(a announcement) bool { return !nearest[a.prefix] }))
}

type pair struct {
	prefix netip.Prefix
	origin uint32
}

func (q *inquiry) compare(ctx context.Context, r *irrdata.Reader, registered []irrdata.Ref, announced []announcement) error {
	sources, inBGP := map[pair][]string{}, map[pair]announcement{}
	for _, a := range announced {
		sources[pair{a.prefix, a.origin}], inBGP[pair{a.prefix, a.origin}] = nil, a
	}
	for _, ref := range registered {
		sources[pair{ref.Prefix, ref.ASN}] = append(sources[pair{ref.Prefix, ref.ASN}], ref.Source)
	}
	pairs := slices.SortedFunc(maps.Keys(sources), func(a, b pair) int { return cmp.Or(a.prefix.Compare(b.prefix), cmp.Compare(a.origin, b.origin)) })
	judged := listing.Map(pairs, func(p pair) announcement {
		return announcement{prefix: p.prefix, origin: p.origin, inSet: inBGP[p].inSet}
	})
	validated, err := q.validate(ctx, judged)
	if err != nil {
		return err
	}

	s := &api.IRRSection{RouteCount: int64(len(pairs)), Sources: listing.Map(r.Sources, func(s *irrdata.Status) string { return s.Name })}
	for i, p := range pairs {
		row := api.ComparedRoute{Prefix: p.prefix.String(), ASN: p.origin, Sources: sources[p]}
		_, seen := inBGP[p]
		if validated != nil {
			row.RPKI = api.RPKIState(judged[i].verdict.State().String())
		}
		if judged[i].verdict.State() == rpki.Invalid {
			row.Disagreements = append(row.Disagreements, api.DisagreementRPKIInvalid)
		}
		if q.use(pfx2as.Name) {
			if row.Announced = &seen; !seen {
				row.Disagreements = append(row.Disagreements, api.DisagreementNotAnnounced)
			}
		}
		if row.Sources == nil {
			if err := explainUnregistered(ctx, r, p, &row); err != nil {
				return err
			}
		}
		if row.Disagreements != nil {
			s.DisagreementCount++
		}
		s.Routes = append(s.Routes, row)
	}
	slices.SortStableFunc(s.Routes, func(a, b api.ComparedRoute) int { return gravity(a) - gravity(b) })
	s.Routes, q.Sections.IRR = first(q, s.Routes, q.limits.prefixes), s
	return nil
}

func explainUnregistered(ctx context.Context, r *irrdata.Reader, p pair, row *api.ComparedRoute) error {
	covering, err := r.Find(ctx, irrdata.Query{Prefix: p.prefix, Match: irrdata.Covering})
	why := api.DisagreementNotRegistered
	for _, ref := range covering { // the exact ones come last
		if ref.Prefix == p.prefix {
			why, row.OtherOrigins = api.DisagreementOtherOrigin, slices.Compact(append(row.OtherOrigins, ref.ASN))
		} else if ref.ASN == p.origin {
			why = api.DisagreementOnlyCovered
		}
	}
	row.Disagreements = append(row.Disagreements, why)
	return err
}

var gravestFirst = []api.Disagreement{
	api.DisagreementRPKIInvalid, api.DisagreementOtherOrigin, api.DisagreementNotRegistered, api.DisagreementOnlyCovered, api.DisagreementNotAnnounced,
}

func gravity(row api.ComparedRoute) int {
	if row.Disagreements == nil {
		return len(gravestFirst)
	}
	return slices.Index(gravestFirst, row.Disagreements[0])
}
