package tally

import (
	"cmp"
	"slices"

	"monocle/internal/bgp"
)

// PeerMinute is what went one way between a peer and a collector in one minute of the clock.
type PeerMinute struct {
	Peer        bgp.Peer
	Local       bool  // the collector sent it
	First, Last int64 // the times of the earliest and the latest element, in Unix seconds

	Announcements, Withdrawals int64
}

// Activity counts elements by peer and minute. The zero Activity is ready to use.
type Activity struct {
	minutes []PeerMinute
	places  map[peerMinuteKey]int // in minutes

	// recent saves most look-ups in places. It holds a place for each of some hashes of a peer.
	recent [256]int32

	// These save a look-up for all but the first element of an update.
	serial uint64
	place  int
}

type peerMinuteKey struct {
	peer   bgp.Peer
	minute int64
	local  bool
}

// Count counts an element.
func (a *Activity) Count(e *bgp.Element) {
	if e.Serial != a.serial || e.Serial == 0 {
		second := e.Time / 1e6
		a.serial = e.Serial
		a.place = a.placeOf(e.Peer, e.Local, second, second)
	}
	if e.Type == bgp.Withdraw {
		a.minutes[a.place].Withdrawals++
	} else {
		a.minutes[a.place].Announcements++
	}
}

// Merge adds counts that were made elsewhere.
func (a *Activity) Merge(minutes []PeerMinute) {
	for _, m := range minutes {
		place := a.placeOf(m.Peer, m.Local, m.First, m.Last)
		a.minutes[place].Announcements += m.Announcements
		a.minutes[place].Withdrawals += m.Withdrawals
	}
}

// placeOf returns where a peer's minute is counted, and widens the times there to cover first and last.
func (a *Activity) placeOf(peer bgp.Peer, local bool, first, last int64) int {
	key := peerMinuteKey{peer: peer, minute: first / 60, local: local}
	recent := &a.recent[byte(peer.ASN)^peer.Addr.As16()[15]]
	place := int(*recent)
	if place >= len(a.minutes) || !a.minutes[place].is(key) {
		place = a.findOrAdd(key, first)
		*recent = int32(place)
	}
	counted := &a.minutes[place]
	counted.First = min(counted.First, first)
	counted.Last = max(counted.Last, last)
	return place
}

func (m *PeerMinute) is(key peerMinuteKey) bool {
	return m.Peer == key.peer && m.First/60 == key.minute && m.Local == key.local
}

func (a *Activity) findOrAdd(key peerMinuteKey, second int64) int {
	if place, known := a.places[key]; known {
		return place
	}
	if a.places == nil {
		a.places = map[peerMinuteKey]int{}
	}
	a.places[key] = len(a.minutes)
	a.minutes = append(a.minutes, PeerMinute{Peer: key.peer, Local: key.local, First: second, Last: second})
	return len(a.minutes) - 1
}

// Drain returns the counts, in order of peer and time, and empties the Activity.
func (a *Activity) Drain() []PeerMinute {
	minutes := a.minutes
	a.minutes = nil
	a.serial = 0
	clear(a.places)
	slices.SortFunc(minutes, func(x, y PeerMinute) int {
		if x.Peer != y.Peer {
			return comparePeers(x.Peer, y.Peer)
		}
		if x.First == y.First && x.Local != y.Local {
			return compareLocalLast(x.Local)
		}
		return cmp.Compare(x.First, y.First)
	})
	return minutes
}

func compareLocalLast(isLocal bool) int {
	if isLocal {
		return 1
	}
	return -1
}
