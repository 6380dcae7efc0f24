package bzip2

import "encoding/binary"

const (
	maxBlockSize = 900_000
	tableSize    = 1 << 20 // a power of two, so that a mask replaces bounds checks
	runB         = 1       // symbols 0 and 1 are the digits of a run length
	backSize     = 256 - 8 // entries of the move-to-front list after the first eight

	// countUnit is a count of one in a run, and a rank of one in a cell. The byte
	// below it holds the position or the value.
	countUnit = 1 << 8
)

// column is the last column of the sorted rotations, built by undoing the
// move-to-front coding. Each cell is rank<<8 | byte, where rank counts the
// equal bytes above it. Ranking here saves the inverse transform a whole pass
// of scattered writes.
type column struct {
	moveToFrontList
	next     [256]uint32 // the next cell for each byte
	top, end uint64      // the rows in use
	cells    [tableSize]uint32
}

// moveToFrontList is the state of the move-to-front and run-length coding of a column.
type moveToFrontList struct {
	front uint64 // the first eight bytes of the list, lowest first
	// back holds the rest of the list in its upper half. The lower half is
	// slack, so that every move can have the same, predictable size.
	back   [2 * 256]byte
	weight uint64  // of the next digit of a run length
	runs   [64]run // more than groupSize
}

// run is count<<8 | position: so many copies of the byte at that place in the list.
type run = uint64

func (l *moveToFrontList) reset(used []byte) {
	list := l.back[256-8:]
	copy(list, used)
	l.front = binary.LittleEndian.Uint64(list)
	l.weight = countUnit
}

// moveFromBack moves byte i of the list, which is not among the first eight, to the
// front. The caller keeps the front in a register, so it is passed in and returned.
func (l *moveToFrontList) moveFromBack(front uint64, i uint) uint64 {
	// Position i is at backSize+i. All that is before it moves up by one.
	b := l.back[backSize+i]
	copy(l.back[i+1:][:backSize], l.back[i:][:backSize])
	l.back[256] = byte(front >> 56)
	return front<<8 | uint64(b)
}

func (c *column) reset(used []byte, top uint32) {
	c.moveToFrontList.reset(used)
	for b := range c.next {
		c.next[b] = uint32(b)
	}
	c.top = uint64(top)
	c.end = uint64(top)
}

func (c *column) size() uint64 { return c.end - c.top }

// collectRuns turns a group of symbols into runs. A digit lengthens the current
// run, and any other symbol starts a new one. Digits come unpredictably, so both
// results are computed and a mask selects one, which compiles without branches.
func (l *moveToFrontList) collectRuns(symbols []uint16) []run {
	const maxWeight = 1 << 32 // far beyond any block, and keeps the weight from overflowing
	var n, current uint64
	weight := l.weight
	l.runs[0] = 0 // the first digits lengthen the last group's run, now at the front
	for _, s := range symbols {
		symbol := uint64(s)
		isDigit := uint64(int64(symbol-runB-1) >> 63) // all ones or zero
		lengthened := current + (weight << (symbol & 1))
		started := countUnit + symbol - 1
		current = (lengthened & isDigit) | (started &^ isDigit)
		doubled := min(2*weight, maxWeight)
		weight = (doubled & isDigit) | (countUnit &^ isDigit)
		n += 1 + isDigit // adds 0 for a digit and 1 otherwise
		l.runs[n%64] = current
	}
	l.weight = weight
	return l.runs[:n+1]
}

// add appends the bytes that symbols stand for. It reports whether they fit.
func (c *column) add(symbols []uint16) bool {
	row := c.end
	front := c.front
	for _, r := range c.collectRuns(symbols) {
		if i := uint(byte(r)); i < 8 {
			front = moveToFront(front, i)
		} else {
			front = c.moveFromBack(front, i)
		}

		end := row + (r >> 8)
		if end > maxBlockSize+stride {
			return false
		}
		cell := c.next[byte(front)]
		c.next[byte(front)] = cell + (uint32(r) &^ 0xff)

		// Cells are written eight at a time, two to a word. Writing too many is
		// cheaper than a branch on the exact count.
		const (
			bothHalves = 1<<32 | 1
			pairStep   = 2 * countUnit * bothHalves // raises both ranks of a pair by two
		)
		pair := uint64(cell)*bothHalves + (countUnit << 32) // this cell and the next
		for {
			out := (*[8]uint32)(c.cells[row : row+8])
			putPair(out[0:], pair)
			putPair(out[2:], pair+pairStep)
			putPair(out[4:], pair+2*pairStep)
			putPair(out[6:], pair+3*pairStep)
			row += 8
			if row >= end {
				break
			}
			pair += 4 * pairStep
		}
		row = end
	}
	c.end = row
	c.front = front
	return c.size() <= maxBlockSize
}

// putPair compiles to a single store.
func putPair(out []uint32, pair uint64) { out[0], out[1] = uint32(pair), uint32(pair>>32) }

// moveToFront moves byte i of list to the front, which is the low end.
func moveToFront(list uint64, i uint) uint64 {
	shift := (i % 8) * 8
	after := ^uint64(0xff) << shift // the bytes after i, which stay in place
	return (list & after) | ((list << 8) &^ after) | ((list >> shift) & 0xff)
}
