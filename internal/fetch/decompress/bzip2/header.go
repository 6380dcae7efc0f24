package bzip2

import "math/bits"

const (
	minCodes = 2
	maxCodes = 6
)

// header is what precedes the symbols of a block.
type header struct {
	crc       uint32
	origin    uint32 // the row of the sorted rotations that is the text itself
	used      []byte // the byte values in the block, ascending
	selectors []byte // for each group of symbols, an index in codes
	codes     [maxCodes]huffman
}

// read parses a header, starting at the block's magic number.
func (h *header) read(r *bitReader) error {
	r.pos += magicBits
	h.crc = uint32(r.read(32))
	if r.read(1) != 0 {
		return errRandomised
	}
	h.origin = uint32(r.read(24))
	h.readUsed(r)
	codes := int(r.read(3))
	if len(h.used) == 0 || codes < minCodes || codes > maxCodes {
		return errHeader
	}
	if err := h.readSelectors(r, codes); err != nil {
		return err
	}
	for i := range codes {
		if err := readCode(r, &h.codes[i], len(h.used)+2); err != nil {
			return err
		}
	}
	return nil
}

// readUsed reads a bitmap of 16 rows, from which empty rows are left out.
func (h *header) readUsed(r *bitReader) {
	h.used = h.used[:0]
	rows := r.read(16)
	for row := range 16 {
		if rows&(0x8000>>row) == 0 {
			continue
		}
		columns := r.read(16)
		for column := range 16 {
			if columns&(0x8000>>column) != 0 {
				h.used = append(h.used, byte(row*16+column))
			}
		}
	}
}

// readSelectors reads positions in a move-to-front list, written in unary.
func (h *header) readSelectors(r *bitReader, codes int) error {
	h.selectors = h.selectors[:0]
	list := uint64(0x050403020100) // the codes 0 to 5, one in each byte
	for range r.read(15) {
		i := bits.LeadingZeros64(^r.peek()) // the number of leading ones
		if i >= codes {
			return errHeader
		}
		r.pos += uint(i) + 1
		list = moveToFront(list, uint(i))
		h.selectors = append(h.selectors, byte(list))
	}
	return nil
}

// readCode reads code lengths, each given as steps of one from the last.
func readCode(r *bitReader, code *huffman, symbols int) error {
	var lengths [maxSymbols]uint8
	n := int(r.read(5))
	for i := range symbols {
		for {
			if n < 1 || n > maxCodeLen {
				return errHeader
			}
			if r.read(1) == 0 {
				break
			}
			n += 1 - 2*int(r.read(1)) // a 0 adds one and a 1 subtracts one
		}
		lengths[i] = uint8(n)
	}
	code.build(lengths[:symbols])
	return nil
}
