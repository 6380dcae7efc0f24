package as2rellens

import (
	"context"
	"strconv"

	"monocle/gen/api"
	"monocle/internal/dataset"
	"monocle/internal/dataset/as2rel"
	"monocle/internal/dataset/asinfo"
	"monocle/internal/lens/listing"
)

// relations turns a role around: the dataset says what the neighbour is to the
// AS, and the API says what the AS is to its neighbour.
var relations = map[as2rel.Role]api.Relation{
	as2rel.Peer:     api.RelationPeer,
	as2rel.Provider: api.RelationCustomer,
	as2rel.Customer: api.RelationProvider,
}

// A formatter puts the links that a query found in the API's terms.
type formatter struct {
	query    as2rel.Query
	maxPeers int64
	names    map[uint32]string
}

func (f *formatter) loadNames(ctx context.Context, view *dataset.View, links []as2rel.Link) error {
	asns := listing.Map(links, func(l as2rel.Link) uint32 { return l.ASN })
	var err error
	f.names, err = asinfo.Names(ctx, view, asns)
	return err
}

func (f *formatter) relationship(link as2rel.Link) api.Relationship {
	r := api.Relationship{ASN1: link.From, ASN2: link.ASN, Relationship: relations[link.Role]}
	if name := f.names[link.ASN]; name != "" {
		r.ASN2Name = &name
	}
	if percent, known := f.query.Visibility(link, f.maxPeers); known {
		r.ConnectedPct = &percent
		r.Connected = f.percent(f.query.Observers(link))
		r.Peer = f.percent(link.Seen.AsPeer())
		r.AS1Upstream = f.percent(link.Seen.AsCustomer)
		r.AS2Upstream = f.percent(link.Seen.AsProvider)
	}
	return r
}

func (f *formatter) percent(peers uint32) string {
	return strconv.FormatFloat(as2rel.Percent(peers, f.maxPeers), 'f', 1, 64) + "%"
}

func (f *formatter) fields() listing.Fields[as2rel.Link] {
	visibility := func(l as2rel.Link) (float64, bool) { return f.query.Visibility(l, f.maxPeers) }
	share := func(peers func(as2rel.Counts) uint32) listing.Field[as2rel.Link] {
		return listing.Percent(func(l as2rel.Link) (float64, bool) {
			return as2rel.Percent(peers(l.Seen), f.maxPeers), l.Counted()
		})
	}
	return listing.Fields[as2rel.Link]{
		"asn1":          listing.ASN(func(l as2rel.Link) uint32 { return l.From }),
		"asn2":          listing.ASN(func(l as2rel.Link) uint32 { return l.ASN }),
		"asn2_name":     listing.Text(func(l as2rel.Link) string { return f.names[l.ASN] }),
		"relationship":  listing.Text(func(l as2rel.Link) string { return string(relations[l.Role]) }),
		"connected_pct": listing.Number(visibility),
		"connected":     listing.Percent(visibility),
		"peer":          share(as2rel.Counts.AsPeer),
		"as1_upstream":  share(func(c as2rel.Counts) uint32 { return c.AsCustomer }),
		"as2_upstream":  share(func(c as2rel.Counts) uint32 { return c.AsProvider }),
	}
}
