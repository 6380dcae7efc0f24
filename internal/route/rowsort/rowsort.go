// Package rowsort sorts encoded rows in bounded memory. It is a stable external
// merge sort: a Sorter writes sorted runs, and a Merger merges them.
package rowsort

import (
	"context"
	"io"
	"math"

	"monocle/internal/mrt"
	"monocle/internal/route/rows"
)

// defaultMemory is how many bytes of rows are sorted at a time.
const defaultMemory = 8 << 20

// A Producer passes blocks of rows to the add function. The blocks must come
// from the workers of the query that is being sorted, which give each row a key.
type Producer = func(add func(*rows.Block) error) error

// Sort calls emit with the rows that produce adds, in the order of q.OrderBy.
// A block is valid until emit returns.
func Sort(ctx context.Context, q rows.Query, produce Producer, emit func(*rows.Block) error) error {
	return sortWith(ctx, q, defaultMemory, produce, emit)
}

func sortWith(ctx context.Context, q rows.Query, memory int, produce Producer, emit func(*rows.Block) error) error {
	spill := NewSpillFile(q.TempDir)
	defer spill.Close()
	sorter := NewSorter(q, spill)
	sorter.memory = memory
	if err := produce(sorter.Add); err != nil {
		return err
	}
	if err := sorter.Finish(sorter.memory); err != nil {
		return err
	}

	var merger Merger
	if err := merger.Add(ctx, sorter); err != nil {
		return err
	}
	return merger.Drain(ctx, math.MaxInt64, emit)
}

// Scan is rows.Scan in the order of q.OrderBy, if it is set. A sort has no rows
// until the whole stream is read, so until then it emits empty blocks, which
// let the caller report progress.
func Scan(ctx context.Context, r io.Reader, q rows.Query, emit rows.EmitFunc) (mrt.Stats, error) {
	return ScanWith(ctx, rows.Scan, r, q, emit)
}

// ScanFunc is rows.Scan, or its like for another format.
type ScanFunc func(context.Context, io.Reader, rows.Query, rows.EmitFunc) (mrt.Stats, error)

// ScanWith is Scan for the format that the scan function reads.
func ScanWith(ctx context.Context, scan ScanFunc, r io.Reader, q rows.Query, emit rows.EmitFunc) (mrt.Stats, error) {
	if q.OrderBy == "" {
		return scan(ctx, r, q, emit)
	}
	return scanSorted(ctx, scan, r, q, defaultMemory, emit)
}

// ScanMemory is about the most that Scan holds for q.
func ScanMemory(q rows.Query) int64 {
	if q.OrderBy == "" {
		return mrt.ScanMemory(0)
	}
	return mrt.ScanMemory(0) + 2*defaultMemory // The last run is copied once it is sorted.
}

func scanSorted(
	ctx context.Context, scan ScanFunc, r io.Reader, q rows.Query, memory int, emit rows.EmitFunc,
) (mrt.Stats, error) {
	var stats mrt.Stats
	var empty rows.Block
	produce := func(add func(*rows.Block) error) (err error) {
		stats, err = scan(ctx, r, q, func(b *rows.Block, soFar mrt.Stats) error {
			if err := add(b); err != nil {
				return err
			}
			empty.FromRIB = b.FromRIB
			return emit(&empty, soFar)
		})
		return err
	}

	err := sortWith(ctx, q, memory, produce, func(b *rows.Block) error {
		b.FromRIB = empty.FromRIB
		return emit(b, stats)
	})
	return stats, err
}
