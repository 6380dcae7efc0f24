package dataset

import (
	"context"
	"runtime/debug"
	"sync"

	"monocle/internal/panics"
)

// MemIndex keeps an immutable index of one dataset in memory. It is built when
// it is first wanted, and again after any process has refreshed the dataset.
type MemIndex[T any] struct {
	catalog *Catalog
	name    string
	build   func(context.Context, *View) (*T, error)

	// Update, if it is set before the first use, is tried before the index is built anew.
	Update UpdateFunc[T]

	mu     sync.Mutex
	latest *indexBuild[T]
}

// An UpdateFunc returns the index of a view, given that of an earlier version, which it must
// leave as it is. It returns nil if it cannot.
type UpdateFunc[T any] func(ctx context.Context, view *View, old *T, oldVersion int64) (*T, error)

// An indexBuild is one attempt to build the index. Its index, info and err may be
// read once done is closed.
type indexBuild[T any] struct {
	version int64 // of the dataset when the build was started; it may read a later one
	done    chan struct{}
	index   *T
	info    Info
	err     error
}

// NewMemIndex returns a MemIndex whose index is made by build.
func NewMemIndex[T any](catalog *Catalog, name string, build func(context.Context, *View) (*T, error)) *MemIndex[T] {
	return &MemIndex[T]{catalog: catalog, name: name, build: build}
}

// Ready returns the index if it is up to date. Otherwise it returns nil at once,
// and the caller should ask the database through Catalog.Read. In a long-lived
// process it also starts building the index.
func (m *MemIndex[T]) Ready(ctx context.Context) (*T, Info, error) {
	info, err := m.catalog.cachedInfo(ctx, m.name)
	if err != nil {
		return nil, info, err
	}
	b := m.buildFor(info, m.catalog.LongLived)
	if b != nil && b.finished() && b.info.Version == info.Version {
		return b.index, info, nil
	}
	return nil, info, nil
}

// Wait returns the index, and builds it first if need be. It is for work that is
// too large for SQL.
func (m *MemIndex[T]) Wait(ctx context.Context) (*T, Info, error) {
	info, err := m.catalog.cachedInfo(ctx, m.name)
	if err != nil {
		return nil, info, err
	}
	b := m.buildFor(info, true)
	select {
	case <-b.done:
	case <-ctx.Done():
		return nil, info, ctx.Err()
	}

	if b.err != nil {
		m.discard(b)
	}
	if b.info.Version != info.Version {
		info = b.info
	}
	return b.index, info, b.err
}

func (b *indexBuild[T]) finished() bool {
	select {
	case <-b.done:
		return true
	default:
		return false
	}
}

// buildFor returns the latest build, which may be nil. If that is older than info
// and mayStart is set, it starts a new build and returns that.
func (m *MemIndex[T]) buildFor(info Info, mayStart bool) *indexBuild[T] {
	m.mu.Lock()
	defer m.mu.Unlock()
	upToDate := m.latest != nil && m.latest.version >= info.Version
	if upToDate || !mayStart {
		return m.latest
	}

	b := &indexBuild[T]{version: info.Version, done: make(chan struct{})}
	previous := m.latest
	m.latest = b
	m.catalog.background.Go(func() {
		defer close(b.done)
		if previous != nil {
			if m.update(b, previous) {
				return
			}
			previous = nil
			// Otherwise the old index would count towards the garbage collector's next heap goal.
			debug.FreeOSMemory()
		}
		m.run(b)
	})
	return b
}

// update makes b from the previous build, and reports whether it could. If not, a whole build
// either succeeds or reports the error.
func (m *MemIndex[T]) update(b, previous *indexBuild[T]) bool {
	if m.Update == nil {
		return false
	}
	<-previous.done
	if previous.index == nil {
		return false
	}
	c := m.catalog
	b.index, b.info, b.err = Query(c.ctx, c, m.name, func(v *View) (_ *T, err error) {
		defer panics.AsError(&err)
		return m.Update(c.ctx, v, previous.index, previous.info.Version)
	})
	return b.err == nil && b.index != nil
}

func (m *MemIndex[T]) run(b *indexBuild[T]) {
	c := m.catalog
	b.index, b.info, b.err = Query(c.ctx, c, m.name, func(v *View) (_ *T, err error) {
		defer panics.AsError(&err)
		return m.build(c.ctx, v)
	})
	if b.err == nil {
		return
	}
	b.index = nil
	if c.ctx.Err() == nil {
		c.Log.Error("cannot build an index; lookups will be slower", "dataset", m.name, "error", b.err)
	}
}

// discard drops a failed build, so that the next caller starts another.
func (m *MemIndex[T]) discard(b *indexBuild[T]) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.latest == b {
		m.latest = nil
	}
}
