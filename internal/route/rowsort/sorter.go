package rowsort

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/binary"
	"math"
	"slices"
	"sync"

	"monocle/internal/route/rows"
)

// Sorter is the first half of the sort, and Merger is the second. Whenever a
// Sorter's memory is full, it writes its rows to the SpillFile as a sorted run.
type Sorter struct {
	descending bool
	spill      *SpillFile
	memory     int
	collector  string

	// The first Query.Limit rows are always kept. A later row is dropped if it
	// sorts after all of them.
	untilLimit int64  // how many of those rows are still to come
	cutoffKey  []byte // the key of the one that sorts last; nil before the first

	records []byte // the rows of the current run, each a rows.Record
	index   []entry
	pooled  *[]byte // the memory of records, if it is from fullBuffers

	runs    []*run
	lastKey []byte // the last key of the latest run
}

// entry locates a record. Its keyPrefix settles most comparisons without
// reading the record.
type entry struct {
	keyPrefix uint64
	offset    int
}

const entrySize = 16

// NewSorter returns a Sorter for the blocks of q's workers.
func NewSorter(q rows.Query, spill *SpillFile) *Sorter {
	return &Sorter{
		descending: q.Descending,
		spill:      spill,
		memory:     defaultMemory,
		collector:  q.Layout.Collector,
		untilLimit: cmp.Or(q.Limit, math.MaxInt64),
	}
}

// Add copies the rows of b into the Sorter.
func (s *Sorter) Add(b *rows.Block) error {
	for i := range b.Len() {
		key, text := b.Key(i), b.Rows(i, i+1)
		if !s.admit(key) {
			continue
		}

		needed := len(s.records) + rows.RecordHeaderSize + len(key) + len(text)
		if needed+entrySize*len(s.index) > s.memory {
			if err := s.spillRun(); err != nil {
				return err
			}
		} else if needed > cap(s.records) && needed > s.memory/16 {
			s.takeFullMemory()
		}

		var prefix [8]byte
		copy(prefix[:], key)
		s.index = append(s.index, entry{keyPrefix: binary.BigEndian.Uint64(prefix[:]), offset: len(s.records)})
		s.records = rows.AppendRecord(s.records, b.Times[i], key, text)
	}
	return nil
}

// A search has a Sorter for each file, and clearing new memory for each would take a tenth of its time.
var fullBuffers = sync.Pool{New: func() any { return new([]byte) }}

// takeFullMemory makes room for a whole run, since growing step by step would leave
// several times as much garbage.
func (s *Sorter) takeFullMemory() {
	if s.pooled == nil {
		s.pooled = fullBuffers.Get().(*[]byte)
		*s.pooled = slices.Grow((*s.pooled)[:0], s.memory)
		s.records = append(*s.pooled, s.records...)
	}
}

// admit reports whether a row with this key could be within the query's limit.
// The test is cheap, and it drops almost every row of input that is nearly in order.
func (s *Sorter) admit(key []byte) bool {
	sortsLast := s.cutoffKey == nil || s.directed(bytes.Compare(key, s.cutoffKey)) >= 0
	if s.untilLimit == 0 {
		return !sortsLast
	}

	s.untilLimit--
	if sortsLast {
		// Grow makes the slice non-nil, even for an empty key.
		s.cutoffKey = append(slices.Grow(s.cutoffKey[:0], 1), key...)
	}
	return true
}

// directed reverses an ascending comparison if the sort is descending.
func (s *Sorter) directed(order int) int {
	if s.descending {
		return -order
	}
	return order
}

func (s *Sorter) record(e entry) rows.Record {
	r := rows.Record(s.records[e.offset:])
	return r[:r.Size()]
}

// sortIndex puts the rows in memory in order.
func (s *Sorter) sortIndex() {
	slices.SortFunc(s.index, func(a, b entry) int {
		order := cmp.Compare(a.keyPrefix, b.keyPrefix)
		if order == 0 {
			order = bytes.Compare(s.record(a).Key(), s.record(b).Key())
		}
		return cmp.Or(s.directed(order), a.offset-b.offset)
	})
}

// startRun adds an empty run.
func (s *Sorter) startRun() *run {
	r := &run{spill: s.spill, descending: s.descending, collector: s.collector}
	s.runs = append(s.runs, r)
	return r
}

// spillRun sorts the rows in memory and moves them to the SpillFile.
func (s *Sorter) spillRun() error {
	if len(s.index) == 0 {
		return nil
	}
	s.sortIndex()

	// If these rows follow the previous run in order, the two are one run.
	firstKey := s.record(s.index[0]).Key()
	if len(s.runs) == 0 || s.directed(bytes.Compare(firstKey, s.lastKey)) < 0 {
		s.startRun()
	}
	w := bufio.NewWriterSize(s.runs[len(s.runs)-1], chunkSize)
	for _, e := range s.index {
		if _, err := w.Write(s.record(e)); err != nil {
			return err
		}
	}

	lastKey := s.record(s.index[len(s.index)-1]).Key()
	s.lastKey = append(s.lastKey[:0], lastKey...)
	s.records = s.records[:0]
	s.index = s.index[:0]
	return w.Flush()
}

// Finish prepares the rows for a Merger. They stay in memory if they take no
// more than maxInMemory bytes.
func (s *Sorter) Finish(maxInMemory int) error {
	defer func() {
		if s.pooled != nil {
			fullBuffers.Put(s.pooled)
		}
		s.pooled = nil
		s.records = nil
		s.index = nil
	}()
	if len(s.runs) > 0 || len(s.records) > maxInMemory {
		return s.spillRun()
	}
	if len(s.index) == 0 {
		return nil
	}

	s.sortIndex()
	sorted := make([]byte, 0, len(s.records))
	for _, e := range s.index {
		sorted = append(sorted, s.record(e)...)
	}
	s.startRun().unread = sorted
	return nil
}

// Empty reports whether a finished Sorter has no rows.
func (s *Sorter) Empty() bool { return len(s.runs) == 0 }
