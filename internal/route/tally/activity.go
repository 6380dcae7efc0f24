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
		a.place = a.placeOf(PeerMinute{Peer: e.Peer, Local: e.Local, First: second, Last: second})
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
		place := a.placeOf(m)
		a.minutes[place].Announcements += m.Announcements
		a.minutes[place].Withdrawals += m.Withdrawals
	}
}

// placeOf returns where m's peer and minute are counted, and widens the times there to cover m's.
func (a *Activity) placeOf(m PeerMinute) int {
	key := peerMinuteKey{peer: m.Peer, minute: m.First / 60, local: m.Local}
	place, known := a.places[key]
	if !known {
		if a.places == nil {
			a.places = map[peerMinuteKey]int{}
		}
		a.places[key] = len(a.minutes)
		a.minutes = append(a.minutes, PeerMinute{Peer: m.Peer, Local: m.Local, First: m.First, Last: m.Last})
		return len(a.minutes) - 1
	}
	counted := &a.minutes[place]
	counted.First = min(counted.First, m.First)
	counted.Last = max(counted.Last, m.Last)
	return place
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
