package rpkilens

import (
	"context"
	"net/netip"

	"monocle/gen/api"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/lens/listing"
	"monocle/internal/rpki"
)

var roaFields = listing.Fields[rpki.VRP]{
	"prefix":     listing.Prefix(func(v rpki.VRP) netip.Prefix { return v.Prefix }),
	"max_length": listing.Number(func(v rpki.VRP) (float64, bool) { return float64(v.MaxLength), true }),
	"origin_asn": listing.ASN(func(v rpki.VRP) uint32 { return v.ASN }),
	"ta":         listing.Text(func(v rpki.VRP) string { return v.TA }),
}

var aspaFields = listing.Fields[rpki.ASPA]{
	"customer_asn":  listing.ASN(func(a rpki.ASPA) uint32 { return a.Customer }),
	"provider_asns": listing.Each(func(a rpki.ASPA) []uint32 { return a.Providers }, listing.ASN(listing.Self[uint32])),
}

// ROAs implements rpki.roas.
func (l Lens) ROAs(ctx context.Context, p *api.RPKIROAsParams) (*api.RPKIROAsResult, error) {
	selection := rpkidata.Selection{ASNs: p.ASN, Prefixes: p.Prefix, Super: p.IncludeSuper, Sub: p.IncludeSub}
	vrps, from, err := l.selectVRPs(ctx, p.Date, selection)
	if err != nil {
		return nil, listError(p.Date, err)
	}
	vrps, page, err := listing.Page(ctx, vrps, p.ListQuery, roaFields, from.version)
	if err != nil {
		return nil, err
	}
	return &api.RPKIROAsResult{Page: page, RPKIFreshness: from.freshness, ROAs: listing.Map(vrps, ROA)}, nil
}

// ASPAs implements rpki.aspas.
func (l Lens) ASPAs(ctx context.Context, p *api.RPKIASPAsParams) (*api.RPKIASPAsResult, error) {
	aspas, from, err := l.aspasOf(ctx, p.Date, p.CustomerASN)
	if err != nil {
		return nil, listError(p.Date, err)
	}
	if len(p.ProviderASN) > 0 {
		aspas = rpki.WithProvider(aspas, p.ProviderASN)
	}
	aspas, page, err := listing.Page(ctx, aspas, p.ListQuery, aspaFields, from.version)
	if err != nil {
		return nil, err
	}
	rows := listing.Map(aspas, func(a rpki.ASPA) api.ASPA {
		return api.ASPA{CustomerASN: a.Customer, ProviderASNs: a.Providers}
	})
	return &api.RPKIASPAsResult{Page: page, RPKIFreshness: from.freshness, ASPAs: rows}, nil
}
