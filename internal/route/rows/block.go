package rows

import "sync"

// Block is a run of encoded rows.
type Block struct {
	Data       []byte
	Ends       []int    // where each row ends in Data
	Times      []int64  // of each row, in microseconds since the Unix epoch
	Collectors []string // of each row; empty if the Layout names none

	// FromRIB says that the source is a table dump, going by its first element,
	// matching or not. Stream sets it on every block from that element on.
	FromRIB bool

	keys    []byte // what the rows are sorted by, if they are
	keyEnds []int
}

// Len returns the number of rows.
func (b *Block) Len() int { return len(b.Ends) }

// Rows returns the bytes of the rows from index from up to, but without, index to.
func (b *Block) Rows(from, to int) []byte { return b.Data[offset(b.Ends, from):offset(b.Ends, to)] }

func (b *Block) key(i int) []byte { return b.keys[offset(b.keyEnds, i):b.keyEnds[i]] }

func offset(ends []int, i int) int {
	if i == 0 {
		return 0
	}
	return ends[i-1]
}

// endRow takes data, which is Data with one more row.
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
	*b = Block{Data: b.Data[:0], Ends: b.Ends[:0], Times: b.Times[:0], Collectors: b.Collectors[:0], keys: b.keys[:0], keyEnds: b.keyEnds[:0]}
}

var blockPool = sync.Pool{New: func() any { return new(Block) }}

func newBlock() *Block { return blockPool.Get().(*Block) }

func releaseBlock(b *Block) {
	b.Reset()
	blockPool.Put(b)
}
