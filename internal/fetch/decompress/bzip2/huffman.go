package bzip2

import "encoding/binary"

const (
	maxSymbols = 258 // two run digits, 255 list positions and the end of the block
	maxCodeLen = 20
	groupSize  = 50 // symbols between changes of code
	fastBits   = 10 // six tables of this width fit in the first-level cache
	perLoad    = 5  // fast codes that one 57-bit load is sure to hold
)

// huffman decodes one canonical prefix code.
type huffman struct {
	// fast maps the next bits to symbol<<6 | length. It holds zero for long
	// codes and the end of the block, so that one test catches all rare cases.
	fast [1 << fastBits]uint16
	// limit[n] is the first code longer than n bits, padded to maxCodeLen.
	limit [maxCodeLen + 1]uint32
	// first[n] is the index in sorted of the first code of n bits.
	first  [maxCodeLen + 2]uint16
	sorted [maxSymbols]uint16
	end    uint16 // the symbol that ends the block
}

// build makes the code with the given length for each symbol. An impossible
// code is left empty, since it is an error only if a group uses it.
func (h *huffman) build(lengths []uint8) {
	*h = huffman{end: uint16(len(lengths) - 1)}
	var count [maxCodeLen + 1]uint16
	for _, n := range lengths {
		count[n]++
	}
	for n := 1; n <= maxCodeLen; n++ {
		h.limit[n] = h.limit[n-1] + uint32(count[n])<<(maxCodeLen-n)
		h.first[n+1] = h.first[n] + count[n]
	}
	if h.limit[maxCodeLen] > 1<<maxCodeLen {
		clear(h.limit[:])
		return
	}

	next := h.first
	for symbol, n := range lengths {
		h.sorted[next[n]] = uint16(symbol)
		next[n]++
	}

	free := h.fast[:]
	for _, symbol := range h.sorted[:h.first[fastBits+1]] {
		n := lengths[symbol]
		span := 1 << (fastBits - n)
		if symbol != h.end {
			for i := range span {
				free[i] = symbol<<6 | uint16(n)
			}
		}
		free = free[span:]
	}
}

// decodeGroup fills group and returns the number of symbols, which is less
// than groupSize only at the end of the block.
func (h *huffman) decodeGroup(r *bitReader, group *[groupSize]uint16) (int, error) {
	for n := 0; ; n++ {
		n = h.decodeFast(r, group, n)
		if n == groupSize {
			return n, nil
		}
		symbol, ok := h.decodeOne(r)
		if !ok {
			return 0, errCode
		}
		if symbol == h.end {
			return n, nil
		}
		group[n] = symbol
	}
}

// decodeFast fills group from index n until a rare case, and returns the next
// index. It calls nothing, so its state stays in registers.
func (h *huffman) decodeFast(r *bitReader, group *[groupSize]uint16, n int) int {
	data := r.data
	pos := r.pos
	for n < groupSize && pos/8+8 <= uint(len(data)) {
		word := binary.BigEndian.Uint64(data[pos/8:]) << (pos % 8)
		for stop := min(n+perLoad, groupSize); n < stop; n++ {
			entry := uint(h.fast[word>>(64-fastBits)])
			if entry == 0 {
				r.pos = pos
				return n
			}
			length := entry & 63
			word <<= length
			pos += length
			group[n] = uint16(entry >> 6)
		}
	}
	r.pos = pos
	return n
}

// decodeOne decodes one symbol of any length, and reports whether the bits were a code.
func (h *huffman) decodeOne(r *bitReader) (symbol uint16, ok bool) {
	code := uint32(r.peek() >> (64 - maxCodeLen))
	n := uint(1)
	if code >= h.limit[fastBits] {
		n = fastBits + 1
	}
	for ; n <= maxCodeLen; n++ {
		if code < h.limit[n] {
			r.pos += n
			rank := (code - h.limit[n-1]) >> (maxCodeLen - n) // among the codes of n bits
			return h.sorted[uint32(h.first[n])+rank], true
		}
	}
	return 0, false
}
