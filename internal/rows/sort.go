package rows

import (
	"bufio"
	"bytes"
	"cmp"
	"container/heap"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"slices"
)

// sortMemory is how many bytes of rows are sorted at a time, and later how many
// the buffers of the merge share.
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

// sorter is a stable external merge sort. Whenever its memory is full, it writes
// the rows there to a temporary file as a sorted run.
type sorter struct {
	descending bool
	dir        string
	memory     int

	records []byte
	index   []entry

	file    *os.File
	runEnds []int64
}

// entry locates a record, and settles most comparisons without reading it.
type entry struct {
	keyStart uint64
	offset   int
}

const entrySize = 16

func (s *sorter) add(b *Block) error {
	for i := range b.Len() {
		key, text := b.key(i), b.Rows(i, i+1)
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

// directed turns an ascending comparison of keys into the one asked for.
func (s *sorter) directed(order int) int {
	if s.descending {
		return -order
	}
	return order
}

func (s *sorter) eachInMemory(visit func(record) error) error {
	slices.SortFunc(s.index, func(a, b entry) int {
		order := cmp.Compare(a.keyStart, b.keyStart)
		if order == 0 {
			order = bytes.Compare(record(s.records[a.offset:]).key(), record(s.records[b.offset:]).key())
		}
		if order == 0 {
			return a.offset - b.offset
		}
		return s.directed(order)
	})
	for _, e := range s.index {
		r := record(s.records[e.offset:])
		if err := visit(r[:r.size()]); err != nil {
			return err
		}
	}
	return nil
}

func (s *sorter) spill() (err error) {
	if s.file == nil {
		if s.file, err = os.CreateTemp(s.dir, "monocle-sort-*"); err != nil {
			return spillError(err)
		}
		// Where an open file can be removed, not even a kill leaves it behind.
		_ = os.Remove(s.file.Name())
		s.runEnds = []int64{0}
	}
	w := bufio.NewWriterSize(s.file, 256<<10)
	err = s.eachInMemory(func(r record) error {
		_, err := w.Write(r)
		return err
	})
	if err = cmp.Or(err, w.Flush()); err != nil {
		return spillError(err)
	}
	s.runEnds = append(s.runEnds, s.runEnds[len(s.runEnds)-1]+int64(len(s.records)))
	s.records, s.index = s.records[:0], s.index[:0]
	return nil
}

func spillError(err error) error { return fmt.Errorf("sorting in a temporary file: %w", err) }

// each visits every row in order. The record is valid only during the call.
func (s *sorter) each(visit func(record) error) error {
	if s.file == nil {
		return s.eachInMemory(visit)
	}
	if err := s.spill(); err != nil {
		return err
	}
	s.records, s.index = nil, nil

	m := merger{sorter: s}
	count := len(s.runEnds) - 1
	for i := range count {
		section := io.NewSectionReader(s.file, s.runEnds[i], s.runEnds[i+1]-s.runEnds[i])
		r := &run{number: i, left: section.Size(), in: bufio.NewReaderSize(section, min(s.memory/count, 128<<10))}
		if r.left == 0 {
			continue
		}
		if err := r.advance(); err != nil {
			return err
		}
		heap.Push(&m, r)
	}
	for m.Len() > 0 {
		r := m.runs[0]
		if err := visit(r.head); err != nil {
			return err
		}
		if r.left == 0 {
			heap.Pop(&m)
			continue
		}
		if err := r.advance(); err != nil {
			return err
		}
		heap.Fix(&m, 0)
	}
	return nil
}

func (s *sorter) close() {
	if s.file != nil {
		_ = s.file.Close()
		_ = os.Remove(s.file.Name())
	}
}

// run reads one sorted run back.
type run struct {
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

// merger is a heap of runs, by their next record and then by age.
type merger struct {
	sorter *sorter
	runs   []*run
}

func (m *merger) Len() int      { return len(m.runs) }
func (m *merger) Swap(i, j int) { m.runs[i], m.runs[j] = m.runs[j], m.runs[i] }
func (m *merger) Push(r any)    { m.runs = append(m.runs, r.(*run)) }

func (m *merger) Pop() any {
	last := m.runs[len(m.runs)-1]
	m.runs = m.runs[:len(m.runs)-1]
	return last
}

func (m *merger) Less(i, j int) bool {
	a, b := m.runs[i], m.runs[j]
	return cmp.Or(m.sorter.directed(bytes.Compare(a.head.key(), b.head.key())), a.number-b.number) < 0
}
