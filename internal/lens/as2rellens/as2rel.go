// Package as2rellens implements as2rel.*.
package as2rellens

import (
	"context"
	"strconv"

	"monocle/gen/api"
	"monocle/internal/dataset"
	"monocle/internal/dataset/as2rel"
	"monocle/internal/dataset/asinfo"
	"monocle/internal/lens/datasets"
	"monocle/internal/lens/listing"
)

// Lens implements api.AS2RelHandler.
type Lens struct {
	Catalog   *dataset.Catalog
	Refresher datasets.Refresher
}

// Relationship implements as2rel.relationship.
func (l Lens) Relationship(ctx context.Context, p *api.AS2RelRelationshipParams) (*api.AS2RelRelationshipResult, error) {
	result := new(api.AS2RelRelationshipResult)
	return result, l.Catalog.Read(ctx, func(v *dataset.View) error {
		info, err := v.Info(as2rel.Name)
		if err != nil {
			return err
		}
		result.Freshness = datasets.Freshness(info)
		links, err := as2rel.Between(ctx, v, uint32(p.ASN1), uint32(p.ASN2))
		if err != nil || len(links) == 0 {
			return err
		}
		d := describer{maxPeers: as2rel.MaxPeers(info)}
		err = d.learnNames(ctx, v, links)
		result.Found, result.Relationship = true, new(d.describe(links[0]))
		return err
	})
}

// Update implements as2rel.update.
func (l Lens) Update(ctx context.Context, p *api.AS2RelUpdateParams, sink datasets.Sink) (*api.AS2RelUpdateResult, error) {
	done, _, err := l.Refresher.Refresh(ctx, sink, dataset.Request{Name: as2rel.Name, Force: p.Force, From: p.URL})
	return &api.AS2RelUpdateResult{Refreshed: done, Updated: done.Refreshed}, err
}

// The API says what the AS is to its neighbour; the dataset, the reverse.
var relations = map[as2rel.Role]api.Relation{
	as2rel.Peer:     api.RelationPeer,
	as2rel.Provider: api.RelationCustomer,
	as2rel.Customer: api.RelationProvider,
}

// A describer holds what it takes to put links in the API's terms.
type describer struct {
	maxPeers    int64
	singleHomed bool
	names       map[uint32]string
}

func (d *describer) learnNames(ctx context.Context, v *dataset.View, links []as2rel.Link) (err error) {
	d.names, err = asinfo.Names(ctx, v, listing.Map(links, func(l as2rel.Link) uint32 { return l.ASN }))
	return err
}

// connected returns how many collector peers saw what was asked about.
func (d *describer) connected(l as2rel.Link) uint32 {
	if d.singleHomed {
		return l.Seen.AsCustomer
	}
	return l.Seen.Adjacent
}

func (d *describer) visibility(l as2rel.Link) (percent float64, known bool) {
	if !l.Counted() {
		return 0, false
	}
	return as2rel.Percent(d.connected(l), d.maxPeers), true
}

func (d *describer) describe(l as2rel.Link) api.Relationship {
	r := api.Relationship{ASN1: l.From, ASN2: l.ASN, Relationship: relations[l.Role]}
	if name := d.names[l.ASN]; name != "" {
		r.ASN2Name = &name
	}
	if percent, known := d.visibility(l); known {
		r.ConnectedPct, r.Connected, r.Peer = &percent, d.share(d.connected(l)), d.share(l.Seen.AsPeer())
		r.AS1Upstream, r.AS2Upstream = d.share(l.Seen.AsCustomer), d.share(l.Seen.AsProvider)
	}
	return r
}

func (d *describer) share(count uint32) string {
	return strconv.FormatFloat(as2rel.Percent(count, d.maxPeers), 'f', 1, 64) + "%"
}
