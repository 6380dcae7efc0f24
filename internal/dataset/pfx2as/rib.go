package pfx2as

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/dataset"
	"monocle/internal/mrt"
)

var errNotATable = errors.New(
	"this MRT file holds updates, which are not a whole table; give a RIB dump (rib or bview)")

// readRIB reads an MRT table dump. It counts each distinct origin of a prefix as one
// row, because a full dump has more entries than dataset.MaxRows.
func (l *loader) readRIB(ctx context.Context, in *dataset.Input) error {
	prefixStart := len(l.rows) // where the rows of the latest prefix begin
	stats, err := mrt.Each(ctx, in.Raw(), func(e *bgp.Element) error {
		if !e.IsRIB() {
			return errNotATable
		}
		l.noteMadeAt(time.UnixMicro(e.Time).UTC())
		if e.Multicast {
			return nil
		}
		path, _ := e.Attrs.Path()
		origins := path.Origins() // An empty path is legal, and has none.
		if prefixStart < len(l.rows) && l.rows[prefixStart].prefix() != e.Prefix {
			prefixStart = len(l.rows)
		}
		for i := range origins.Len() {
			if repeatsEarlier(origins, i) {
				continue
			}
			r := newRow(e.Prefix, Origin{ASN: origins.At(i), Observers: 1, InSet: origins.IsSet()})
			if l.addObserver(prefixStart, r) {
				continue
			}
			l.rows = append(l.rows, r)
			if err := in.Row(nil); err != nil {
				return err
			}
		}
		return nil
	})
	switch {
	case err != nil:
		return err
	case stats.ReadErr != nil:
		return fmt.Errorf("the table dump is cut short: %w", stats.ReadErr)
	case stats.Truncated:
		return errors.New("the table dump is cut short: it ends within a record")
	}
	for range stats.SkippedRecords + stats.UnsupportedRecords {
		if err := in.Row(errors.New("an MRT record is damaged or of an unknown kind")); err != nil {
			return err
		}
	}
	return nil
}

// repeatsEarlier reports whether the AS at index i also comes earlier in the set.
func repeatsEarlier(set bgp.Segment, i int) bool {
	for j := range i {
		if set.At(j) == set.At(i) {
			return true
		}
	}
	return false
}

// lookBack is how many rows addObserver searches. It can be small, because the
// rows that it misses are merged later.
const lookBack = 64

// addObserver counts r in the row for the same origin, if there is one from
// prefixStart on, and reports whether there was. A dump keeps a prefix's entries
// together, so memory grows with the number of prefixes and not of peers.
func (l *loader) addObserver(prefixStart int, r row) bool {
	recent := l.rows[max(prefixStart, len(l.rows)-lookBack):]
	i := slices.IndexFunc(recent, func(seen row) bool { return seen.ASN == r.ASN && seen.InSet == r.InSet })
	if i < 0 {
		return false
	}
	recent[i].Observers++
	return true
}
