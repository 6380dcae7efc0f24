package inspect

import (
	"cmp"
	"context"
	"slices"

	"monocle/internal/bgp/reserved"
	"monocle/internal/dataset/as2rel"
	"monocle/internal/dataset/asinfo"
	"monocle/internal/dataset/pfx2as"
	"monocle/internal/dataset/rpkidata"
)

func (b *builder) describeAS(ctx context.Context, asn uint32) error {
	b.report.ASN = &asn
	b.report.Reserved = reserved.ASN(asn)
	if err := b.addDetails(ctx, asn); err != nil {
		return err
	}
	if err := b.addOriginated(ctx, asn); err != nil {
		return err
	}
	if err := b.addConnectivity(ctx, asn); err != nil {
		return err
	}
	if err := b.addRPKIOfAS(ctx, asn); err != nil {
		return err
	}
	return b.addIRROfAS(ctx, asn)
}

// addDetails names the AS in every report, and adds the rest if SectionBasic is wanted.
func (b *builder) addDetails(ctx context.Context, asn uint32) error {
	wanted := b.wants(SectionBasic)
	if wanted && !b.require(asinfo.Name) {
		return nil
	}
	if !b.use(asinfo.Name) {
		return nil
	}
	details, err := asinfo.Get(ctx, b.view, asn)
	if err != nil || details == nil {
		return err
	}
	b.report.Name = details.Name
	b.report.Country = details.Country
	if wanted {
		b.report.Details = details
	}
	return nil
}

func (b *builder) addOriginated(ctx context.Context, asn uint32) error {
	if !b.wants(SectionPrefixes) || !b.require(pfx2as.Name) {
		return nil
	}
	announced, err := b.announcedBy(ctx, asn)
	if err != nil {
		return err
	}
	return b.addPrefixes(ctx, announced)
}

func (b *builder) addConnectivity(ctx context.Context, asn uint32) error {
	if !b.wants(SectionConnectivity) || !b.require(as2rel.Name) {
		return nil
	}
	info, err := b.view.Info(as2rel.Name)
	if err != nil {
		return err
	}
	all, err := as2rel.Neighbours(ctx, b.view, asn)
	if err != nil {
		return err
	}
	slices.SortStableFunc(all, func(x, y as2rel.Neighbour) int { return cmp.Compare(y.Seen.Adjacent, x.Seen.Adjacent) })

	byRole := map[as2rel.Role][]Neighbour{}
	for _, n := range all {
		neighbour := Neighbour{ASN: n.ASN}
		if n.Counted() {
			neighbour.Visibility = new(as2rel.Percent(n.Seen.Adjacent, as2rel.MaxPeers(info)))
		}
		byRole[n.Role] = append(byRole[n.Role], neighbour)
	}

	limit := b.options.Limits.Neighbours
	section := &Connectivity{
		Upstreams:   truncate(b, byRole[as2rel.Provider], limit),
		Downstreams: truncate(b, byRole[as2rel.Customer], limit),
		Peers:       truncate(b, byRole[as2rel.Peer], limit),
	}
	b.report.Connectivity = section
	return b.nameNeighbours(ctx, section.Upstreams.Rows, section.Downstreams.Rows, section.Peers.Rows)
}

func (b *builder) addRPKIOfAS(ctx context.Context, asn uint32) error {
	if !b.wants(SectionRPKI) || !b.require(rpkidata.Name) {
		return nil
	}
	vrps, err := rpkidata.ByASN(ctx, b.view, asn)
	if err != nil {
		return err
	}
	section := &RPKI{ROAs: truncate(b, vrps, b.options.Limits.ROAs)}
	b.report.RPKI = section

	aspa, err := rpkidata.ASPAOf(ctx, b.view, asn)
	if err != nil || aspa == nil {
		return err
	}
	section.HasASPA = true
	for _, provider := range aspa.Providers {
		if provider != 0 { // AS 0 declares that there is no provider
			section.Providers = append(section.Providers, Neighbour{ASN: provider})
		}
	}
	return b.nameNeighbours(ctx, section.Providers)
}

// nameNeighbours fills in the AS of each neighbour, with one query for all the lists.
func (b *builder) nameNeighbours(ctx context.Context, lists ...[]Neighbour) error {
	var asns []uint32
	for _, neighbour := range slices.Concat(lists...) {
		asns = append(asns, neighbour.ASN)
	}
	known, err := asinfo.Summaries(ctx, b.view, asns)
	if err != nil {
		return err
	}
	for _, list := range lists {
		for i := range list {
			list[i].AS = known[list[i].ASN]
		}
	}
	return nil
}
