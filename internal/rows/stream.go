package rows

import (
	"context"
	"io"

	"monocle/internal/bgp"
	"monocle/internal/filter"
	"monocle/internal/mrt"
)

// Query says which elements become rows, how they are written and in what order.
type Query struct {
	Filter *filter.Filter // nil matches everything
	Layout Layout

	// OrderBy is timestamp, prefix, peer_ip, peer_asn, as_path or next_hop, or
	// empty for the order of the file. Ties keep that order either way.
	OrderBy    string
	Descending bool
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

	s := sorter{descending: q.Descending, dir: q.TempDir, memory: sortMemory}
	defer s.close()
	var out Block
	stats, err := scan(ctx, r, q, func(b *Block, stats mrt.Stats) error {
		if err := s.add(b); err != nil {
			return err
		}
		out.FromRIB = b.FromRIB
		return emit(&out, stats)
	})
	if err != nil {
		return stats, err
	}
	fromRIB := out.FromRIB
	flush := func() error {
		if err := ctx.Err(); err != nil {
			return err
		}
		out.FromRIB = fromRIB
		defer out.Reset()
		return emit(&out, stats)
	}
	err = s.each(func(row record) error {
		if out.endRow(append(out.Data, row.text()...), row.time()); len(out.Data) < sortedBlockSize {
			return nil
		}
		return flush()
	})
	if err != nil {
		return stats, err
	}
	return stats, flush()
}

const sortedBlockSize = 256 << 10

// scan emits the rows in the order of the file.
func scan(ctx context.Context, r io.Reader, q Query, emit func(*Block, mrt.Stats) error) (mrt.Stats, error) {
	newWorker := func() mrt.Worker[batch] {
		return &worker{matcher: q.Filter.Matcher(), encoder: newEncoder(q.Layout), appendKey: sortKeys[q.OrderBy], batch: batch{block: newBlock()}}
	}
	var source sourceKind
	return mrt.Scan(ctx, r, mrt.Options{}, newWorker, func(b batch, stats mrt.Stats) error {
		defer releaseBlock(b.block)
		if b.err != nil {
			return b.err
		}
		if !source.known {
			source = b.source
		}
		b.block.FromRIB = source.isRIB
		return emit(b.block, stats)
	})
}

// sourceKind is what the first element says about the file.
type sourceKind struct{ known, isRIB bool }

type batch struct {
	block  *Block
	source sourceKind
	err    error
}

// worker filters and encodes on one of the scan's goroutines.
type worker struct {
	matcher   *filter.Matcher
	encoder   *Encoder
	appendKey keyFunc // nil if the rows are not sorted
	batch
}

func (w *worker) Element(e *bgp.Element) {
	if !w.source.known {
		w.source = sourceKind{true, e.IsRIB()}
	}
	if !w.matcher.Match(e) {
		return
	}
	b := w.block
	if err := w.encoder.Append(b, e); err != nil {
		w.err = err
	} else if w.appendKey != nil {
		b.keys = w.appendKey(b.keys, e)
		b.keyEnds = append(b.keyEnds, len(b.keys))
	}
}

func (w *worker) Flush() batch {
	done := w.batch
	w.batch = batch{block: newBlock()}
	return done
}
