package rows

import (
	"monocle/internal/bgp"
	"monocle/internal/mrt"
	"monocle/internal/route/filter"
)

// sourceKind is what the first element says about the file.
type sourceKind struct{ known, isRIB bool }

// Batch is what a worker has made of some elements.
type Batch struct {
	block  *Block
	source sourceKind
	err    error
}

// Use lends the batch's rows to use. It is called once for each Batch.
func (b Batch) Use(use func(*Block) error) error {
	defer releaseBlock(b.block)
	if b.err != nil {
		return b.err
	}
	return use(b.block)
}

// NewWorker returns a worker for mrt.Scan that makes the rows of a valid q, with
// the keys that its Sorter needs.
func (q Query) NewWorker() mrt.Worker[Batch] {
	return &worker{matcher: q.Filter.Matcher(), encoder: newEncoder(q.Layout), appendKey: sortKeys[q.OrderBy], batch: Batch{block: newBlock()}}
}

// worker filters and encodes on one of the scan's goroutines.
type worker struct {
	matcher   *filter.Matcher
	encoder   *Encoder
	appendKey keyFunc // nil if the rows are not sorted
	batch     Batch
}

func (w *worker) Element(e *bgp.Element) {
	if !w.batch.source.known {
		w.batch.source = sourceKind{true, e.IsRIB()}
	}
	if !w.matcher.Match(e) {
		return
	}
	b := w.batch.block
	if err := w.encoder.Append(b, e); err != nil {
		w.batch.err = err
	} else if w.appendKey != nil {
		b.keys = w.appendKey(b.keys, e)
		b.keyEnds = append(b.keyEnds, len(b.keys))
	}
}

func (w *worker) Flush() Batch {
	done := w.batch
	w.batch = Batch{block: newBlock()}
	return done
}
