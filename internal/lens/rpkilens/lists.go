package rpkilens

import (
	"context"
	"net/netip"
	"slices"

	"monocle/gen/api"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/lens/datasets"
	"monocle/internal/lens/listing"
	"monocle/internal/rpc"
	"monocle/internal/rpki"
)

var roaFields = listing.Fields[rpki.VRP]{
	"prefix":     listing.Prefix(func(v rpki.VRP) netip.Prefix { return v.Prefix }),
	"max_length": listing.Number(func(v rpki.VRP) (float64, bool) { return float64(v.MaxLength), true }),
	"origin_asn": listing.ASN(func(v rpki.VRP) uint32 { return v.ASN }),
	"ta":         listing.Text(func(v rpki.VRP) string { return v.TA }),
}

var aspaFields = listing.Fields[rpki.ASPA]{
	"customer_asn": listing.ASN(func(a rpki.ASPA) uint32 { return a.Customer }),
}

// ROAs implements rpki.roas.
func (l Lens) ROAs(ctx context.Context, p *api.RPKIROAsParams) (*api.RPKIROAsResult, error) {
	if err := refuseDate(p.Date); err != nil {
		return nil, err
	}
	vrps, info, err := l.Data.Select(ctx, rpkidata.Selection{ASNs: p.ASN, Prefixes: p.Prefix, Super: p.IncludeSuper, Sub: p.IncludeSub})
	if err != nil {
		return nil, err
	}
	vrps, page, err := listing.Page(vrps, p.ListQuery, roaFields, info.Version)
	return &api.RPKIROAsResult{Page: page, Freshness: datasets.Freshness(info), ROAs: listing.Map(vrps, ROA)}, err
}

// ASPAs implements rpki.aspas.
func (l Lens) ASPAs(ctx context.Context, p *api.RPKIASPAsParams) (*api.RPKIASPAsResult, error) {
	if err := refuseDate(p.Date); err != nil {
		return nil, err
	}
	aspas, info, err := l.Data.ASPAs(ctx, p.CustomerASN...)
	if err != nil {
		return nil, err
	}
	if len(p.ProviderASN) > 0 {
		slices.Sort(p.ProviderASN)
		aspas = slices.DeleteFunc(aspas, func(a rpki.ASPA) bool {
			return !slices.ContainsFunc(a.Providers, func(provider uint32) bool {
				_, wanted := slices.BinarySearch(p.ProviderASN, provider)
				return wanted
			})
		})
	}
	aspas, page, err := listing.Page(aspas, p.ListQuery, aspaFields, info.Version)
	return &api.RPKIASPAsResult{Page: page, Freshness: datasets.Freshness(info), ASPAs: listing.Map(aspas, func(a rpki.ASPA) api.ASPA {
		return api.ASPA{CustomerASN: a.Customer, ProviderASNs: a.Providers}
	})}, err
}

func refuseDate(date string) error {
	if date == "" {
		return nil
	}
	return rpc.BadParam("date", date, "none, since only one export is kept; to ask about the past, refresh rpki from an old export")
}
