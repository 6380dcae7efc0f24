package rows

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"

	"monocle/internal/fetch/tempfile"
)

// sortMemory is how many bytes of rows are sorted at a time.
const sortMemory = 8 << 20

// record is a row that waits to be sorted, the same in memory and on disk: its
// size, the size of its key, its time, its key and its text.
type record []byte

const recordHeaderSize = 4 + 4 + 8

func appendRecord(dst []byte, time int64, key, text []byte) []byte {
	dst = binary.LittleEndian.AppendUint32(dst, uint32(recordHeaderSize+len(key)+len(text)))
	dst = binary.LittleEndian.AppendUint32(dst, uint32(len(key)))
	dst = binary.LittleEndian.AppendUint64(dst, uint64(time))
	return append(append(dst, key...), text...)
}

func (r record) size() int    { return int(binary.LittleEndian.Uint32(r)) }
func (r record) keyEnd() int  { return recordHeaderSize + int(binary.LittleEndian.Uint32(r[4:])) }
func (r record) time() int64  { return int64(binary.LittleEndian.Uint64(r[8:])) }
func (r record) key() []byte  { return r[recordHeaderSize:r.keyEnd()] }
func (r record) text() []byte { return r[r.keyEnd():r.size()] }

// Sorter is the first half of a stable external merge sort; Merger is the
// second. Whenever its memory is full, it writes the rows there to a temporary
// file as a sorted run.
type Sorter struct {
	descending bool
	dir        string
	memory     int
	collector  string

	room  int64  // rows to take before any may be dropped
	worst []byte // the last key, in order, of those

	records []byte
	index   []entry

	store   io.ReaderAt // holds the runs: file, or memory
	file    *os.File
	runEnds []int64
	lastKey []byte // of the latest run
}

// entry locates a record, and settles most comparisons without reading it.
type entry struct {
	keyStart uint64
	offset   int
}

const entrySize = 16

// NewSorter returns a Sorter for the blocks of q's workers. It must be closed.
func (q Query) NewSorter() *Sorter {
	return &Sorter{
		descending: q.Descending, dir: q.TempDir, memory: sortMemory,
		collector: q.Layout.Collector, room: cmp.Or(q.Limit, math.MaxInt64),
	}
}

// Add takes a copy of b's rows.
func (s *Sorter) Add(b *Block) error {
	for i := range b.Len() {
		key, text := b.key(i), b.Rows(i, i+1)
		if !s.wants(key) {
			continue
		}
		if need := len(s.records) + recordHeaderSize + len(key) + len(text); need+entrySize*len(s.index) > s.memory {
			if err := s.spill(); err != nil {
				return err
			}
		} else if need > cap(s.records) && need > s.memory/16 {
			// Growing step by step would leave several times as much garbage.
			s.records = slices.Grow(s.records, s.memory-len(s.records))
		}
		var start [8]byte
		copy(start[:], key)
		s.index = append(s.index, entry{binary.BigEndian.Uint64(start[:]), len(s.records)})
		s.records = appendRecord(s.records, b.Times[i], key, text)
	}
	return nil
}

// wants drops a row that comes after all of the first Limit rows. It is a cheap
// test, and a thorough one for input that is nearly in order.
func (s *Sorter) wants(key []byte) bool {
	later := s.worst == nil || s.directed(bytes.Compare(key, s.worst)) >= 0
	if s.room == 0 {
		return !later
	}
	if s.room--; later {
		s.worst = append(slices.Grow(s.worst[:0], 1), key...) // not nil, even for an empty key
	}
	return true
}

// directed turns an ascending comparison of keys into the one asked for.
func (s *Sorter) directed(order int) int {
	if s.descending {
		return -order
	}
	return order
}

func (s *Sorter) at(e entry) record {
	r := record(s.records[e.offset:])
	return r[:r.size()]
}

// writeRun sorts the rows in memory and moves them to w.
func (s *Sorter) writeRun(w io.Writer) error {
	if len(s.index) == 0 {
		return nil
	}
	slices.SortFunc(s.index, func(a, b entry) int {
		order := cmp.Compare(a.keyStart, b.keyStart)
		if order == 0 {
			order = bytes.Compare(s.at(a).key(), s.at(b).key())
		}
		return cmp.Or(s.directed(order), a.offset-b.offset)
	})
	for _, e := range s.index {
		if _, err := w.Write(s.at(e)); err != nil {
			return err
		}
	}
	end := int64(len(s.records))
	if last := len(s.runEnds) - 1; last >= 0 {
		end += s.runEnds[last]
		if s.directed(bytes.Compare(s.at(s.index[0]).key(), s.lastKey)) >= 0 {
			s.runEnds = s.runEnds[:last] // this carries on from the run before
		}
	}
	s.runEnds = append(s.runEnds, end)
	s.lastKey = append(s.lastKey[:0], s.at(s.index[len(s.index)-1]).key()...)
	s.records, s.index = s.records[:0], s.index[:0]
	return nil
}

func (s *Sorter) spill() (err error) {
	if s.file == nil {
		if s.file, err = tempfile.New(s.dir); err != nil {
			return spillError(err)
		}
		s.store = s.file
	}
	w := bufio.NewWriterSize(s.file, 64<<10)
	if err := cmp.Or(s.writeRun(w), w.Flush()); err != nil {
		return spillError(err)
	}
	return nil
}

// ErrSpill is wrapped by a failure of the disk that rows wait on.
var ErrSpill = errors.New("cannot sort rows in the cache directory")

func spillError(err error) error { return fmt.Errorf("%w: %w", ErrSpill, err) }

// Finish readies the rows for a Merger. They stay in memory if they take no
// more than keep bytes.
func (s *Sorter) Finish(keep int) error {
	defer func() { s.records, s.index = nil, nil }()
	if s.file != nil || len(s.records) > keep {
		return s.spill()
	}
	sorted := bytes.NewBuffer(make([]byte, 0, len(s.records)))
	err := s.writeRun(sorted)
	s.store = bytes.NewReader(sorted.Bytes())
	return err
}

// Empty reports whether a finished Sorter has no rows.
func (s *Sorter) Empty() bool { return len(s.runEnds) == 0 }

// Close frees the Sorter's disk space. It may be called again.
func (s *Sorter) Close() {
	if s.file != nil {
		_ = s.file.Close()
	}
	s.file, s.store = nil, nil
}
