package rules

import (
	"net/netip"
	"slices"
	"time"

	"monocle/internal/route"
)

// Past is what a replay of the archives has found, for the Tracker of the live feed to Merge.
type Past struct {
	Tracker *Tracker
	// Tables gives, for each collector whose whole table the Tracker had, the time at which it had it.
	Tables map[string]time.Time
	// Missed are incidents that the live feed did not bring.
	Missed []*Incident
}

// A merge is a Past that is being taken up, a prefix at a time.
type merge struct {
	Past
	prefixes prefixQueue
	missed   map[netip.Prefix][]*Incident
}

// Merge takes up what the archives say, in the next Reviews. For each route the later word
// counts, whichever Tracker has it. The Review of an earlier Merge must be done.
func (t *Tracker) Merge(past Past) {
	m := &merge{Past: past, missed: map[netip.Prefix][]*Incident{}}
	for _, incident := range past.Missed {
		m.missed[incident.Prefix] = append(m.missed[incident.Prefix], incident)
		m.prefixes.push(incident.Prefix)
	}
	for prefix := range past.Tracker.table.Prefixes() {
		m.prefixes.push(prefix)
	}
	for prefix := range t.table.Prefixes() {
		m.prefixes.push(prefix)
	}
	for session, asn := range past.Tracker.peerASNs {
		if t.peerASNs[session] == 0 {
			t.peerASNs[session] = asn
		}
	}
	for session, second := range past.Tracker.ended {
		t.ended[session] = max(t.ended[session], second)
	}
	t.merging = m
}

// mergeNext merges one prefix, and returns it. It reports whether there was one left.
func (t *Tracker) mergeNext() (netip.Prefix, bool) {
	m := t.merging
	prefix, found := m.prefixes.pop()
	if !found {
		t.merging = nil
		for watchID, state := range m.Tracker.watches {
			for collector := range state.tables {
				t.stateOf(watchID).tables[collector] = true
			}
		}
		return prefix, false
	}

	for _, incident := range m.missed[prefix] {
		t.addMissed(incident)
	}
	t.removeWhere(prefix, func(entry tableEntry) bool {
		goneAt, isGone := m.goneAt(entry, t.peerASNs[entry.Session])
		if isGone {
			t.release(tableEntry{Session: entry.Session, Key: entry.Key}, nil, goneAt)
		}
		return isGone
	})
	for entry := range m.Tracker.table.RoutesTo(prefix) {
		t.mergeRoute(entry)
	}
	return prefix, true
}

// goneAt reports whether the Past shows that a route has gone without being withdrawn, and by when.
func (m *merge) goneAt(entry tableEntry, peerASN uint32) (micros int64, isGone bool) {
	past := m.Tracker
	if ended, ok := past.ended[entry.Session]; ok && ended >= entry.Value.second {
		return int64(ended) * 1e6, true
	}
	whole, ok := m.Tables[entry.Session.Collector]
	if !ok || !entry.Value.stands() || whole.Unix() <= int64(entry.Value.second) || past.losses.Routes > 0 {
		return 0, false
	}
	wasLookedFor := past.rules.Covers(entry.Key.Prefix()) ||
		past.rules.watchesOrigin(entry.Value.path.originsAt(peerASN))
	return whole.UnixMicro(), wasLookedFor && past.table.Get(entry.Session, entry.Key) == lastWord{}
}

// mergeRoute lets the archives win a tie, since they hold the whole of each second.
func (t *Tracker) mergeRoute(entry tableEntry) {
	live := t.table.Get(entry.Session, entry.Key)
	word := entry.Value
	if word.second < t.ended[entry.Session] {
		return
	}
	if live == (lastWord{}) && t.wasDropped(entry) {
		return
	}
	if live.second > word.second {
		word, live = live, word
	}
	if word.path == nil {
		word.path = live.path // The earlier word shows what was withdrawn.
	}
	if live == (lastWord{}) && t.isFull() {
		t.losses.Routes++
		return
	}
	t.table.Announce(entry.Session, entry.Key, word)
}

// A droppedRoute is one that an earlier Tracker saw go, which archives that lag may still have.
type droppedRoute struct {
	session route.Session
	prefix  netip.Prefix
	path    string // empty for any
}

// noteDropped remembers the routes that a stored incident shows to have gone.
func (t *Tracker) noteDropped(incident *Incident) {
	for _, sighting := range incident.Peers {
		dropped := droppedRoute{session: sighting.session(), prefix: incident.Prefix}
		switch {
		case sighting.Active:
		case incident.Ending == Withdrawn:
			dropped.path = sighting.Path
			t.dropped[dropped] = max(t.dropped[dropped], secondOf(incident.Closed))
		case incident.IsOpen() && incident.Kind() == VisibilityLost:
			t.dropped[dropped] = max(t.dropped[dropped], secondOf(incident.LastSeen))
		}
	}
}

func (t *Tracker) wasDropped(entry tableEntry) bool {
	if !entry.Value.stands() {
		return false
	}
	anyPath := droppedRoute{session: entry.Session, prefix: entry.Key.Prefix()}
	samePath := anyPath
	samePath.path = entry.Value.path.text
	return entry.Value.second <= max(t.dropped[anyPath], t.dropped[samePath])
}

func (t *Tracker) addMissed(incident *Incident) {
	watch := t.rules.byID[incident.WatchID]
	if watch == nil || t.stateOf(watch.ID).incidents >= MaxOpen {
		return
	}
	if incident.IsOpen() {
		incidents := t.byPrefix[incident.Prefix]
		at := slices.IndexFunc(incidents, func(in *trackedIncident) bool {
			return in.phase != closed && in.HasSameSubject(incident)
		})
		if at >= 0 && incidents[at].phase == open {
			return
		}
		if at >= 0 {
			t.retire(incidents[at])
		}
		t.track(incident)
	}

	incident.Created = t.now
	incident.Details.FromArchive = true
	opening := ChangeOf(Opened, incident)
	opening.State.Close("", 0)
	t.changes = append(t.changes, opening)
	if !incident.IsOpen() {
		t.changes = append(t.changes, ChangeOf(Closed, incident))
	}
}
