package bzip2

import (
	"bytes"
	"io"
	"slices"
	"sync"
)

const (
	// MaxPeek is the most bytes that Peek returns.
	MaxPeek = 64

	streamHeaderBits = 32
	// groupsPerMark trades the time to copy the counts against the time to search from them.
	groupsPerMark = 32
)

// peeker holds a block's last column as runs, which is enough to find a few bytes of
// its text and is far less to write than the whole column.
type peeker struct {
	input  []byte
	header header
	list   moveToFrontList
	runs   []uint32 // count<<8 | byte
	counts [256]uint32
	marks  []mark
}

// mark is a place in the column from which a search may start.
type mark struct {
	run    int
	row    uint32
	counts [256]uint32 // of each byte above row
}

var peekers = sync.Pool{New: func() any { return new(peeker) }}

// Peek returns the first n bytes of the stream in r, or fewer if its first block is
// shorter, in a fraction of the time that a Reader takes. It cannot test the block's
// checksum, so the bytes of a damaged stream may be wrong: the caller needs other
// evidence for them. After an error, a Reader will say more exactly what is wrong.
func Peek(r io.Reader, n int) ([]byte, error) {
	p := peekers.Get().(*peeker)
	defer peekers.Put(p)
	if err := p.readFirstBlock(r); err != nil {
		return nil, err
	}
	in := bitReader{data: p.input, pos: streamHeaderBits}
	if !bytes.HasPrefix(p.input, []byte("BZh")) || in.peek()>>(64-magicBits) != blockMagic {
		return nil, errMagic
	}
	size, err := p.readRuns(&in)
	if in.overrun() {
		return nil, io.ErrUnexpectedEOF
	}
	if err != nil {
		return nil, err
	}
	if p.header.origin >= size {
		return nil, errHeader
	}

	// Five bytes of text expand to at least four, and the last run needs its count.
	n = min(n, MaxPeek)
	text := p.text(min(n+n/4+5, int(size)))
	out, _ := expand(make([]byte, n+maxStepOutput), text)
	return out[:min(n, len(out))], nil
}

// readFirstBlock reads until a second block seems to start, or the input ends.
func (p *peeker) readFirstBlock(r io.Reader) error {
	p.input = p.input[:0]
	for len(p.input) <= maxCompressed {
		had := len(p.input)
		p.input = slices.Grow(p.input, readSize)
		n, err := io.ReadFull(r, p.input[had:had+readSize])
		p.input = p.input[:had+n]
		if err == io.EOF || err == io.ErrUnexpectedEOF {
			return nil
		}
		if err != nil {
			return err
		}
		from := max(8*had-magicBits, streamHeaderBits+1)
		if _, found := findMagic(p.input, uint(from)); found {
			return nil
		}
	}
	return nil
}

// readRuns reads a block's header and symbols, and returns the length of its column.
func (p *peeker) readRuns(r *bitReader) (uint32, error) {
	if err := p.header.read(r); err != nil {
		return 0, err
	}
	p.list.reset(p.header.used)
	p.runs = p.runs[:0]
	p.marks = p.marks[:0]
	clear(p.counts[:])

	var group [groupSize]uint16
	var size uint64
	for i, selector := range p.header.selectors {
		if i%groupsPerMark == 0 {
			p.marks = append(p.marks, mark{run: len(p.runs), row: uint32(size), counts: p.counts})
		}
		n, err := p.header.codes[selector].decodeGroup(r, &group)
		if err != nil {
			return 0, err
		}
		size += p.add(group[:n])
		if size > maxBlockSize {
			break
		}
		if n < groupSize || r.overrun() {
			return uint32(size), nil
		}
	}
	return 0, errTooLong
}

// add appends the runs that symbols stand for, and returns how many bytes they hold.
func (p *peeker) add(symbols []uint16) (size uint64) {
	runs := p.list.collectRuns(symbols)
	had := len(p.runs)
	p.runs = slices.Grow(p.runs, len(runs))[:had+len(runs)]
	added := p.runs[had:][:len(runs)]
	front := p.list.front
	for k, r := range runs {
		if i := uint(byte(r)); i < 8 {
			front = moveToFront(front, i)
		} else {
			front = p.list.moveFromBack(front, i)
		}
		added[k] = uint32(r)&^0xff | uint32(byte(front))
		p.counts[byte(front)] += uint32(r >> 8)
		size += r >> 8
	}
	p.list.front = front
	return size
}

// text returns the first n bytes of the block's text. A row that is the k-th to start
// with a byte leads to the row that is the k-th to end with it, which starts one byte on.
func (p *peeker) text(n int) []byte {
	text := make([]byte, n)
	row := p.header.origin
	for i := range text {
		var b byte
		for row >= p.counts[b] {
			row -= p.counts[b]
			b++
		}
		text[i] = b
		row = p.rowOf(b, row)
	}
	return text
}

// rowOf returns the row of the column that holds b and has rank others like it above.
func (p *peeker) rowOf(b byte, rank uint32) uint32 {
	from := &p.marks[0]
	for i := range p.marks {
		if p.marks[i].counts[b] > rank {
			break
		}
		from = &p.marks[i]
	}
	row := from.row
	rank -= from.counts[b]
	for _, r := range p.runs[from.run:] {
		count := r >> 8
		if byte(r) == b {
			if rank < count {
				break
			}
			rank -= count
		}
		row += count
	}
	return row + rank
}
