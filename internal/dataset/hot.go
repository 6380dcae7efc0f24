package dataset

import (
	"context"
	"runtime/debug"
	"sync"
)

// Hot keeps an immutable index of one dataset in memory. It is built when it is
// first wanted, and again after any process has refreshed the dataset.
type Hot[T any] struct {
	catalog *Catalog
	name    string
	build   func(context.Context, *View) (*T, error)

	mu     sync.Mutex
	latest *attempt[T]
}

// An attempt's other fields may be read once done is closed.
type attempt[T any] struct {
	wanted int64 // the version that prompted it; it may find a later one
	done   chan struct{}
	index  *T
	info   Info
	err    error
}

// NewHot returns a Hot whose index is made by build.
func NewHot[T any](catalog *Catalog, name string, build func(context.Context, *View) (*T, error)) *Hot[T] {
	return &Hot[T]{catalog: catalog, name: name, build: build}
}

// Ready returns the index if it is up to date. Otherwise it returns nil at
// once, and the caller asks the database through Catalog.Read.
func (h *Hot[T]) Ready(ctx context.Context) (*T, Info, error) {
	info, err := h.catalog.recentInfo(ctx, h.name)
	if err != nil {
		return nil, info, err
	}
	if a := h.attemptFor(info, h.catalog.LongLived); a != nil && a.finished() && a.info.Version == info.Version {
		return a.index, info, nil
	}
	return nil, info, nil
}

// Wait returns the index, building it if need be, for work too large for SQL.
func (h *Hot[T]) Wait(ctx context.Context) (*T, Info, error) {
	info, err := h.catalog.recentInfo(ctx, h.name)
	if err != nil {
		return nil, info, err
	}
	a := h.attemptFor(info, true)
	select {
	case <-a.done:
	case <-ctx.Done():
		return nil, info, ctx.Err()
	}
	if a.err != nil {
		h.discard(a) // so that the next caller tries again
	}
	if a.info.Version != info.Version {
		info = a.info
	}
	return a.index, info, a.err
}

func (a *attempt[T]) finished() bool {
	select {
	case <-a.done:
		return true
	default:
		return false
	}
}

func (h *Hot[T]) attemptFor(info Info, start bool) *attempt[T] {
	h.mu.Lock()
	defer h.mu.Unlock()
	if a := h.latest; !start || a != nil && a.wanted >= info.Version {
		return a
	}
	a := &attempt[T]{wanted: info.Version, done: make(chan struct{})}
	replacing := h.latest != nil
	h.latest = a
	h.catalog.background.Go(func() {
		defer close(a.done)
		if replacing {
			debug.FreeOSMemory() // or the old index would count towards the next heap goal
		}
		h.run(a)
	})
	return a
}

func (h *Hot[T]) run(a *attempt[T]) {
	c := h.catalog
	a.err = c.Read(c.ctx, func(v *View) (err error) {
		defer catchPanic(&err)
		if a.info, err = v.Info(h.name); err == nil {
			a.index, err = h.build(c.ctx, v)
		}
		return err
	})
	if a.err != nil {
		a.index = nil
		if c.ctx.Err() == nil {
			c.Log.Error("cannot build an index; lookups will be slower", "dataset", h.name, "error", a.err)
		}
	}
}

func (h *Hot[T]) discard(a *attempt[T]) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.latest == a {
		h.latest = nil
	}
}
