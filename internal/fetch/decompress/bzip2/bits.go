package bzip2

import "encoding/binary"

// bitReader reads bits, most significant first. Past the end of data it reads
// zeros, so callers ask about overrun now and then instead of at each read.
type bitReader struct {
	data []byte
	pos  uint // in bits
}

// peek returns the next bits at the top of a word; at least 57 are valid.
func (r *bitReader) peek() uint64 {
	rest := r.data[min(r.pos/8, uint(len(r.data))):]
	if len(rest) < 8 {
		var padded [8]byte
		copy(padded[:], rest)
		return binary.BigEndian.Uint64(padded[:]) << (r.pos % 8)
	}
	return binary.BigEndian.Uint64(rest) << (r.pos % 8)
}

// read consumes n bits, at most 57.
func (r *bitReader) read(n uint) uint64 {
	v := r.peek() >> (64 - n)
	r.pos += n
	return v
}

// overrun reports whether a read has gone past the end of data.
func (r *bitReader) overrun() bool { return r.pos > 8*uint(len(r.data)) }
