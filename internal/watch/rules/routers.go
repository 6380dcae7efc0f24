package rules

import (
	"slices"
	"strings"

	"monocle/internal/bmp"
	"monocle/internal/route"
)

// isEcho reports whether a session only repeats another of the same router. A router may tell of
// one neighbour's route before policy, after it, and again as its best, but that is one peer.
func isEcho(session route.Session, all []route.Session) bool {
	if before, isPost := strings.CutSuffix(session.Collector, bmp.PostPolicy.Suffix()); isPost {
		return slices.Contains(all, route.Session{Collector: before, Peer: session.Peer})
	}
	router := bmp.RouterOf(session.Collector)
	return isLocRIB(session.Collector) && slices.ContainsFunc(all, func(other route.Session) bool {
		return other.Collector != session.Collector && bmp.RouterOf(other.Collector) == router
	})
}

func mayEcho(collector string) bool {
	return strings.HasSuffix(collector, bmp.PostPolicy.Suffix()) || isLocRIB(collector)
}

func isLocRIB(collector string) bool { return strings.HasSuffix(collector, bmp.LocRIB.Suffix()) }

// countPeers counts the sightings that wanted accepts, but for echoes.
func countPeers(sightings []Sighting, wanted func(*Sighting) bool) (count int) {
	var mayBeEchoes bool
	for i := range sightings {
		if wanted(&sightings[i]) {
			count++
			mayBeEchoes = mayBeEchoes || mayEcho(sightings[i].Collector)
		}
	}
	if !mayBeEchoes {
		return count
	}

	var sessions []route.Session
	for i := range sightings {
		if wanted(&sightings[i]) {
			sessions = append(sessions, sightings[i].session())
		}
	}
	for _, session := range sessions {
		if isEcho(session, sessions) {
			count--
		}
	}
	return count
}

// repeatsAnother is isEcho, among the routes and withdrawals of the entry's prefix.
func (t *Tracker) repeatsAnother(entry tableEntry) bool {
	if !mayEcho(entry.Session.Collector) {
		return false
	}
	var sessions []route.Session
	for other := range t.table.RoutesTo(entry.Key.Prefix()) {
		sessions = append(sessions, other.Session)
	}
	return isEcho(entry.Session, sessions)
}
