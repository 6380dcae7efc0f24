package pfx2as

import (
	"context"
	"net/netip"
	"sync"
	"time"

	"monocle/internal/dataset"
)

// Data answers lookups from memory when it can, and from the database otherwise.
// The routes that it returns may be shared, and must not be changed.
type Data struct {
	Catalog *dataset.Catalog

	index *dataset.MemIndex[index]
	wide  wideCache
}

// New returns the Data of a catalog.
func New(catalog *dataset.Catalog) *Data {
	return &Data{Catalog: catalog, index: dataset.NewMemIndex(catalog, Name, buildIndex)}
}

// Lookup is like the function Lookup, and also returns the Info of the data that answered.
func (d *Data) Lookup(ctx context.Context, prefix netip.Prefix, mode Mode) ([]Route, dataset.Info, error) {
	x, info, err := d.index.Ready(ctx)
	if err != nil {
		return nil, info, err
	}
	find := func() ([]Route, dataset.Info, error) {
		if x != nil {
			return x.lookup(prefix, mode), info, nil
		}
		return dataset.Query(ctx, d.Catalog, Name, func(v *dataset.View) ([]Route, error) {
			return Lookup(ctx, v, prefix, mode)
		})
	}
	if mode == Covered && isWide(prefix) {
		return d.wide.get(prefix, info, find)
	}
	return find()
}

// ByOrigin is like the function ByOrigin, and also returns the Info of the data that answered.
func (d *Data) ByOrigin(ctx context.Context, asn uint32) ([]Route, dataset.Info, error) {
	return dataset.Query(ctx, d.Catalog, Name, func(v *dataset.View) ([]Route, error) {
		return ByOrigin(ctx, v, asn)
	})
}

// isWide reports whether a prefix is as large as a registry's blocks.
func isWide(p netip.Prefix) bool { return p.Bits() <= 8 || (p.Addr().Is6() && p.Bits() <= 16) }

// wideCacheTTL is how long a wideCache keeps its routes for the request for the next page.
const wideCacheTTL = 10 * time.Second

// A wideCache holds the routes inside the wide prefix that was last asked for, which
// may be the whole table. The requests for its pages share the list, and only one
// such list is made at a time.
type wideCache struct {
	mu      sync.Mutex
	prefix  netip.Prefix
	version int64
	routes  []Route
	expiry  *time.Timer
}

// get returns the cached routes if they are for this prefix and version of the
// dataset. Otherwise it calls find, and caches what that returns.
func (w *wideCache) get(
	prefix netip.Prefix, info dataset.Info, find func() ([]Route, dataset.Info, error),
) ([]Route, dataset.Info, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.prefix != prefix || w.version != info.Version {
		// The old list is dropped first, so that two are never held at once.
		w.version = 0
		w.routes = nil

		routes, foundIn, err := find()
		if err != nil {
			return nil, foundIn, err
		}
		info = foundIn
		w.prefix = prefix
		w.version = info.Version
		w.routes = routes
	}

	if w.expiry == nil {
		w.expiry = time.AfterFunc(wideCacheTTL, w.drop)
	}
	w.expiry.Reset(wideCacheTTL)
	return w.routes, info, nil
}

func (w *wideCache) drop() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.version = 0
	w.routes = nil
}
