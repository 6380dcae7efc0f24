package bzip2

const (
	lanes    = 12 // about as many as there are registers for
	laneSize = maxBlockSize/lanes + 1
	stride   = 512 // rows between the starts of chains
)

// inverter undoes the Burrows-Wheeler transform of its column.
//
// Each row of the column leads to the row that holds the byte before it in
// the text. Followed from one end, that is a cache miss a byte, each waiting
// for the last. So the path is cut into chains, one starting at every
// stride-th row and ending where another starts. Several lanes follow chains
// at once, which overlaps the misses, and the chains are then put in order.
type inverter struct {
	base        [256]uint32 // the first row that starts with each byte
	rows        [lanes]uint32
	ended       bool // whether a step has reached the start of a chain
	chains      [maxBlockSize/stride + 2]chain
	prefetchSum uint32 // keeps the compiler from dropping the loads in prefetch
	column      column
	// Text is found backwards, so these fill from their ends.
	laneText     [lanes][laneSize]byte
	leftoverText [maxBlockSize]byte // of the chains that are finished one by one
}

// chain is a stretch of the text: head, then tail.
type chain struct {
	head, tail []byte
	previous   uint32 // the chain before this one in the text
}

// topRow returns the number to give the first row, so that origin falls on a
// multiple of stride and a chain starts there.
func topRow(origin uint32) uint32 { return -origin % stride }

// invert writes the text to the start of dst. It is the origin-th rotation.
func (v *inverter) invert(dst []byte, origin uint32) []byte {
	top := topRow(origin)
	row := top
	for b, cell := range v.column.next {
		v.base[b] = row
		row += cell >> 8
	}
	v.prefetch(row)

	firstChain := (top + stride - 1) / stride
	endChain := (row + stride - 1) / stride
	v.walk(firstChain, endChain)
	return v.joinChains(dst[:row-top], (top+origin)/stride)
}

// prefetch reads one cell from each cache line. Other work may have pushed the
// column out to main memory, from where it comes back far faster in order.
func (v *inverter) prefetch(rows uint32) {
	const cellsPerLine = 16
	var sum uint32
	for row := uint32(0); row < rows; row += cellsPerLine {
		sum += v.column.cells[row%tableSize]
	}
	v.prefetchSum = sum
}

// walk follows the chains from next up to end. No row is on two of them, so
// laneText and leftoverText cannot overflow, whatever the input.
func (v *inverter) walk(next, end uint32) {
	var (
		current [lanes]*chain // nil in an idle lane
		textEnd [lanes]int    // where the chain's text ends in the lane's laneText
		at      = laneSize
	)
	busy := 0
	for {
		for lane, c := range &current {
			if c == nil && next < end {
				current[lane] = &v.chains[next]
				textEnd[lane] = at
				v.rows[lane] = next * stride
				next++
				busy++
			}
		}
		if busy < lanes {
			break
		}
		at = v.advance(at)
		for lane, row := range &v.rows {
			if row%stride == 0 {
				*current[lane] = chain{tail: v.laneText[lane][at:textEnd[lane]], previous: row / stride}
				current[lane] = nil
				busy--
			}
		}
	}

	// Too few chains are left to fill the lanes: finish them one by one.
	leftover := v.leftoverText[:]
	for lane, c := range current {
		if c == nil {
			continue
		}
		from := len(leftover) - 1
		row := v.step(v.rows[lane], &leftover[from])
		for row%stride != 0 {
			from--
			row = v.step(row, &leftover[from])
		}
		*c = chain{head: leftover[from:], tail: v.laneText[lane][at:textEnd[lane]], previous: row / stride}
		leftover = leftover[:from]
	}
}

// step stores the byte in a row and returns the row of the byte before it.
func (v *inverter) step(row uint32, out *byte) uint32 {
	cell := v.column.cells[row%tableSize]
	*out = byte(cell)
	row = v.base[byte(cell)] + (cell >> 8)
	if row%stride == 0 {
		v.ended = true
	}
	return row
}

// advance moves all lanes until a chain ends, and returns the position in
// laneText. Each lane's row is a variable of its own, so that it stays in a
// register; as a loop over an array this takes twice as long.
func (v *inverter) advance(at int) int {
	r := &v.rows
	a, b, c, d, e, f := r[0], r[1], r[2], r[3], r[4], r[5]
	g, h, i, j, k, l := r[6], r[7], r[8], r[9], r[10], r[11]
	v.ended = false
	for !v.ended {
		at--
		a = v.step(a, &v.laneText[0][at])
		b = v.step(b, &v.laneText[1][at])
		c = v.step(c, &v.laneText[2][at])
		d = v.step(d, &v.laneText[3][at])
		e = v.step(e, &v.laneText[4][at])
		f = v.step(f, &v.laneText[5][at])
		g = v.step(g, &v.laneText[6][at])
		h = v.step(h, &v.laneText[7][at])
		i = v.step(i, &v.laneText[8][at])
		j = v.step(j, &v.laneText[9][at])
		k = v.step(k, &v.laneText[10][at])
		l = v.step(l, &v.laneText[11][at])
	}
	v.rows = [lanes]uint32{a, b, c, d, e, f, g, h, i, j, k, l}
	return at
}

// joinChains copies the chains into text, from the last to the first.
func (v *inverter) joinChains(text []byte, last uint32) []byte {
	at := len(text)
	i := last
	for {
		c := &v.chains[i]
		at -= copy(text[at-len(c.tail):], c.tail)
		at -= copy(text[at-len(c.head):], c.head)
		i = c.previous
		if i == last {
			break
		}
	}

	// The path of a periodic text closes after one period, which is then repeated.
	if at > 0 {
		n := copy(text, text[at:])
		for n < len(text) {
			n += copy(text[n:], text[:n])
		}
	}
	return text
}
