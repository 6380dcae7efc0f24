package searchlens

import (
	"cmp"
	"context"
	"slices"
	"time"

	"monocle/gen/api"
	"monocle/internal/history/archive"
	"monocle/internal/lens/datasets"
)

// Collectors dump their tables at least this often.
const dumpInterval = 8 * time.Hour

func (op *operation) find(ctx context.Context) ([]archive.File, error) {
	q := archive.Query{Start: op.start, End: op.end, Updates: op.DumpType != api.DumpTypeRIB, RIBs: op.DumpType != api.DumpTypeUpdates}
	found, err := op.reading.Find(ctx, op.Collectors, q)
	if err != nil || len(found) > 0 {
		return found, err
	}
	op.reading.Warnf("no files cover %s to %s, so nothing was searched", datasets.Timestamp(op.start), datasets.Timestamp(op.end))
	if q.Updates {
		return nil, nil
	}
	// Dumps are hours apart and often late, so a short window easily misses them.
	q.Start, q.End = q.Start.Add(-dumpInterval), q.End.Add(dumpInterval)
	if near, err := op.reading.Find(ctx, op.Collectors, q); err == nil && len(near) > 0 {
		nearest := slices.MinFunc(near, func(a, b archive.File) int {
			return cmp.Compare(a.Start.Sub(op.start).Abs(), b.Start.Sub(op.start).Abs())
		})
		op.reading.Warnf("the nearest table dump is %s's of %s", nearest.Collector, datasets.Timestamp(nearest.Start))
	}
	return nil, nil
}
