// Package route says which routes stand after a stream of announcements,
// withdrawals and ends of sessions. The packages below it choose, count, write
// and sort the elements of such a stream.
package route

import "iter"

// Table holds a value of the caller's for each route that stands. A route is
// known by its Session and its Key. The zero Table is empty and ready to use. It
// may be read from many goroutines at once while none changes it.
type Table[V any] struct {
	sessions map[Session]*sessionRoutes[V]
	overDump bool
	entries  int
}

type sessionRoutes[V any] struct {
	// A nil value is a withdrawal that hides an entry of the dump.
	routes map[Key]*V
	// ended says that no entry of the dump stands for this session.
	ended bool
}

// OverDump returns a Table for the changes since a table dump that is too large
// to hold. It also remembers withdrawals and ends of sessions, so that Supersedes
// can say which entries of the dump no longer stand.
func OverDump[V any]() *Table[V] {
	return &Table[V]{overDump: true}
}

// Announce makes a route stand with a value that is not nil. It returns the value
// of the route that this replaces, or nil.
func (t *Table[V]) Announce(session Session, key Key, value *V) (replaced *V) {
	routes := t.session(session).routes
	replaced, present := routes[key]
	if !present {
		t.entries++
	}
	routes[key] = value
	return replaced
}

// Withdraw removes a route. It returns the route's value, or nil if it did not stand.
func (t *Table[V]) Withdraw(session Session, key Key) (removed *V) {
	if t.overDump {
		return t.Announce(session, key, nil)
	}
	removed = t.Get(session, key)
	if removed != nil {
		delete(t.sessions[session].routes, key)
		t.entries--
	}
	return removed
}

// EndSession removes all the routes of a session, and returns them in no
// particular order.
func (t *Table[V]) EndSession(session Session) iter.Seq2[Key, *V] {
	removed := t.session(session).routes
	t.entries -= len(removed)
	delete(t.sessions, session)
	if t.overDump {
		t.session(session).ended = true
	}
	return standing(removed)
}

// Get returns the value of a route, or nil if it does not stand.
func (t *Table[V]) Get(session Session, key Key) *V {
	held := t.sessions[session]
	if held == nil {
		return nil
	}
	return held.routes[key]
}

// Supersedes reports whether a Table from OverDump has replaced or removed the
// dump's entry for a route.
func (t *Table[V]) Supersedes(session Session, key Key) bool {
	held := t.sessions[session]
	if held == nil {
		return false
	}
	_, changed := held.routes[key]
	return changed || held.ended
}

// Ended reports whether a Table from OverDump has seen the end of a session.
func (t *Table[V]) Ended(session Session) bool {
	held := t.sessions[session]
	return held != nil && held.ended
}

// Entry is a route that stands.
type Entry[V any] struct {
	Session Session
	Key     Key
	Value   *V
}

// All yields the routes that stand, in no particular order.
func (t *Table[V]) All() iter.Seq[Entry[V]] {
	return func(yield func(Entry[V]) bool) {
		for session, held := range t.sessions {
			for key, value := range standing(held.routes) {
				if !yield(Entry[V]{Session: session, Key: key, Value: value}) {
					return
				}
			}
		}
	}
}

// Memory estimates the bytes that the Table takes, without its values.
func (t *Table[V]) Memory() int {
	const (
		entrySize   = 56 // a key and a pointer, with the map's free slots
		sessionSize = 10 * entrySize
	)
	return t.entries*entrySize + len(t.sessions)*sessionSize
}

func (t *Table[V]) session(session Session) *sessionRoutes[V] {
	held := t.sessions[session]
	if held != nil {
		return held
	}
	if t.sessions == nil {
		t.sessions = map[Session]*sessionRoutes[V]{}
	}
	held = &sessionRoutes[V]{routes: map[Key]*V{}}
	t.sessions[session] = held
	return held
}

func standing[V any](routes map[Key]*V) iter.Seq2[Key, *V] {
	return func(yield func(Key, *V) bool) {
		for key, value := range routes {
			if value != nil && !yield(key, value) {
				return
			}
		}
	}
}
