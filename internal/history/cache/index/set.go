package index

import "math/bits"

// set is a hash set of keys, none of them the largest uint64. Every prefix and
// every hop of a file goes through one, and a map takes several times as long.
type set struct {
	slots []uint64 // key+1, or 0 for none; a power of two of them
	shift uint
	len   int
}

func newSet(slots int) set {
	return set{slots: make([]uint64, slots), shift: uint(bits.LeadingZeros64(uint64(slots - 1)))}
}

// add does nothing once the set has more than maxKeys.
func (s *set) add(key uint64) {
	key++
	// Mixing in the high half first keeps evenly spaced keys from piling up.
	hash := (key ^ (key >> 29)) * 0x9e3779b97f4a7c15
	i := hash >> s.shift
	for ; s.slots[i] != 0; i = (i + 1) & uint64(len(s.slots)-1) {
		if s.slots[i] == key {
			return
		}
	}
	if s.len > maxKeys {
		return
	}
	s.slots[i] = key
	s.len++
	if s.len > len(s.slots)/4*3 {
		s.grow()
	}
}

func (s *set) grow() {
	old := s.slots
	*s = newSet(2 * len(old))
	for _, slot := range old {
		if slot != 0 {
			s.add(slot - 1)
		}
	}
}

// take returns the keys, in the set's own memory, and leaves it unusable.
func (s *set) take() []uint64 {
	keys := s.slots[:0]
	for _, slot := range s.slots {
		if slot != 0 {
			keys = append(keys, slot-1)
		}
	}
	s.slots = nil
	return keys
}

// prefixSet is a set that is far quicker, and smaller, for keys that come in
// order, as a dump's prefixes do.
type prefixSet struct {
	rising []uint64
	others set // may repeat some of rising
}

func (s *prefixSet) add(key uint64) {
	n := len(s.rising)
	switch {
	case n > 0 && key < s.rising[n-1]:
		s.others.add(key)
	case n == 0 || (key > s.rising[n-1] && n <= maxKeys):
		s.rising = append(s.rising, key)
	}
}

func (s *prefixSet) take() []uint64 { return join(s.rising, s.others.take()) }

// join appends the shorter list to the longer, which may have spare capacity for it.
func join(a, b []uint64) []uint64 {
	if len(a) < len(b) {
		a, b = b, a
	}
	return append(a, b...)
}
