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

	hot  *dataset.Hot[index]
	wide wideAnswer
}

// New returns the Data of a catalog.
func New(catalog *dataset.Catalog) *Data {
	return &Data{Catalog: catalog, hot: dataset.NewHot(catalog, Name, buildIndex)}
}

// Lookup is the function Lookup, with the Info of the data that answered.
func (d *Data) Lookup(ctx context.Context, prefix netip.Prefix, mode Mode) ([]Route, dataset.Info, error) {
	x, info, err := d.hot.Ready(ctx)
	if err != nil {
		return nil, info, err
	}
	find := func() ([]Route, dataset.Info, error) {
		if x != nil {
			return x.lookup(prefix, mode), info, nil
		}
		return d.read(ctx, func(v *dataset.View) ([]Route, error) { return Lookup(ctx, v, prefix, mode) })
	}
	if mode == Covered && isWide(prefix) {
		return d.wide.get(prefix, info, find)
	}
	return find()
}

// ByOrigin is the function ByOrigin, with the Info of the data that answered.
func (d *Data) ByOrigin(ctx context.Context, asn uint32) ([]Route, dataset.Info, error) {
	return d.read(ctx, func(v *dataset.View) ([]Route, error) { return ByOrigin(ctx, v, asn) })
}

func (d *Data) read(ctx context.Context, query func(*dataset.View) ([]Route, error)) (routes []Route, info dataset.Info, err error) {
	err = d.Catalog.Read(ctx, func(v *dataset.View) (err error) {
		if info, err = v.Info(Name); err == nil {
			routes, err = query(v)
		}
		return err
	})
	return routes, info, err
}

// isWide reports whether a prefix is as large as a registry's blocks.
func isWide(p netip.Prefix) bool { return p.Bits() <= 8 || p.Addr().Is6() && p.Bits() <= 16 }

// How long a wideAnswer waits for the request for its next page.
const keepWideFor = 10 * time.Second

// A wideAnswer is the latest list of all that a wide prefix covers, which may be
// the whole table. Its pages share it, and only one is made at a time.
type wideAnswer struct {
	mu      sync.Mutex
	prefix  netip.Prefix
	version int64
	routes  []Route
	expiry  *time.Timer
}

func (w *wideAnswer) get(prefix netip.Prefix, info dataset.Info, find func() ([]Route, dataset.Info, error)) (_ []Route, _ dataset.Info, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.prefix != prefix || w.version != info.Version {
		w.version, w.routes = 0, nil
		if w.routes, info, err = find(); err != nil {
			return nil, info, err
		}
		w.prefix, w.version = prefix, info.Version
	}
	if w.expiry == nil {
		w.expiry = time.AfterFunc(keepWideFor, w.drop)
	}
	w.expiry.Reset(keepWideFor)
	return w.routes, info, nil
}

func (w *wideAnswer) drop() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.version, w.routes = 0, nil
}
