package rpkidata

import (
	"context"
	"net/netip"
	"slices"
	"sync"
	"time"

	"monocle/internal/dataset"
	"monocle/internal/rpki"
)

// Data is the dataset with its index in memory.
type Data struct {
	catalog *dataset.Catalog
	index   *dataset.MemIndex[rpki.Index]

	mu          sync.Mutex
	list        []rpki.VRP // every VRP, while someone is paging through them
	listVersion int64
}

// listTTL is how long the list of every VRP is kept for the next page.
const listTTL = 5 * time.Second

// New returns the rpki dataset of a catalog.
func New(catalog *dataset.Catalog) *Data {
	index := dataset.NewMemIndex(catalog, Name, buildIndex)
	index.Update = updateIndex
	return &Data{catalog: catalog, index: index}
}

func buildIndex(ctx context.Context, view *dataset.View) (*rpki.Index, error) {
	index := new(rpki.Index)
	err := All(ctx, view, index.Add)
	return index, err
}

// MemIndex returns what keeps the index of every VRP, for a caller that has a View of its own.
func (d *Data) MemIndex() *dataset.MemIndex[rpki.Index] { return d.index }

// Index returns the index of every VRP, and waits for it if need be.
func (d *Data) Index(ctx context.Context) (*rpki.Index, dataset.Info, error) {
	return d.index.Wait(ctx)
}

// IndexFor returns an index that is complete for at least the given prefixes,
// without waiting for the whole one.
func (d *Data) IndexFor(ctx context.Context, prefixes ...netip.Prefix) (*rpki.Index, dataset.Info, error) {
	if index, info, err := d.index.Ready(ctx); index != nil || err != nil {
		return index, info, err
	}
	return dataset.Query(ctx, d.catalog, Name, func(view *dataset.View) (*rpki.Index, error) {
		return IndexFor(ctx, view, prefixes...)
	})
}

// Select calls the function Select in a View of its own. The VRPs must not be changed.
func (d *Data) Select(ctx context.Context, s Selection) ([]rpki.VRP, dataset.Info, error) {
	return dataset.Query(ctx, d.catalog, Name, func(view *dataset.View) ([]rpki.VRP, error) {
		if len(s.ASNs) == 0 && len(s.Prefixes) == 0 {
			return d.sharedList(ctx, view)
		}
		if s.isWide() {
			all, err := d.sharedList(ctx, view)
			return matching(all, s.prefixMatcher()), err
		}
		return Select(ctx, view, s)
	})
}

// isWide reports whether s may choose so many VRPs that its callers should share one list.
func (s Selection) isWide() bool {
	const manyPrefixes = 16
	isWide := func(p netip.Prefix) bool { return p.Bits() < 8 || (p.Addr().Is6() && p.Bits() <= 16) }
	return len(s.ASNs) == 0 && s.Sub && (len(s.Prefixes) > manyPrefixes || slices.ContainsFunc(s.Prefixes, isWide))
}

// matching returns the VRPs whose prefixes match. If they are adjacent, as those inside one
// prefix are, they are not copied.
func matching(all []rpki.VRP, matches func(netip.Prefix) bool) []rpki.VRP {
	count := 0
	end := 0
	for i, v := range all {
		if matches(v.Prefix) {
			count++
			end = i + 1
		}
	}
	isLeftOut := func(v rpki.VRP) bool { return !matches(v.Prefix) }
	if last := all[end-count : end]; !slices.ContainsFunc(last, isLeftOut) {
		return last
	}
	chosen := make([]rpki.VRP, 0, count)
	for _, v := range all {
		if matches(v.Prefix) {
			chosen = append(chosen, v)
		}
	}
	return chosen
}

// sharedList returns every VRP. The list is kept for listTTL, so that the requests
// for its pages share it.
func (d *Data) sharedList(ctx context.Context, view *dataset.View) ([]rpki.VRP, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	info, err := view.Info(Name)
	if err != nil {
		return nil, err
	}
	if info.Version == d.listVersion {
		return d.list, nil
	}

	list, err := Select(ctx, view, Selection{})
	if err != nil {
		return nil, err
	}
	d.list = list
	d.listVersion = info.Version
	time.AfterFunc(listTTL, d.dropList)
	return list, nil
}

func (d *Data) dropList() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.list = nil
	d.listVersion = 0
}

// ASPAs calls the function ASPAs in a View of its own.
func (d *Data) ASPAs(ctx context.Context, customers ...uint32) ([]rpki.ASPA, dataset.Info, error) {
	return dataset.Query(ctx, d.catalog, Name, func(view *dataset.View) ([]rpki.ASPA, error) {
		return ASPAs(ctx, view, customers...)
	})
}
