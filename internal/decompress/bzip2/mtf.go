package bzip2

import "encoding/binary"

const (
	maxBlockSize = 900_000
	tableSize    = 1 << 20 // a power of two, so that a mask replaces bounds checks
	runB         = 1       // symbols 0 and 1 are the digits of a run length
)

// column is the last column of the sorted rotations, built by undoing the
// move-to-front coding. Each cell is rank<<8 | byte, where rank counts the
// equal bytes above it. Ranking here saves the inverse transform a whole pass
// of scattered writes.
type column struct {
	list  [32]uint64  // the move-to-front list, eight bytes a word, front lowest
	next  [256]uint32 // the next cell for each byte
	size  uint
	digit uint // the place of the next digit of a run length
	cells [tableSize]uint32
}

func (c *column) reset(used []byte) {
	var list [256]byte
	copy(list[:], used)
	for i := range c.list {
		c.list[i] = binary.LittleEndian.Uint64(list[8*i:])
	}
	for b := range c.next {
		c.next[b] = uint32(b)
	}
	c.size, c.digit = 0, 0
}

// add appends the bytes that symbols stand for. It reports whether they fit.
func (c *column) add(symbols []uint16) bool {
	size, digit, front := c.size, c.digit, c.list[0]
	for _, s := range symbols {
		symbol := uint(s)
		if symbol <= runB {
			count := (symbol + 1) << (digit & 31)
			digit++
			end := size + count
			if end > maxBlockSize {
				return false
			}
			cell := c.next[byte(front)]
			c.next[byte(front)] = cell + uint32(count)<<8
			// Writing too many is cheaper than a branch on the exact count.
			for {
				out := (*[4]uint32)(c.cells[size:])
				out[0], out[1], out[2], out[3] = cell, cell+1<<8, cell+2<<8, cell+3<<8
				cell += 4 << 8
				if size += 4; size >= end {
					break
				}
			}
			size = end
			continue
		}
		digit = 0
		if i := symbol - 1; i < 8 {
			front = promote(front, i)
		} else {
			last, shift := i/8%32, i%8*8
			word := c.list[last]
			carry := front >> 56
			front = front<<8 | word>>shift&0xff
			for w := uint(1); w < last; w++ {
				c.list[w], carry = c.list[w]<<8|carry, c.list[w]>>56
			}
			keep := ^uint64(0xff) << shift
			c.list[last] = word&keep | (word<<8|carry)&^keep
		}
		c.cells[size%tableSize] = c.next[byte(front)]
		c.next[byte(front)] += 1 << 8
		size++
	}
	c.size, c.digit, c.list[0] = size, digit, front
	return size <= maxBlockSize
}

// promote moves byte i of list to the front, which is the low end.
func promote(list uint64, i uint) uint64 {
	shift := i % 8 * 8
	keep := ^uint64(0xff) << shift
	return list&keep | list<<8&^keep | list>>shift&0xff
}
