package inspect

import (
	"context"
	"net/netip"

	"monocle/internal/dataset"
	"monocle/internal/dataset/asinfo"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/rpki"
)

// A call waits for an index that is not ready if more of its subjects than this would use
// it. Building one takes about as long as answering that many from the database.
const maxUnindexedSubjects = 24

// indexes are those that one call may use in place of the database.
type indexes struct {
	names versioned[asinfo.Index]
	vrps  versioned[rpki.Index]
}

// A versioned is an index, which may be nil, with the version of the dataset that it holds.
type versioned[T any] struct {
	index *T
	info  dataset.Info
}

// in returns the index if it holds what the view does, and otherwise nil.
func (v versioned[T]) in(view *dataset.View, name string) *T {
	info, err := view.Info(name)
	if err != nil || info.Version != v.info.Version {
		return nil
	}
	return v.index
}

// indexesFor returns the indexes that help with the subjects. It must not be called inside
// a view, because building an index needs a connection too.
func (in Inspector) indexesFor(ctx context.Context, subjects []Subject) indexes {
	searches := 0
	for _, subject := range subjects {
		if subject.Kind == KindName || subject.Kind == KindCountry {
			searches++
		}
	}
	others := len(subjects) - searches

	var x indexes
	if in.Names != nil && searches > 0 {
		// A server builds the index anyway, and many scans of the table would only delay it.
		wait := searches > maxUnindexedSubjects || (in.Catalog.LongLived && searches > 1)
		x.names = getIndex(ctx, in.Names, wait)
	}
	if in.RPKI != nil && others > 0 {
		// Most subjects need few VRPs, so only a server gains by building the index of them all.
		x.vrps = getIndex(ctx, in.RPKI.MemIndex(), in.Catalog.LongLived && others > maxUnindexedSubjects)
	}
	return x
}

// getIndex returns no index if it fails. The database then gives the answer, or the error.
func getIndex[T any](ctx context.Context, m *dataset.MemIndex[T], wait bool) versioned[T] {
	get := m.Ready
	if wait {
		get = m.Wait
	}
	index, info, err := get(ctx)
	if err != nil {
		return versioned[T]{}
	}
	return versioned[T]{index: index, info: info}
}

// vrpsFor returns an index that is complete for the prefixes of the announcements.
func (b *builder) vrpsFor(ctx context.Context, announced []Announcement) (*rpki.Index, error) {
	if index := b.indexes.vrps.in(b.view, rpkidata.Name); index != nil {
		return index, nil
	}
	prefixes := make([]netip.Prefix, len(announced))
	for i, a := range announced {
		prefixes[i] = a.Prefix
	}
	return rpkidata.IndexFor(ctx, b.view, prefixes...)
}
