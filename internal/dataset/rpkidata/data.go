package rpkidata

import (
	"context"
	"net/netip"
	"sync"
	"time"

	"monocle/internal/dataset"
	"monocle/internal/rpki"
)

// Data is the dataset with its index in memory.
type Data struct {
	catalog *dataset.Catalog
	hot     *dataset.Hot[rpki.Index]

	mu          sync.Mutex
	list        []rpki.VRP // every VRP, while someone is paging through them
	listVersion int64
}

// keepList is how long the list of every VRP is kept for the next page.
const keepList = 5 * time.Second

// New returns the rpki dataset of a catalog.
func New(catalog *dataset.Catalog) *Data {
	return &Data{catalog: catalog, hot: dataset.NewHot(catalog, Name, func(ctx context.Context, view *dataset.View) (*rpki.Index, error) {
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
	return read(ctx, d, func(view *dataset.View) (*rpki.Index, error) { return IndexFor(ctx, view, prefixes...) })
}

// Select is the function Select in a View of its own. The VRPs must not be changed.
func (d *Data) Select(ctx context.Context, s Selection) ([]rpki.VRP, dataset.Info, error) {
	return read(ctx, d, func(view *dataset.View) ([]rpki.VRP, error) {
		if len(s.ASNs)+len(s.Prefixes) == 0 {
			return d.sharedList(ctx, view)
		}
		return Select(ctx, view, s)
	})
}

func (d *Data) sharedList(ctx context.Context, view *dataset.View) ([]rpki.VRP, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	info, err := view.Info(Name)
	if err != nil || info.Version == d.listVersion {
		return d.list, err
	}
	list, err := Select(ctx, view, Selection{})
	if err != nil {
		return nil, err
	}
	d.list, d.listVersion = list, info.Version
	time.AfterFunc(keepList, func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.list, d.listVersion = nil, 0
	})
	return list, nil
}

// ASPAs is the function ASPAs in a View of its own.
func (d *Data) ASPAs(ctx context.Context, customers ...uint32) ([]rpki.ASPA, dataset.Info, error) {
	return read(ctx, d, func(view *dataset.View) ([]rpki.ASPA, error) { return ASPAs(ctx, view, customers...) })
}

func read[T any](ctx context.Context, d *Data, query func(*dataset.View) (T, error)) (result T, info dataset.Info, err error) {
	err = d.catalog.Read(ctx, func(view *dataset.View) (err error) {
		if info, err = view.Info(Name); err == nil {
			result, err = query(view)
		}
		return err
	})
	return result, info, err
}
