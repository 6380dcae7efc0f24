package route

import (
	"iter"
	"math/bits"
	"slices"
)

// A slot is one route of a row.
type slot[V any] struct {
	session uint32
	pathID  uint32
	value   V
}

func (s *slot[V]) order() uint64 { return uint64(s.session)<<32 | uint64(s.pathID) }

// A row is the routes to one prefix, in order of session and path ID.
type row[V any] []slot[V]

// find returns where a route is, or would be inserted.
func (r row[V]) find(session, pathID uint32) (at int, present bool) {
	wanted := uint64(session)<<32 | uint64(pathID)
	low, high := 0, len(r)
	for low < high {
		middle := (low + high) / 2
		if r[middle].order() < wanted {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return low, low < len(r) && r[low].order() == wanted
}

func (r row[V]) has(session uint32) bool {
	at, _ := r.find(session, 0)
	return at < len(r) && r[at].session == session
}

// insert adds a slot. Without ADD-PATH a row has at most one for each of the sessions.
func (r *row[V]) insert(at int, s slot[V], sessions int) {
	// Rows are most of a large table's memory, so they grow by less than append's doubling.
	if length := len(*r); length == cap(*r) && length >= 4 {
		capacity := length + length/4 + 1
		if length < sessions {
			capacity = min(capacity, max(sessions, length+length/16+1))
		}
		*r = append(make(row[V], 0, capacity), *r...)
	}
	*r = slices.Insert(*r, at, s)
}

func (r *row[V]) remove(at int) { *r = slices.Delete(*r, at, at+1) }

// numbered is a map that gives each key a small number, and reuses those of removed keys.
type numbered[K comparable, V any] struct {
	numbers map[K]uint32
	items   []numberedItem[K, V]
	free    []uint32
	walks   uint32 // how many have begun
}

type numberedItem[K comparable, V any] struct {
	key   K
	inUse bool
	// addedAfter is the number of walks that had begun when the key was added.
	addedAfter uint32
	value      V
}

func (n *numbered[K, V]) len() int { return len(n.numbers) }

func (n *numbered[K, V]) key(number uint32) K { return n.items[number].key }

// value returns a pointer that is valid until the next add.
func (n *numbered[K, V]) value(number uint32) *V { return &n.items[number].value }

func (n *numbered[K, V]) find(key K) (number uint32, present bool) {
	number, present = n.numbers[key]
	return number, present
}

// add returns the number of a key, which it adds if need be.
func (n *numbered[K, V]) add(key K) uint32 {
	if number, present := n.numbers[key]; present {
		return number
	}
	if n.numbers == nil {
		n.numbers = map[K]uint32{}
	}
	if len(n.free) == 0 {
		n.free = append(n.free, uint32(len(n.items)))
		n.items = append(n.items, numberedItem[K, V]{})
	}
	number := n.free[len(n.free)-1]
	n.free = n.free[:len(n.free)-1]
	n.items[number] = numberedItem[K, V]{key: key, inUse: true, addedAfter: n.walks}
	n.numbers[key] = number
	return number
}

func (n *numbered[K, V]) remove(number uint32) {
	delete(n.numbers, n.items[number].key)
	n.items[number] = numberedItem[K, V]{}
	n.free = append(n.free, number)
}

func (n *numbered[K, V]) all() iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		for number := range n.items {
			if n.items[number].inUse && !yield(uint32(number)) {
				return
			}
		}
	}
}

type bitSet []uint64

func (s *bitSet) add(n uint32) {
	if missing := int(n/64) + 1 - len(*s); missing > 0 {
		*s = append(*s, make([]uint64, missing)...)
	}
	(*s)[n/64] |= 1 << (n % 64)
}

func (s bitSet) remove(n uint32) { s[n/64] &^= 1 << (n % 64) }

// all yields the members in order. The latest may be removed meanwhile.
func (s bitSet) all() iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		for i, word := range s {
			for ; word != 0; word &= word - 1 {
				if !yield(uint32(64*i + bits.TrailingZeros64(word))) {
					return
				}
			}
		}
	}
}
