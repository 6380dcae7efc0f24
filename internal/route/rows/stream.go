package rows

import (
	"cmp"
	"context"
	"io"
	"math"

	"monocle/internal/mrt"
	"monocle/internal/route/filter"
)

// Query says which elements become rows, how they are written and in what order.
type Query struct {
	Filter *filter.Filter // nil matches everything
	Layout Layout

	// OrderBy is timestamp, prefix, peer_ip, peer_asn, as_path or next_hop, or
	// empty for the order of the file. Ties keep that order either way.
	OrderBy    string
	Descending bool
	Limit      int64  // if not 0, a sort may drop rows that cannot be among the first so many
	TempDir    string // for rows that wait to be sorted; empty means the system's
}

// Validate returns an *Error if q has a name that is unknown or out of place.
func (q Query) Validate() error {
	if _, known := sortKeys[q.OrderBy]; !known && q.OrderBy != "" {
		return &Error{"order_by", q.OrderBy, "timestamp, prefix, peer_ip, peer_asn, as_path or next_hop"}
	}
	return q.Layout.Validate()
}

// Stream writes the matching elements of the uncompressed MRT stream r as rows,
// without Layout.Header. It calls emit on the caller's goroutine with each block,
// which is valid until emit returns, and the Stats so far. Blocks come as reading
// goes on, even if empty; under OrderBy all are empty until it ends.
//
// As for mrt.Scan, damage to the input is in Stats and is not an error.
func Stream(ctx context.Context, r io.Reader, q Query, emit func(*Block, mrt.Stats) error) (mrt.Stats, error) {
	return stream(ctx, r, q, sortMemory, emit)
}

func stream(ctx context.Context, r io.Reader, q Query, sortMemory int, emit func(*Block, mrt.Stats) error) (mrt.Stats, error) {
	if err := q.Validate(); err != nil {
		return mrt.Stats{}, err
	}
	if q.OrderBy == "" {
		return scan(ctx, r, q, emit)
	}

	var stats mrt.Stats
	var empty Block
	err := q.sort(ctx, sortMemory, func(add func(*Block) error) (err error) {
		stats, err = scan(ctx, r, q, func(b *Block, stats mrt.Stats) error {
			empty.FromRIB = b.FromRIB
			return cmp.Or(add(b), emit(&empty, stats))
		})
		return err
	}, func(b *Block) error {
		b.FromRIB = empty.FromRIB
		return emit(b, stats)
	})
	return stats, err
}

// Sort lends emit, in the order of q.OrderBy, the blocks of q's workers that
// produce adds.
func (q Query) Sort(ctx context.Context, produce func(add func(*Block) error) error, emit func(*Block) error) error {
	return q.sort(ctx, sortMemory, produce, emit)
}

func (q Query) sort(ctx context.Context, memory int, produce func(add func(*Block) error) error, emit func(*Block) error) error {
	s := q.NewSorter()
	s.memory = memory
	defer s.Close()
	if err := produce(s.Add); err != nil {
		return err
	}
	if err := s.Finish(memory); err != nil {
		return err
	}
	var m Merger
	if err := m.Add(s); err != nil {
		return err
	}
	return m.Drain(ctx, math.MaxInt64, emit)
}

// scan emits the rows in the order of the file.
func scan(ctx context.Context, r io.Reader, q Query, emit func(*Block, mrt.Stats) error) (mrt.Stats, error) {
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
