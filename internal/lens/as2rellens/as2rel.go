// Package as2rellens implements as2rel.*.
package as2rellens

import (
	"context"

	"monocle/gen/api"
	"monocle/internal/dataset"
	"monocle/internal/dataset/as2rel"
	"monocle/internal/lens/datasets"
)

// Lens implements api.AS2RelHandler.
type Lens struct {
	Catalog   *dataset.Catalog
	Refresher datasets.Refresher
}

// Relationship implements as2rel.relationship.
func (l Lens) Relationship(
	ctx context.Context, p *api.AS2RelRelationshipParams,
) (*api.AS2RelRelationshipResult, error) {
	result := new(api.AS2RelRelationshipResult)
	err := l.Catalog.Read(ctx, func(view *dataset.View) error {
		info, err := view.Info(as2rel.Name)
		if err != nil {
			return err
		}
		result.Freshness = datasets.Freshness(info)
		links, err := as2rel.Between(ctx, view, uint32(p.ASN1), uint32(p.ASN2))
		if err != nil || len(links) == 0 {
			return err
		}

		f := formatter{maxPeers: as2rel.MaxPeers(info)}
		if err := f.loadNames(ctx, view, links); err != nil {
			return err
		}
		result.Found = true
		result.Relationship = new(f.relationship(links[0]))
		return nil
	})
	return result, err
}

// Update implements as2rel.update.
func (l Lens) Update(
	ctx context.Context, p *api.AS2RelUpdateParams, sink datasets.Sink,
) (*api.AS2RelUpdateResult, error) {
	refreshed, _, err := l.Refresher.Refresh(ctx, sink, dataset.Request{Name: as2rel.Name, Force: p.Force, From: p.URL})
	if err != nil {
		return nil, err
	}
	return &api.AS2RelUpdateResult{Refreshed: refreshed, Updated: refreshed.Refreshed}, nil
}
