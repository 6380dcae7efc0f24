package index

import (
	"math/bits"
	"slices"

	"monocle/internal/route/filter"
)

// counter is a hash table from a number to its usage. Every prefix and every link of a
// file goes through one, and a map takes twice as long. The counts are kept apart from
// the slots, so that those of a burst of updates stay together in the processor's cache.
type counter struct {
	slots   []int32 // a power of two of them; each is 0, or 1 more than a place in counted
	shift   uint
	counted []counted
	sorted  []uint64
}

type counted struct {
	number uint64
	usage
}

// minSlots suits a usual segment. The table returns to it after an unusual one.
const minSlots = 16 << 10

func (c *counter) add(number uint64, count int64, piece filter.Pieces) {
	if 3*len(c.counted) >= len(c.slots) {
		c.resize(max(minSlots, 4*len(c.slots)))
	}
	slot := c.find(number)
	if *slot == 0 {
		c.counted = append(c.counted, counted{number: number})
		*slot = int32(len(c.counted))
	}
	u := &c.counted[*slot-1]
	u.count += count
	u.pieces |= piece
}

// find returns the slot that has number, or the free one that it would take.
func (c *counter) find(number uint64) *int32 {
	// Mixing in the high half first keeps evenly spaced numbers from piling up.
	hash := (number ^ number>>29) * 0x9e3779b97f4a7c15
	for i := hash >> (c.shift & 63); ; i = (i + 1) & uint64(len(c.slots)-1) {
		if slot := &c.slots[i]; *slot == 0 || c.counted[*slot-1].number == number {
			return slot
		}
	}
}

func (c *counter) resize(slots int) {
	c.slots = slices.Grow(c.slots[:0], slots)[:slots]
	clear(c.slots)
	c.shift = uint(bits.LeadingZeros64(uint64(slots - 1)))
	for i := range c.counted {
		*c.find(c.counted[i].number) = int32(i + 1)
	}
}

// drain calls visit with each number in order, and empties the counter.
func (c *counter) drain(visit func(number uint64, u usage)) {
	c.sorted = c.sorted[:0]
	for i := range c.counted {
		c.sorted = append(c.sorted, c.counted[i].number)
	}
	slices.Sort(c.sorted)
	for _, number := range c.sorted {
		visit(number, c.counted[*c.find(number)-1].usage)
	}
	c.counted = c.counted[:0]
	c.slots = c.slots[:0]
}
