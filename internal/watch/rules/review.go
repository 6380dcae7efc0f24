package rules

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"monocle/internal/route"
)

// A withdrawal is remembered until no gap from before it can still be filled.
const withdrawalKeptFor = 26 * time.Hour

// SetRules replaces the watches. The routes that stand are judged by them in the next Reviews.
func (t *Tracker) SetRules(rules *Set) {
	t.rules = rules
	isGone := func(watchID int64) bool { return rules.byID[watchID] == nil }
	for _, incidents := range t.byPrefix {
		for _, in := range incidents {
			if in.phase == pending && isGone(in.WatchID) {
				t.retire(in)
			}
		}
	}
	for watchID, state := range t.watches {
		if isGone(watchID) && state.incidents == 0 {
			delete(t.watches, watchID)
		}
	}
	t.ExpireVerdicts()
}

// SetFacts is like SetRules, for the datasets.
func (t *Tracker) SetFacts(facts Facts) {
	t.facts = facts
	t.ExpireVerdicts()
}

// SetFactsOf is like SetFacts, for facts that differ only for some prefixes.
func (t *Tracker) SetFactsOf(facts Facts, isChanged func(netip.Prefix) bool) {
	t.facts = facts
	for prefix := range t.table.Prefixes() {
		if isChanged(prefix) {
			t.stale.push(prefix)
		}
	}
}

// ExpireVerdicts makes the next Reviews judge every route again, and forget what is too old to matter.
func (t *Tracker) ExpireVerdicts() {
	for _, prefix := range slices.SortedFunc(maps.Keys(t.byPrefix), netip.Prefix.Compare) {
		t.stale.push(prefix)
	}
	for prefix := range t.table.Prefixes() {
		t.stale.push(prefix)
	}
	for prefix := range t.strays {
		t.stale.push(prefix)
	}
}

// Review does some of the work that Load, SetRules, SetFacts, Adopt and Merge leave, so that
// a large table does not hold up the feed. It stops after about so many routes, and reports
// whether it is done.
func (t *Tracker) Review(routes int) (done bool) {
	for routes > 0 {
		prefix, found := t.stale.pop()
		if !found && t.merging != nil {
			prefix, found = t.mergeNext()
		}
		if !found {
			return true
		}
		t.review(prefix)
		routes -= 1 + t.table.CountTo(prefix)
	}
	return false
}

func (t *Tracker) review(prefix netip.Prefix) {
	listings := t.decide(prefix)
	t.prune(prefix, listings)
	for entry := range t.table.RoutesTo(prefix) {
		t.judge(entry, listings, entry.Value.micros())
	}
	t.releaseMissing(prefix)
	t.trackVisibility(prefix, listings, true)
	t.settle(prefix, t.latestWordOn(prefix))

	if !t.strays[prefix] && !anyLooksAt(listings, prefix) {
		t.removeWhere(prefix, func(tableEntry) bool { return true })
	}
}

// prune forgets the old withdrawals of a prefix, and works out whether it is a stray.
func (t *Tracker) prune(prefix netip.Prefix, listings []listing) {
	t.removeWhere(prefix, func(entry tableEntry) bool {
		return entry.Value.withdrawn && t.latest-entry.Value.micros() > withdrawalKeptFor.Microseconds()
	})
	isStray := false
	if !anyLooksAt(listings, prefix) {
		for entry := range t.table.RoutesTo(prefix) {
			path := entry.Value.path
			isStray = isStray || (path != nil && t.rules.watchesOrigin(path.originsAt(t.peerASNs[entry.Session])))
		}
	}
	t.setStray(prefix, isStray)
}

// latestWordOn returns the time of the latest update about a prefix or, if the table has none, about any.
func (t *Tracker) latestWordOn(prefix netip.Prefix) int64 {
	if t.table.CountTo(prefix) == 0 {
		return t.latest
	}
	var micros int64
	for entry := range t.table.RoutesTo(prefix) {
		micros = max(micros, entry.Value.micros())
	}
	return micros
}

func (t *Tracker) removeWhere(prefix netip.Prefix, isGone func(tableEntry) bool) {
	var gone []tableEntry
	for entry := range t.table.RoutesTo(prefix) {
		if isGone(entry) {
			gone = append(gone, entry)
		}
	}
	for _, entry := range gone {
		t.table.Withdraw(entry.Session, entry.Key)
	}
}

// releaseMissing releases the routes that an incident names and the table does not have.
func (t *Tracker) releaseMissing(prefix netip.Prefix) {
	for _, in := range t.byPrefix[prefix] {
		for _, sighting := range in.Peers {
			for _, pathID := range sighting.standingPaths() {
				entry := tableEntry{Session: sighting.session(), Key: route.NewKey(prefix, pathID)}
				if t.table.Get(entry.Session, entry.Key) == (lastWord{}) {
					t.release(entry, nil, t.now)
				}
			}
		}
	}
}

// Resume takes up stored incidents, oldest first, and takes their routes to stand.
func (t *Tracker) Resume(incidents []*Incident) {
	for _, incident := range incidents {
		t.Adopt(incident)
		t.noteDropped(incident)
		if incident.IsOpen() && incident.Kind() != VisibilityLost {
			t.restoreRoutes(incident)
		}
	}
}

// restoreRoutes puts in the table what an incident's peers last said.
func (t *Tracker) restoreRoutes(incident *Incident) {
	for _, sighting := range incident.Peers {
		t.peerASNs[sighting.session()] = sighting.PeerASN
		word := lastWord{path: t.paths.get(sighting.Path, sighting.OTC), second: secondOf(incident.LastSeen)}
		pathIDs := sighting.standingPaths()
		if incident.Kind() == VisibilityLost {
			word.withdrawn = true
			pathIDs = []uint32{0}
		}
		for _, pathID := range pathIDs {
			t.table.Announce(sighting.session(), route.NewKey(incident.Prefix, pathID), word)
		}
	}
}

// Adopt takes up an incident that someone else has stored. What the Tracker has not yet
// recorded of it is dropped, and the next Review works that out again from the table.
func (t *Tracker) Adopt(incident *Incident) {
	if !incident.Kind().isTracked() {
		return
	}
	// The Tracker may have closed and forgotten it by now, with only the Change left.
	t.dropChanges(func(other *Incident) bool { return other.ID == incident.ID })
	prefix := incident.Prefix
	t.byPrefix[prefix] = slices.DeleteFunc(t.byPrefix[prefix], func(in *trackedIncident) bool {
		isSame := in.ID == incident.ID || (in.ID == 0 && incident.IsOpen() && in.HasSameSubject(incident))
		if isSame {
			t.retire(in)
			t.dropChanges(func(other *Incident) bool { return other == in.Incident })
		}
		return isSame
	})
	t.track(incident)
	t.stale.push(prefix)
}

// DropUnrecorded forgets the incidents that have not been stored and whose watches have gone.
func (t *Tracker) DropUnrecorded() {
	isOrphan := func(incident *Incident) bool { return incident.ID == 0 && t.rules.byID[incident.WatchID] == nil }
	for _, change := range t.changes {
		for _, in := range t.byPrefix[change.Incident.Prefix] {
			if isOrphan(in.Incident) {
				t.retire(in)
			}
		}
	}
	t.dropChanges(isOrphan)
}

func (t *Tracker) dropChanges(isDropped func(*Incident) bool) {
	t.changes = slices.DeleteFunc(t.changes, func(change Change) bool { return isDropped(change.Incident) })
}

// track adds an incident that has been announced.
func (t *Tracker) track(incident *Incident) {
	in := &trackedIncident{Incident: incident, phase: closed, isAnnounced: true, announcedSeverity: incident.Severity}
	if incident.IsOpen() {
		in.phase = open
		t.stateOf(incident.WatchID).incidents++
	}
	t.byPrefix[incident.Prefix] = append(t.byPrefix[incident.Prefix], in)
}

// prefixQueue holds each prefix at most once, so that frequent changes starve none.
type prefixQueue struct {
	order  []netip.Prefix
	queued map[netip.Prefix]bool
}

func (q *prefixQueue) push(prefix netip.Prefix) {
	if q.queued == nil {
		q.queued = map[netip.Prefix]bool{}
	}
	if !q.queued[prefix] {
		q.queued[prefix] = true
		q.order = append(q.order, prefix)
	}
}

func (q *prefixQueue) pop() (netip.Prefix, bool) {
	if len(q.order) == 0 {
		*q = prefixQueue{}
		return netip.Prefix{}, false
	}
	prefix := q.order[0]
	q.order = q.order[1:]
	delete(q.queued, prefix)
	return prefix, true
}
