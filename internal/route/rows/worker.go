package rows

import (
	"monocle/internal/bgp"
	"monocle/internal/mrt"
	"monocle/internal/route/filter"
)

// sourceKind is what the first element says about the file.
type sourceKind struct{ known, isRIB bool }

// Batch holds the rows that a worker has encoded since its last Flush.
type Batch struct {
	block  *Block
	source sourceKind
	err    error
}

// Use calls the use function with the batch's rows, and then recycles their
// block. It must be called exactly once for each Batch.
func (b Batch) Use(use func(*Block) error) error {
	defer releaseBlock(b.block)
	if b.err != nil {
		return b.err
	}
	return use(b.block)
}

// NewWorker returns a worker for mrt.Scan that encodes the rows of q, which must
// be valid. If q has an order, each row gets its sort key.
func (q Query) NewWorker() mrt.Worker[Batch] { return q.newWorker() }

func (q Query) newWorker() *worker {
	return &worker{
		matcher:   q.Filter.Matcher(),
		encoder:   newEncoder(q.Layout),
		appendKey: sortKeys[q.OrderBy],
		batch:     Batch{block: newBlock()},
	}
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
		w.batch.source = sourceKind{known: true, isRIB: e.IsRIB()}
	}
	if w.matcher.Match(e) {
		w.encode(e)
	}
}

func (w *worker) encode(e *bgp.Element) {
	b := w.batch.block
	b.makeRoom()
	if err := w.encoder.Append(b, e); err != nil {
		w.batch.err = err
		return
	}
	if w.appendKey != nil {
		b.keys = w.appendKey(b.keys, e)
		b.keyEnds = append(b.keyEnds, len(b.keys))
	}
}

func (w *worker) Flush() Batch {
	done := w.batch
	w.batch = Batch{block: newBlock()}
	return done
}
