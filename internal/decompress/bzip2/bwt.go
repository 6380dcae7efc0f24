package bzip2

const (
	lanes    = 16
	laneSize = maxBlockSize/lanes + 1
	stride   = 512 // rows between the starts of chains
)

// inverter undoes the Burrows-Wheeler transform.
//
// Each row of the column leads to the row that holds the byte before it in
// the text. Followed from one end, that is a cache miss a byte, each waiting
// for the last. So the path is cut into chains, one starting at every
// stride-th row and ending where another starts. Several lanes follow chains
// at once, which overlaps the misses, and the chains are then put in order.
type inverter struct {
	base   [256]uint32 // the first row that starts with each byte
	rows   [lanes]uint32
	phase  uint32 // chains start at rows equal to this, modulo stride
	chains [maxBlockSize/stride + 1]chain
	// Text is found backwards, so these fill from their ends.
	trails [lanes][laneSize]byte
	spill  [maxBlockSize]byte
}

// chain is a stretch of the text: head, then tail.
type chain struct {
	head, tail []byte
	previous   uint32 // the chain before this one in the text
}

// invert writes the text, whose row is origin, to text[:c.size].
func (v *inverter) invert(text []byte, c *column, origin uint32) []byte {
	var sum uint32
	for b, cell := range c.next {
		v.base[b] = sum
		sum += cell >> 8
	}
	v.phase = origin % stride
	v.walk(&c.cells, (uint32(c.size)-v.phase+stride-1)/stride)
	return v.stitch(text[:c.size], origin/stride)
}

// walk follows all chains. No row is on two of them, so the trails and the
// spill cannot overflow, whatever the input.
func (v *inverter) walk(cells *[tableSize]uint32, chains uint32) {
	var (
		current [lanes]uint32 // the chain in each lane
		began   [lanes]int    // where its text ends in the lane's trail
		started uint32
		at      = laneSize
		idle    = uint32(1<<lanes - 1)
	)
	for {
		for lane := range lanes {
			if idle&(1<<lane) != 0 && started < chains {
				current[lane], began[lane] = started, at
				v.rows[lane] = started*stride + v.phase
				started++
				idle &^= 1 << lane
			}
		}
		if idle != 0 {
			break
		}
		at, idle = v.advance(cells, at)
		for lane := range lanes {
			if idle&(1<<lane) != 0 {
				v.chains[current[lane]] = chain{tail: v.trails[lane][at:began[lane]], previous: v.rows[lane] / stride}
			}
		}
	}
	// Too few chains are left to fill the lanes: finish them one by one.
	spill := v.spill[:]
	for lane := range lanes {
		if idle&(1<<lane) == 0 {
			from, row := v.finish(cells, v.rows[lane], spill)
			v.chains[current[lane]] = chain{spill[from:], v.trails[lane][at:began[lane]], row / stride}
			spill = spill[:from]
		}
	}
}

// advance moves all lanes in step until a chain ends. It returns the position
// in the trails and a bit for each lane whose chain has ended.
func (v *inverter) advance(cells *[tableSize]uint32, at int) (int, uint32) {
	var ended uint32
	for phase := v.phase; ended == 0; {
		at--
		for lane := range lanes {
			cell := cells[v.rows[lane]%tableSize]
			v.trails[lane][at] = byte(cell)
			row := v.base[byte(cell)] + cell>>8
			v.rows[lane] = row
			if row%stride == phase {
				ended |= 1 << lane
			}
		}
	}
	return at, ended
}

// finish follows one chain to its end, filling out[from:].
func (v *inverter) finish(cells *[tableSize]uint32, row uint32, out []byte) (from int, end uint32) {
	for from = len(out) - 1; ; from-- {
		cell := cells[row%tableSize]
		out[from] = byte(cell)
		if row = v.base[byte(cell)] + cell>>8; row%stride == v.phase {
			return from, row
		}
	}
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
