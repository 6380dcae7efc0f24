// Package route says which routes stand after a stream of announcements,
// withdrawals and ends of sessions. The packages below it choose, count, write
// and sort the elements of such a stream.
package route

import (
	"iter"
	"net/netip"
	"unsafe"
)

// Table holds a value of the caller's for each route that stands. A route is
// known by its Session and its Key, and the zero V stands for no route. The zero
// Table is empty and ready to use. It may be read from many goroutines at once
// while none changes it.
//
// Most peers have most prefixes, so each prefix and each session is stored once,
// and a route takes eight bytes beside its value.
type Table[V comparable] struct {
	rows     numbered[Key, row[V]] // by Key without path ID
	sessions numbered[Session, sessionRoutes]
	overDump bool
	slots    int
}

type sessionRoutes struct {
	rows bitSet // the numbers of the rows in which it has a slot
	// ended says that no entry of the dump stands for this session.
	ended bool
}

// Entry is a route that stands.
type Entry[V comparable] struct {
	Session Session
	Key     Key
	Value   V
}

// OverDump returns a Table for the changes since a table dump that is too large
// to hold. It also remembers withdrawals and ends of sessions, so that Supersedes
// can say which entries of the dump no longer stand.
func OverDump[V comparable]() *Table[V] {
	return &Table[V]{overDump: true}
}

// Announce makes a route stand with a value that is not zero. It returns the value
// of the route that this replaces.
func (t *Table[V]) Announce(session Session, key Key, value V) (replaced V) {
	sessionNumber := t.sessions.add(session)
	rowNumber := t.rows.add(key.WithoutPathID())
	row := t.rows.value(rowNumber)
	at, present := row.find(sessionNumber, key.pathID)
	if !present {
		row.insert(at, slot[V]{session: sessionNumber, pathID: key.pathID}, t.sessions.len())
		t.sessions.value(sessionNumber).rows.add(rowNumber)
		t.slots++
	}
	replaced = (*row)[at].value
	(*row)[at].value = value
	return replaced
}

// Withdraw removes a route, and returns its value.
func (t *Table[V]) Withdraw(session Session, key Key) (removed V) {
	if t.overDump {
		return t.Announce(session, key, removed) // The zero value hides the entry of the dump.
	}
	rowNumber, at, present := t.locate(session, key)
	if !present {
		return removed
	}
	removed = (*t.rows.value(rowNumber))[at].value
	t.removeSlot(rowNumber, at)
	return removed
}

// EndSession removes all the routes of a session, and calls removed, unless it is nil,
// with each of them.
func (t *Table[V]) EndSession(session Session, removed func(Key, V)) {
	var zero V
	sessionNumber := t.sessions.add(session)
	for rowNumber := range t.sessions.value(sessionNumber).rows.all() {
		key := t.rows.key(rowNumber)
		row := t.rows.value(rowNumber)
		at, _ := row.find(sessionNumber, 0)
		for at < len(*row) && (*row)[at].session == sessionNumber {
			gone := (*row)[at]
			t.removeSlot(rowNumber, at)
			if removed != nil && gone.value != zero {
				key.pathID = gone.pathID
				removed(key, gone.value)
			}
		}
	}
	if t.overDump {
		*t.sessions.value(sessionNumber) = sessionRoutes{ended: true}
	} else {
		t.sessions.remove(sessionNumber)
	}
}

// Get returns the value of a route.
func (t *Table[V]) Get(session Session, key Key) (value V) {
	if rowNumber, at, present := t.locate(session, key); present {
		value = (*t.rows.value(rowNumber))[at].value
	}
	return value
}

// Supersedes reports whether a Table from OverDump has replaced or removed the
// dump's entry for a route.
func (t *Table[V]) Supersedes(session Session, key Key) bool {
	_, _, changed := t.locate(session, key)
	return changed || t.Ended(session)
}

// Ended reports whether a Table from OverDump has seen the end of a session.
func (t *Table[V]) Ended(session Session) bool {
	number, known := t.sessions.find(session)
	return known && t.sessions.value(number).ended
}

// All yields the routes that stand. Those of one prefix come together.
func (t *Table[V]) All() iter.Seq[Entry[V]] {
	return func(yield func(Entry[V]) bool) {
		for rowNumber := range t.rows.all() {
			if !t.yieldRow(rowNumber, yield) {
				return
			}
		}
	}
}

// RoutesTo yields the unicast routes to exactly this prefix. Those of one session come together.
func (t *Table[V]) RoutesTo(prefix netip.Prefix) iter.Seq[Entry[V]] {
	return func(yield func(Entry[V]) bool) {
		if rowNumber, known := t.rows.find(NewKey(prefix, 0)); known {
			t.yieldRow(rowNumber, yield)
		}
	}
}

// CountTo returns the number of unicast routes to exactly this prefix.
func (t *Table[V]) CountTo(prefix netip.Prefix) int {
	rowNumber, known := t.rows.find(NewKey(prefix, 0))
	if !known {
		return 0
	}
	return len(*t.rows.value(rowNumber))
}

// Prefixes yields the prefixes that have a unicast route.
func (t *Table[V]) Prefixes() iter.Seq[netip.Prefix] {
	return func(yield func(netip.Prefix) bool) {
		for rowNumber := range t.rows.all() {
			if key := t.rows.key(rowNumber); !key.multicast && !yield(key.Prefix()) {
				return
			}
		}
	}
}

// Len returns the number of routes. In a Table from OverDump, withdrawals count too.
func (t *Table[V]) Len() int { return t.slots }

// Memory estimates the bytes that the Table takes, without what its values point to.
func (t *Table[V]) Memory() int {
	const rowSize = 120 // its key twice, its slice, and the free space of a map and a list
	slotSize := int(unsafe.Sizeof(slot[V]{})) * 5 / 4
	sessionSize := 200 + t.rows.len()/8
	return t.slots*slotSize + t.rows.len()*rowSize + t.sessions.len()*sessionSize
}

func (t *Table[V]) locate(session Session, key Key) (rowNumber uint32, at int, present bool) {
	rowNumber, known := t.rows.find(key.WithoutPathID())
	if !known {
		return 0, 0, false
	}
	sessionNumber, known := t.sessions.find(session)
	if !known {
		return 0, 0, false
	}
	at, present = t.rows.value(rowNumber).find(sessionNumber, key.pathID)
	return rowNumber, at, present
}

func (t *Table[V]) removeSlot(rowNumber uint32, at int) {
	row := t.rows.value(rowNumber)
	sessionNumber := (*row)[at].session
	row.remove(at)
	t.slots--
	if !row.has(sessionNumber) {
		t.sessions.value(sessionNumber).rows.remove(rowNumber)
	}
	if len(*row) == 0 {
		t.rows.remove(rowNumber)
	}
}

func (t *Table[V]) yieldRow(rowNumber uint32, yield func(Entry[V]) bool) (more bool) {
	var zero V
	key := t.rows.key(rowNumber)
	for _, slot := range *t.rows.value(rowNumber) {
		key.pathID = slot.pathID
		if slot.value != zero && !yield(Entry[V]{Session: t.sessions.key(slot.session), Key: key, Value: slot.value}) {
			return false
		}
	}
	return true
}
