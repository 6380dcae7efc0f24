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

// readRIB reads an MRT table dump. Its rows, for in, are the distinct origins of
// each prefix, since a full dump has more entries than a file may have rows.
func (l *loader) readRIB(ctx context.Context, in *dataset.Input) error {
	run := len(l.rows) // where the rows of the latest prefix begin
	stats, err := mrt.Each(ctx, in.Raw(), func(e *bgp.Element) error {
		if !e.IsRIB() {
			return errors.New("this MRT file holds updates, which are not a whole table; give a RIB dump (rib or bview)")
		}
		if at := time.UnixMicro(e.Time).UTC(); l.madeAt.IsZero() || at.Before(l.madeAt) {
			l.madeAt = at
		}
		if e.Multicast {
			return nil
		}
		path, _ := e.Attrs.Path()
		origins := path.Origins() // an empty path is legal, and has none
		if run < len(l.rows) && l.rows[run].prefix() != e.Prefix {
			run = len(l.rows)
		}
		for i := range origins.Len() {
			if isRepeat(origins, i) {
				continue
			}
			r := newRow(e.Prefix, Origin{ASN: origins.At(i), Observers: 1, InSet: origins.IsSet()})
			if !l.countAgain(run, r) {
				l.rows = append(l.rows, r)
				if err := in.Row(nil); err != nil {
					return err
				}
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

func isRepeat(set bgp.Segment, i int) bool {
	for j := range i {
		if set.At(j) == set.At(i) {
			return true
		}
	}
	return false
}

// Rows that countAgain misses are merged later, so it need not look far.
const lookBack = 64

// countAgain adds a sighting to its row, if that is among those from run on. A
// dump keeps a prefix's entries together, so memory follows prefixes, not peers.
func (l *loader) countAgain(run int, r row) bool {
	recent := l.rows[max(run, len(l.rows)-lookBack):]
	i := slices.IndexFunc(recent, func(seen row) bool { return seen.ASN == r.ASN && seen.InSet == r.InSet })
	if i >= 0 {
		recent[i].Observers++
	}
	return i >= 0
}
