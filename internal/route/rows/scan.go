package rows

import (
	"context"
	"io"

	"monocle/internal/mrt"
	"monocle/internal/route/filter"
)

// Query says which elements become rows, how they are written and in what order.
// This package only gives each row its sort key; package rowsort does the sorting.
type Query struct {
	Filter *filter.Filter // nil matches everything
	Layout Layout

	// OrderBy is timestamp, prefix, peer_ip, peer_asn, as_path or next_hop, or
	// empty for the order of the file. Ties keep the file's order in both directions.
	OrderBy    string
	Descending bool
	Limit      int64  // if not 0, a sort may drop rows that cannot be among the first Limit
	TempDir    string // where a sort keeps its temporary file; empty means the system's directory
}

// Validate returns an *Error if q has a name that is unknown or out of place.
func (q Query) Validate() error {
	if _, known := sortKeys[q.OrderBy]; !known && q.OrderBy != "" {
		return &Error{
			Field:    "order_by",
			Value:    q.OrderBy,
			Expected: "timestamp, prefix, peer_ip, peer_asn, as_path or next_hop",
		}
	}
	return q.Layout.Validate()
}

// EmitFunc receives a block, which is valid until it returns, and the statistics
// of the scan so far.
type EmitFunc func(*Block, mrt.Stats) error

// Scan encodes the matching elements of the uncompressed MRT stream r as rows, in
// the order of the file and without Layout.Header. It calls emit on the caller's
// goroutine as reading goes on, even if a block is empty.
//
// As for mrt.Scan, damage to the input is counted in the Stats and is not an error.
func Scan(ctx context.Context, r io.Reader, q Query, emit EmitFunc) (mrt.Stats, error) {
	if err := q.Validate(); err != nil {
		return mrt.Stats{}, err
	}

	var source sourceKind
	return mrt.Scan(ctx, r, mrt.Options{}, q.NewWorker, func(b Batch, stats mrt.Stats) error {
		if !source.known {
			source = b.source
		}
		return b.Use(func(block *Block) error {
			block.FromRIB = source.isRIB
			return emit(block, stats)
		})
	})
}
