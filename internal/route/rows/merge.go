package rows

import (
	"bufio"
	"bytes"
	"cmp"
	"container/heap"
	"context"
	"io"
	"slices"
)

const (
	runBufferSize   = 16 << 10 // there may be thousands of runs
	mergedBlockSize = 256 << 10
)

// Merger merges the rows of finished Sorters. Ties go to the Sorter that was
// added first. The zero Merger is ready to use.
type Merger struct {
	runs  runHeap
	added int
	out   Block
}

// Add takes over s, and closes it when its last row has been drained.
func (m *Merger) Add(s *Sorter) error {
	open, start := new(len(s.runEnds)), int64(0)
	for _, end := range s.runEnds {
		section := io.NewSectionReader(s.store, start, end-start)
		r := &run{sorter: s, open: open, number: m.added, left: end - start, in: bufio.NewReaderSize(section, int(min(end-start, runBufferSize)))}
		if err := r.advance(); err != nil {
			s.Close()
			return err
		}
		heap.Push(&m.runs, r)
		m.added, start = m.added+1, end
	}
	return nil
}

// Drain lends emit the rows in order, up to the first whose time is not before
// the given one.
func (m *Merger) Drain(ctx context.Context, before int64, emit func(*Block) error) error {
	flush := func() error {
		defer m.out.Reset()
		if m.out.Len() == 0 || ctx.Err() != nil {
			return ctx.Err()
		}
		return emit(&m.out)
	}
	for len(m.runs) > 0 && m.runs[0].head.time() < before {
		r := m.runs[0]
		m.out.endRow(append(m.out.Data, r.head.text()...), r.head.time(), r.sorter.collector)
		if err := m.step(r); err != nil {
			return err
		}
		if len(m.out.Data) >= mergedBlockSize {
			if err := flush(); err != nil {
				return err
			}
		}
	}
	return flush()
}

// Close closes the Sorters that still have rows.
func (m *Merger) Close() {
	for _, r := range m.runs {
		r.sorter.Close()
	}
}

// step moves past the head of r, the first run.
func (m *Merger) step(r *run) error {
	if r.left == 0 {
		heap.Pop(&m.runs)
		if *r.open--; *r.open == 0 {
			r.sorter.Close()
		}
		return nil
	}
	if err := r.advance(); err != nil {
		return err
	}
	heap.Fix(&m.runs, 0)
	return nil
}

// run reads one sorted run back.
type run struct {
	sorter *Sorter
	open   *int // runs of that Sorter that still have rows
	number int
	in     *bufio.Reader
	left   int64 // bytes after head
	head   record
}

func (r *run) advance() error {
	header, err := r.in.Peek(recordHeaderSize)
	if err != nil {
		return spillError(err)
	}
	size := record(header).size()
	r.head, r.left = slices.Grow(r.head[:0], size)[:size], r.left-int64(size)
	if _, err := io.ReadFull(r.in, r.head); err != nil {
		return spillError(err)
	}
	return nil
}

// runHeap orders runs by their next record and then by age.
type runHeap []*run

func (h runHeap) Len() int      { return len(h) }
func (h runHeap) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h *runHeap) Push(r any)   { *h = append(*h, r.(*run)) }

func (h *runHeap) Pop() any {
	last := (*h)[len(*h)-1]
	*h = slices.Delete(*h, len(*h)-1, len(*h))
	return last
}

func (h runHeap) Less(i, j int) bool {
	a, b := h[i], h[j]
	return cmp.Or(a.sorter.directed(bytes.Compare(a.head.key(), b.head.key())), a.number-b.number) < 0
}
