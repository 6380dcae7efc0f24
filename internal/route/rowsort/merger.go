package rowsort

import (
	"bufio"
	"bytes"
	"cmp"
	"container/heap"
	"context"
	"io"
	"slices"

	"monocle/internal/route/rows"
)

const (
	runBufferSize   = 16 << 10 // small, because there may be thousands of runs
	mergedBlockSize = 256 << 10
)

// Merger merges the rows of finished Sorters. Ties go to the Sorter that was
// added first. The zero Merger is ready to use.
type Merger struct {
	runs      runHeap
	runsAdded int
	out       rows.Block
}

// Add takes ownership of s, and closes it when its last row has been drained.
func (m *Merger) Add(s *Sorter) error {
	openRuns := len(s.runEnds)
	var start int64
	for _, end := range s.runEnds {
		size := end - start
		section := io.NewSectionReader(s.runs, start, size)
		r := &run{
			sorter:   s,
			openRuns: &openRuns,
			number:   m.runsAdded,
			in:       bufio.NewReaderSize(section, int(min(size, runBufferSize))),
			unread:   size,
		}
		if err := r.readHead(); err != nil {
			s.Close()
			return err
		}
		heap.Push(&m.runs, r)
		m.runsAdded++
		start = end
	}
	return nil
}

// Drain calls emit with the rows in order. It stops at the first row whose time,
// in microseconds, is not before the given one. A block is valid until emit returns.
func (m *Merger) Drain(ctx context.Context, before int64, emit func(*rows.Block) error) error {
	for len(m.runs) > 0 && m.runs[0].head.Time() < before {
		first := m.runs[0]
		m.out.AppendRow(first.head.Text(), first.head.Time(), first.sorter.collector)
		if err := m.advance(); err != nil {
			return err
		}
		if len(m.out.Data) >= mergedBlockSize {
			if err := m.flush(ctx, emit); err != nil {
				return err
			}
		}
	}
	return m.flush(ctx, emit)
}

func (m *Merger) flush(ctx context.Context, emit func(*rows.Block) error) error {
	defer m.out.Reset()
	if err := ctx.Err(); err != nil {
		return err
	}
	if m.out.Len() == 0 {
		return nil
	}
	return emit(&m.out)
}

// Close closes the Sorters that still have rows.
func (m *Merger) Close() {
	for _, r := range m.runs {
		r.sorter.Close()
	}
}

// advance moves past the head of the first run.
func (m *Merger) advance() error {
	first := m.runs[0]
	if first.unread == 0 {
		heap.Pop(&m.runs)
		*first.openRuns--
		if *first.openRuns == 0 {
			first.sorter.Close()
		}
		return nil
	}

	if err := first.readHead(); err != nil {
		return err
	}
	heap.Fix(&m.runs, 0)
	return nil
}

// run reads one sorted run back.
type run struct {
	sorter   *Sorter
	openRuns *int // how many runs of that Sorter still have rows
	number   int  // its place among the runs added, which breaks ties
	in       *bufio.Reader
	unread   int64 // how many bytes follow head
	head     rows.Record
}

// readHead replaces head with the next record.
func (r *run) readHead() error {
	header, err := r.in.Peek(rows.RecordHeaderSize)
	if err != nil {
		return spillError(err)
	}
	size := rows.Record(header).Size()
	r.head = slices.Grow(r.head[:0], size)[:size]
	r.unread -= int64(size)
	if _, err := io.ReadFull(r.in, r.head); err != nil {
		return spillError(err)
	}
	return nil
}

// runHeap orders runs by their next record, and then by which was added first.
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
	byKey := a.sorter.directed(bytes.Compare(a.head.Key(), b.head.Key()))
	return cmp.Or(byKey, a.number-b.number) < 0
}
