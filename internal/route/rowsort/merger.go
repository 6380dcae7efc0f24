package rowsort

import (
	"bufio"
	"bytes"
	"cmp"
	"container/heap"
	"context"
	"encoding/binary"
	"slices"

	"monocle/internal/route/rows"
)

const (
	// When this many runs of one level wait, they are merged into one run of the next.
	// It is above the number of public collectors' files that overlap in time, so that
	// a search in time order does not pay for it.
	defaultFanIn    = 256
	mergedBlockSize = 256 << 10
)

// Merger merges the rows of finished Sorters, which must share a SpillFile. Ties go to
// the Sorter that was added first. Its memory grows only with the logarithm of the
// number of Sorters. The zero Merger is ready to use.
type Merger struct {
	fanIn     int // 0 for defaultFanIn
	runs      runHeap
	runsAdded int
	out       rows.Block
}

// Add takes the rows of s.
func (m *Merger) Add(ctx context.Context, s *Sorter) error {
	runs := s.runs
	s.runs = nil
	for i, r := range runs {
		runs[i] = nil // so that its buffer is freed when it has been read
		if err := m.push(r); err != nil {
			return err
		}
		if err := m.mergeFullLevels(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (m *Merger) push(r *run) error {
	if err := r.readHead(); err != nil {
		return err
	}
	r.number = m.runsAdded
	m.runsAdded++
	heap.Push(&m.runs, r)
	return nil
}

// mergeFullLevels keeps the number of runs small. A level fills only when those below
// it are empty, so its runs are the latest, and merging them keeps the order of ties.
func (m *Merger) mergeFullLevels(ctx context.Context) error {
	fanIn := cmp.Or(m.fanIn, defaultFanIn)
	for level := 0; len(m.runs) >= fanIn; level++ {
		var latest, earlier runHeap
		for _, r := range m.runs {
			if r.level == level {
				latest = append(latest, r)
			} else {
				earlier = append(earlier, r)
			}
		}
		if len(latest) < fanIn {
			break
		}

		heap.Init(&latest)
		merged, err := mergeToDisk(ctx, latest)
		if err != nil {
			return err
		}
		m.runs = earlier
		heap.Init(&m.runs)
		if err := m.push(merged); err != nil {
			return err
		}
	}
	return nil
}

// mergeToDisk moves the remaining rows of runs of one level into a run of the next.
func mergeToDisk(ctx context.Context, runs runHeap) (*run, error) {
	merged := &run{spill: runs[0].spill, descending: runs[0].descending, level: runs[0].level + 1}
	w := bufio.NewWriterSize(merged, chunkSize)
	collectorNumbers := map[string]uint32{}
	var entry []byte
	for len(runs) > 0 {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		first := runs[0]
		number, known := collectorNumbers[first.collector]
		if !known {
			number = uint32(len(merged.collectors))
			collectorNumbers[first.collector] = number
			merged.collectors = append(merged.collectors, first.collector)
		}
		entry = binary.LittleEndian.AppendUint32(entry[:0], number)
		entry = append(entry, first.head...)
		if _, err := w.Write(entry); err != nil {
			return nil, err
		}
		if err := runs.advance(); err != nil {
			return nil, err
		}
	}
	return merged, w.Flush()
}

// Drain calls emit with the rows in order. It stops at the first row whose time,
// in microseconds, is not before the given one. A block is valid until emit returns.
func (m *Merger) Drain(ctx context.Context, before int64, emit func(*rows.Block) error) error {
	for len(m.runs) > 0 && m.runs[0].head.Time() < before {
		first := m.runs[0]
		m.out.AppendRow(first.head.Text(), first.head.Time(), first.collector)
		if err := m.runs.advance(); err != nil {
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

// runHeap orders runs by their next record, and then by which was added first.
type runHeap []*run

// advance moves past the head of the first run.
func (h *runHeap) advance() error {
	first := (*h)[0]
	if first.endsWithHead() {
		heap.Pop(h)
		return nil
	}
	if err := first.readHead(); err != nil {
		return err
	}
	heap.Fix(h, 0)
	return nil
}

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
	byKey := bytes.Compare(a.head.Key(), b.head.Key())
	if a.descending {
		byKey = -byKey
	}
	return cmp.Or(byKey, a.number-b.number) < 0
}
