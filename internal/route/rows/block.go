package rows

import (
	"sync"

	"monocle/internal/mrt"
)

// Block is a sequence of encoded rows.
type Block struct {
	Data       []byte
	Ends       []int    // where each row ends in Data
	Times      []int64  // each row's time, in microseconds since the Unix epoch
	Collectors []string // each row's collector; empty if the Layout names none

	// FromRIB says that the source is a table dump, judging by its first element,
	// whether or not that matched. Scan sets it on every block from that element on.
	FromRIB bool

	keys    []byte // each row's sort key; empty unless the query has an order
	keyEnds []int
}

// Len returns the number of rows.
func (b *Block) Len() int { return len(b.Ends) }

// Rows returns the bytes of the rows with an index in [from, to).
func (b *Block) Rows(from, to int) []byte { return b.Data[startOf(b.Ends, from):startOf(b.Ends, to)] }

// Key returns the sort key of row i, for comparing with bytes.Compare. Only the
// blocks of a query with an OrderBy have keys.
func (b *Block) Key(i int) []byte { return b.keys[startOf(b.keyEnds, i):b.keyEnds[i]] }

// startOf returns where item i starts, given where each item ends.
func startOf(ends []int, i int) int {
	if i == 0 {
		return 0
	}
	return ends[i-1]
}

// AppendRow adds a copy of a row that is already encoded.
func (b *Block) AppendRow(text []byte, time int64, collector string) {
	b.endRow(append(b.Data, text...), time, collector)
}

// makeRoom enlarges a busy block to the size of a whole batch in one step. Growing
// by append would touch five times the memory, and a fresh page costs more than its rows.
func (b *Block) makeRoom() {
	const busySize = 16 << 10
	if len(b.Data) > busySize && cap(b.Data) < mrt.BatchWeight {
		b.Data = append(make([]byte, 0, mrt.BatchWeight), b.Data...)
	}
}

// endRow replaces Data with data, which must be Data followed by one more row.
func (b *Block) endRow(data []byte, time int64, collector string) {
	b.Data = data
	if collector != "" {
		b.Collectors = append(b.Collectors, collector)
	}
	b.Ends = append(b.Ends, len(data))
	b.Times = append(b.Times, time)
}

// Reset empties b and keeps its memory.
func (b *Block) Reset() {
	*b = Block{
		Data:       b.Data[:0],
		Ends:       b.Ends[:0],
		Times:      b.Times[:0],
		Collectors: b.Collectors[:0],
		keys:       b.keys[:0],
		keyEnds:    b.keyEnds[:0],
	}
}

var blockPool = sync.Pool{New: func() any { return new(Block) }}

func newBlock() *Block { return blockPool.Get().(*Block) }

func releaseBlock(b *Block) {
	b.Reset()
	blockPool.Put(b)
}
