package inspectlens

import (
	"cmp"
	"context"
	"slices"

	"monocle/gen/api"
	"monocle/internal/bgp/reserved"
	"monocle/internal/dataset/as2rel"
	"monocle/internal/dataset/asinfo"
	"monocle/internal/dataset/country"
	"monocle/internal/dataset/pfx2as"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/lens/listing"
)

func (q *inquiry) describeAS(ctx context.Context, asn uint32) error {
	q.ASN, q.Reserved = &asn, reserved.ASN(asn)
	for _, add := range []func(context.Context, uint32) error{q.addDetails, q.addOriginated, q.addConnectivity, q.addAuthorisations, q.addRegistryOfAS} {
		if err := add(ctx, asn); err != nil {
			return err
		}
	}
	return nil
}

func (q *inquiry) addDetails(ctx context.Context, asn uint32) error {
	basic := q.wants(api.InspectSectionBasic)
	if basic && !q.need(asinfo.Name) || !q.use(asinfo.Name) {
		return nil
	}
	a, err := asinfo.Get(ctx, q.view, asn)
	if a == nil || err != nil {
		return err
	}
	q.Name, q.Country = a.Name, a.Country
	if basic {
		q.Sections.Basic = details(a)
	}
	return nil
}

func details(a *asinfo.AS) *api.ASDetails {
	c, _ := country.ByCode(a.Country)
	d := &api.ASDetails{ASSummary: summary(a.Summary), Description: a.Description, CountryName: c.Name}
	if o := a.Org; o != nil {
		d.AS2Org = &api.ASOrganization{OrgID: o.ID, OrgName: o.Name, Country: o.Country}
	}
	if e := a.PeeringDB; e != nil {
		d.Peeringdb = &api.ASPeeringDB{Name: e.Name, NameLong: e.NameLong, Aka: e.Aka, Website: e.Website, IRRASSet: e.IRRASSet}
	}
	if h := a.Hegemony; h != nil {
		d.Hegemony = &api.ASHegemony{IPv4: h.IPv4, IPv6: h.IPv6}
	}
	if p := a.Population; p != nil {
		d.Population = &api.ASPopulation{
			UserCount: int64(p.Users), SampleCount: int64(p.Samples), PercentCountry: p.PercentCountry, PercentGlobal: p.PercentGlobal,
		}
	}
	return d
}

func (q *inquiry) addOriginated(ctx context.Context, asn uint32) error {
	if !q.wants(api.InspectSectionPrefixes) || !q.need(pfx2as.Name) {
		return nil
	}
	routes, err := pfx2as.ByOrigin(ctx, q.view, asn)
	if err != nil {
		return err
	}
	return q.addPrefixes(ctx, slices.DeleteFunc(announcements(routes), func(a announcement) bool { return a.origin != asn }))
}

func (q *inquiry) addConnectivity(ctx context.Context, asn uint32) error {
	if !q.wants(api.InspectSectionConnectivity) || !q.need(as2rel.Name) {
		return nil
	}
	info, _ := q.view.Info(as2rel.Name) // it is loaded
	all, err := as2rel.Neighbours(ctx, q.view, asn)
	if err != nil {
		return err
	}
	slices.SortStableFunc(all, func(a, b as2rel.Neighbour) int { return cmp.Compare(b.Seen.Adjacent, a.Seen.Adjacent) })
	groups := map[as2rel.Role][]api.Neighbour{}
	for _, n := range all {
		row := api.Neighbour{ASN: n.ASN}
		if n.Counted() {
			row.Percentage = new(as2rel.Percent(n.Seen.Adjacent, as2rel.MaxPeers(info)))
		}
		groups[n.Role] = append(groups[n.Role], row)
	}
	group := func(role as2rel.Role) ([]api.Neighbour, int64) {
		return first(q, groups[role], q.limits.neighbours), int64(len(groups[role]))
	}
	s := new(api.ConnectivitySection)
	s.Upstreams, s.UpstreamCount = group(as2rel.Provider)
	s.Downstreams, s.DownstreamCount = group(as2rel.Customer)
	s.Peers, s.PeerCount = group(as2rel.Peer)
	q.Sections.Connectivity = s
	return q.nameNeighbours(ctx, s.Upstreams, s.Downstreams, s.Peers)
}

func (q *inquiry) addAuthorisations(ctx context.Context, asn uint32) error {
	if !q.wants(api.InspectSectionRPKI) || !q.need(rpkidata.Name) {
		return nil
	}
	vrps, err := rpkidata.ByASN(ctx, q.view, asn)
	if err != nil {
		return err
	}
	q.addROAs(vrps)
	aspa, err := rpkidata.ASPAOf(ctx, q.view, asn)
	if aspa == nil || err != nil {
		return err
	}
	var providers []api.Neighbour
	for _, provider := range aspa.Providers {
		if provider != 0 {
			providers = append(providers, api.Neighbour{ASN: provider})
		}
	}
	q.Sections.RPKI.ASPA = &api.DeclaredProviders{Providers: providers}
	return q.nameNeighbours(ctx, providers)
}

func (q *inquiry) nameNeighbours(ctx context.Context, lists ...[]api.Neighbour) error {
	known, err := asinfo.Summaries(ctx, q.view, listing.Map(slices.Concat(lists...), func(n api.Neighbour) uint32 { return n.ASN }))
	for _, list := range lists {
		for i, n := range list {
			a := known[n.ASN]
			list[i].Name, list[i].OrgName, list[i].Country = a.Name, a.Holder, a.Country
		}
	}
	return err
}
