package rpkidata

import (
	"context"
	"net/netip"

	"monocle/internal/dataset"
	"monocle/internal/rpki"
)

// Data is the dataset with its index in memory.
type Data struct {
	Catalog *dataset.Catalog
	hot     *dataset.Hot[rpki.Index]
}

// New returns the rpki dataset of a catalog.
func New(catalog *dataset.Catalog) *Data {
	return &Data{catalog, dataset.NewHot(catalog, Name, func(ctx context.Context, view *dataset.View) (*rpki.Index, error) {
		index := new(rpki.Index)
		return index, All(ctx, view, index.Add)
	})}
}

// Index returns the index of every VRP, and waits for it if need be.
func (d *Data) Index(ctx context.Context) (*rpki.Index, dataset.Info, error) { return d.hot.Wait(ctx) }

// IndexFor returns an index that is complete for at least the given prefixes,
// without waiting for the whole one.
func (d *Data) IndexFor(ctx context.Context, prefixes ...netip.Prefix) (*rpki.Index, dataset.Info, error) {
	if index, info, err := d.hot.Ready(ctx); index != nil || err != nil {
		return index, info, err
	}
	var index *rpki.Index
	var info dataset.Info
	err := d.Catalog.Read(ctx, func(view *dataset.View) (err error) {
		if info, err = view.Info(Name); err == nil {
			index, err = IndexFor(ctx, view, prefixes...)
		}
		return err
	})
	return index, info, err
}
