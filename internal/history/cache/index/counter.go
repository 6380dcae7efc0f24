package index

import (
	"math/bits"
	"slices"

	"monocle/internal/route/filter"
)

// counter is a hash table from a number to its usage. Every prefix and every hop of a
// file goes through one, and a map takes twice as long.
type counter struct {
	slots   []slot // a power of two of them; one with no count is free
	shift   uint
	numbers []uint64
}

type slot struct {
	number uint64
	usage
}

const minSlots = 1 << 10

func (c *counter) add(number uint64, count int64, piece filter.Pieces) {
	if 2*len(c.numbers) >= len(c.slots) {
		c.grow()
	}
	s := c.find(number)
	if s.count == 0 {
		s.number = number
		c.numbers = append(c.numbers, number)
	}
	s.count += count
	s.pieces |= piece
}

// find returns the slot that has number, or the free one that it would take.
func (c *counter) find(number uint64) *slot {
	// Mixing in the high half first keeps evenly spaced numbers from piling up.
	hash := (number ^ number>>29) * 0x9e3779b97f4a7c15
	for i := hash >> c.shift; ; i = (i + 1) & uint64(len(c.slots)-1) {
		if s := &c.slots[i]; s.number == number || s.count == 0 {
			return s
		}
	}
}

func (c *counter) grow() {
	old := c.slots
	c.slots = make([]slot, max(minSlots, 2*len(old)))
	c.shift = uint(bits.LeadingZeros64(uint64(len(c.slots) - 1)))
	for _, s := range old {
		if s.count != 0 {
			*c.find(s.number) = s
		}
	}
}

// drain calls visit with each number in order, and empties the counter.
func (c *counter) drain(visit func(number uint64, u usage)) {
	slices.Sort(c.numbers)
	for _, number := range c.numbers {
		visit(number, c.find(number).usage)
	}
	c.numbers = c.numbers[:0]
	clear(c.slots)
}
