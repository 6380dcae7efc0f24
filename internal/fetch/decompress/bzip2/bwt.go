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
	base   [256]uint32 // the first row that starts with each byte
	rows   [lanes]uint32
	ended  bool // whether a step has reached the start of a chain
	chains [maxBlockSize/stride + 2]chain
	warmed uint32 // keeps the compiler from dropping the loads in warm
	column column
	// Text is found backwards, so these fill from their ends.
	trails [lanes][laneSize]byte
	spill  [maxBlockSize]byte
}

// chain is a stretch of the text: head, then tail.
type chain struct {
	head, tail []byte
	previous   uint32 // the chain before this one in the text
}

// topRow numbers the first row so that a chain starts at origin.
func topRow(origin uint32) uint32 { return -origin % stride }

// invert writes the text to the start of dst. It is the origin-th rotation.
func (v *inverter) invert(dst []byte, origin uint32) []byte {
	top := topRow(origin)
	row := top
	for b, cell := range v.column.next {
		v.base[b] = row
		row += cell >> 8
	}
	v.warm(row)
	v.walk((top+stride-1)/stride, (row+stride-1)/stride)
	return v.stitch(dst[:row-top], (top+origin)/stride)
}

// warm reads one cell from each cache line. Other work may have pushed the
// column out to main memory, from where it comes back far faster in order.
func (v *inverter) warm(rows uint32) {
	const cellsPerLine = 16
	var sum uint32
	for row := uint32(0); row < rows; row += cellsPerLine {
		sum += v.column.cells[row%tableSize]
	}
	v.warmed = sum
}

// walk follows the chains from next up to end. No row is on two of them, so
// the trails and the spill cannot overflow, whatever the input.
func (v *inverter) walk(next, end uint32) {
	var (
		current [lanes]*chain // nil in an idle lane
		began   [lanes]int    // where the chain's text ends in the lane's trail
		at      = laneSize
	)
	for busy := 0; ; {
		for lane, c := range &current {
			if c == nil && next < end {
				current[lane], began[lane], v.rows[lane] = &v.chains[next], at, next*stride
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
				*current[lane] = chain{tail: v.trails[lane][at:began[lane]], previous: row / stride}
				current[lane] = nil
				busy--
			}
		}
	}
	// Too few chains are left to fill the lanes: finish them one by one.
	spill := v.spill[:]
	for lane, c := range current {
		if c == nil {
			continue
		}
		from := len(spill) - 1
		row := v.step(v.rows[lane], &spill[from])
		for row%stride != 0 {
			from--
			row = v.step(row, &spill[from])
		}
		*c = chain{spill[from:], v.trails[lane][at:began[lane]], row / stride}
		spill = spill[:from]
	}
}

// step stores the byte in a row and returns the row of the byte before it.
func (v *inverter) step(row uint32, out *byte) uint32 {
	cell := v.column.cells[row%tableSize]
	*out = byte(cell)
	row = v.base[byte(cell)] + cell>>8
	if row%stride == 0 {
		v.ended = true
	}
	return row
}

// advance moves all lanes until a chain ends, and returns the position in the
// trails. As a loop over an array it takes twice as long.
func (v *inverter) advance(at int) int {
	r := &v.rows
	a, b, c, d, e, f, g, h, i, j, k, l := r[0], r[1], r[2], r[3], r[4], r[5], r[6], r[7], r[8], r[9], r[10], r[11]
	for v.ended = false; !v.ended; {
		at--
		a = v.step(a, &v.trails[0][at])
		b = v.step(b, &v.trails[1][at])
		c = v.step(c, &v.trails[2][at])
		d = v.step(d, &v.trails[3][at])
		e = v.step(e, &v.trails[4][at])
		f = v.step(f, &v.trails[5][at])
		g = v.step(g, &v.trails[6][at])
		h = v.step(h, &v.trails[7][at])
		i = v.step(i, &v.trails[8][at])
		j = v.step(j, &v.trails[9][at])
		k = v.step(k, &v.trails[10][at])
		l = v.step(l, &v.trails[11][at])
	}
	v.rows = [lanes]uint32{a, b, c, d, e, f, g, h, i, j, k, l}
	return at
}

// stitch joins the chains, from the last in the text to the first.
func (v *inverter) stitch(text []byte, last uint32) []byte {
	at := len(text)
	for i := last; ; {
		c := &v.chains[i]
		at -= copy(text[at-len(c.tail):], c.tail)
		at -= copy(text[at-len(c.head):], c.head)
		if i = c.previous; i == last {
			break
		}
	}
	// The path of a periodic text closes after one period.
	if at > 0 {
		for n := copy(text, text[at:]); n < len(text); {
			n += copy(text[n:], text[:n])
		}
	}
	return text
}
