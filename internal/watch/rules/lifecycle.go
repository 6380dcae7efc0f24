package rules

import (
	"cmp"
	"net/netip"
	"slices"
	"time"
)

const (
	// ReopenWithin is how soon a route must return to reopen its incident. It makes
	// one event of a route that flaps or spreads slowly.
	ReopenWithin = 5 * time.Minute
	// MaxOpen is the most open incidents that one watch may have.
	MaxOpen = 10_000
)

type phase uint8

const (
	pending phase = iota // it has too few peers, or has not lasted for the hold time
	open
	closed
)

// trackedIncident is an Incident, and what a Tracker needs to know of it until it is long over.
type trackedIncident struct {
	*Incident
	phase phase
	// isAnnounced says that it has been open at some time.
	isAnnounced bool
	// announcedSeverity is the severity of its last event.
	announcedSeverity Severity

	// due is when its hold time ends, by the Tracker's clock.
	due int64
	// ending and endedAt are how it closes, if no peer is found to keep it open.
	ending  Ending
	endedAt int64

	isUnsaved    bool
	isWorthEvent bool
}

// isAlive reports whether the cause of the incident is still there.
func (in *trackedIncident) isAlive() bool {
	if in.Kind() == VisibilityLost {
		return in.ending == ""
	}
	return in.activePeers() > 0
}

func (in *trackedIncident) mayReopenAt(micros int64) bool {
	wentByItself := in.Ending == Withdrawn || in.Ending == Recovered
	return wentByItself && micros-in.Closed <= ReopenWithin.Microseconds()
}

// isDismissed reports whether a person has closed the incident. Only newer updates can then raise it again.
func (in *trackedIncident) isDismissed() bool { return in.phase == closed && in.Ending == ClosedByUser }

// find returns the incident that a finding belongs to: one that is not over, or that was a moment
// ago, or that was dismissed when the finding was known.
func (t *Tracker) find(found finding, route Route, micros int64) *trackedIncident {
	for _, in := range slices.Backward(t.byPrefix[route.Prefix]) {
		isSame := in.isAbout(found.watch.ID, route.Origins, found.reasons[0], found.faultASN)
		if isSame && (in.phase != closed || in.mayReopenAt(micros) || (in.isDismissed() && micros <= in.LastSeen)) {
			return in
		}
	}
	return nil
}

// raise returns the incident for a finding, which it starts if need be. It returns nil if
// that has been dismissed, or the watch has too many for another.
func (t *Tracker) raise(found finding, route Route, micros int64) *trackedIncident {
	in := t.find(found, route, micros)
	if in != nil && in.isDismissed() {
		return nil
	}
	if in == nil || in.phase == closed {
		state := t.stateOf(found.watch.ID)
		if state.incidents >= MaxOpen {
			t.losses.Incidents++
			return nil
		}
		state.incidents++
	}
	if in == nil {
		in = &trackedIncident{Incident: newIncident(found.watch.Watch, route, found.reasons[0], micros)}
		in.Severity = found.severity
		in.Details.FaultASN = found.faultASN
		in.Details.Cause = found.cause
		t.byPrefix[route.Prefix] = append(t.byPrefix[route.Prefix], in)
	}
	if in.phase == closed {
		in.phase = pending
	}

	if found.severity.isAbove(in.Severity) {
		in.Severity = found.severity
		in.Details.Cause = found.cause
		t.markUnsaved(in, true)
	}
	if !slices.Equal(in.Reasons, found.reasons) || in.WatchName != found.watch.Name {
		t.markUnsaved(in, true)
	}
	in.Reasons = found.reasons
	in.WatchName = found.watch.Name
	in.Details.Expected = found.expected
	in.Details.Description = found.rule.Description
	return in
}

// addEvidence notes that a route keeps an incident alive.
func (t *Tracker) addEvidence(in *trackedIncident, entry tableEntry, micros int64) {
	if !in.isAnnounced {
		in.FirstSeen = min(in.FirstSeen, micros)
	}
	if micros > in.LastSeen {
		in.LastSeen = micros
		t.markUnsaved(in, false)
	}
	sighting := in.sightingBy(entry.Session)
	if sighting == nil {
		sighting = in.addSighting(entry.Session)
		if sighting == nil {
			return
		}
		t.markUnsaved(in, true)
	}
	if sighting.addPath(entry.Key.PathID()) || sighting.Path != entry.Value.path.text {
		t.markUnsaved(in, false)
	}
	sighting.PeerASN = t.peerASNs[entry.Session]
	sighting.Path = entry.Value.path.text
	sighting.OTC = entry.Value.path.otc
}

// release notes that a route keeps no incident alive, but for those that it has just raised.
func (t *Tracker) release(entry tableEntry, raised []*trackedIncident, micros int64) {
	for _, in := range t.byPrefix[entry.Key.Prefix()] {
		if in.phase == closed || in.Kind() == VisibilityLost || slices.Contains(raised, in) {
			continue
		}
		sighting := in.sightingBy(entry.Session)
		if sighting == nil || !sighting.removePath(entry.Key.PathID()) {
			continue
		}
		t.markUnsaved(in, false)
		if t.isUnchanged(entry, in, sighting) {
			in.ending = Resolved
			in.endedAt = t.now
		} else if in.ending != Resolved {
			in.ending = Withdrawn
			in.endedAt = max(in.endedAt, micros)
		}
	}
}

// isUnchanged reports whether a route is still the one that raised an incident, so that it
// must be the rules that have changed.
func (t *Tracker) isUnchanged(entry tableEntry, in *trackedIncident, sighting *Sighting) bool {
	path := entry.Value.path
	if !entry.Value.stands() || !slices.Equal(path.originsAt(t.peerASNs[entry.Session]), in.Origins) {
		return false
	}
	return in.Kind().class() == UnexpectedOrigin || (path.text == sighting.Path && path.otc == sighting.OTC)
}

// settle opens and closes the incidents of a prefix, after its routes have been judged.
func (t *Tracker) settle(prefix netip.Prefix, micros int64) {
	incidents := t.byPrefix[prefix]
	if len(incidents) == 0 {
		return
	}
	// Openings come first, so that a prefix which is still in trouble never looks well.
	for _, in := range incidents {
		if in.phase == pending && in.isAlive() {
			t.considerOpening(in)
		}
	}
	for _, in := range incidents {
		if in.phase != closed && !in.isAlive() {
			t.close(in, cmp.Or(in.ending, Withdrawn), max(in.endedAt, in.LastSeen))
		}
		in.ending = ""
		in.endedAt = 0
	}

	incidents = slices.DeleteFunc(incidents, func(in *trackedIncident) bool {
		mustRemember := in.mayReopenAt(micros) || (in.isDismissed() && t.causeRemains(in))
		return in.phase == closed && !mustRemember
	})
	t.byPrefix[prefix] = incidents
	if len(incidents) == 0 {
		delete(t.byPrefix, prefix)
	}
}

// causeRemains reports whether any peer of an incident is still as the incident last saw it at fault.
func (t *Tracker) causeRemains(in *trackedIncident) bool {
	return slices.ContainsFunc(in.Peers, func(sighting Sighting) bool {
		return t.standsAt(sighting, in.Route) != (in.Kind() == VisibilityLost)
	})
}

func (t *Tracker) open(in *trackedIncident, now int64) {
	t.setHolding(in, false)
	if !in.isAnnounced {
		in.Created = now
	}
	in.phase = open
	in.isAnnounced = true
	in.Close("", 0)
	t.announce(Opened, in)
}

// close ends an incident. One that was only pending goes without a word.
func (t *Tracker) close(in *trackedIncident, ending Ending, micros int64) {
	wasOpen := in.phase == open
	t.retire(in)
	if !wasOpen {
		return
	}
	if ending == Resolved {
		for i := range in.Peers {
			in.Peers[i].Active = t.standsAt(in.Peers[i], in.Route)
		}
	}
	if in.Severity != in.announcedSeverity {
		t.announce(Updated, in) // Whoever hears of the ending at this severity must have heard of the incident.
	}
	in.Close(ending, micros)
	t.announce(Closed, in)
}

// retire stops counting an incident against its watch's limit.
func (t *Tracker) retire(in *trackedIncident) {
	if in.phase != closed {
		t.stateOf(in.WatchID).incidents--
	}
	in.phase = closed
	in.isUnsaved = false
	t.setHolding(in, false)
}

// standsAt reports whether the peer of a sighting has a route.
func (t *Tracker) standsAt(sighting Sighting, route Route) bool {
	for entry := range t.table.RoutesTo(route.Prefix) {
		if entry.Session == sighting.session() && entry.Value.stands() &&
			(route.Origins == nil || slices.Equal(entry.Value.path.originsAt(sighting.PeerASN), route.Origins)) {
			return true
		}
	}
	return false
}

func (t *Tracker) announce(event Event, in *trackedIncident) {
	change := ChangeOf(event, in.Incident)
	if event == Updated && in.Severity != in.announcedSeverity {
		change.PreviousSeverity = in.announcedSeverity
	}
	t.changes = append(t.changes, change)
	in.announcedSeverity = in.Severity
	in.isUnsaved = false
	in.isWorthEvent = false
}

func (t *Tracker) markUnsaved(in *trackedIncident, isWorthEvent bool) {
	if in.phase != open {
		return
	}
	if !in.isUnsaved {
		t.unsaved = append(t.unsaved, in)
	}
	in.isUnsaved = true
	in.isWorthEvent = in.isWorthEvent || isWorthEvent
}

// Changes returns what has happened and is not yet Recorded, in order. Each opening and
// closing is there, but all else that has happened to an incident is one Change, which may wait for
// its turn under MaxMinorChanges.
func (t *Tracker) Changes() []Change {
	waiting := t.unsaved[:0]
	for _, in := range t.unsaved {
		isPaced := t.MaxMinorChanges > 0 && in.Severity == in.announcedSeverity
		switch {
		case !in.isUnsaved:
			continue
		case isPaced && t.minorChanges >= t.MaxMinorChanges:
			waiting = append(waiting, in)
			continue
		case in.isWorthEvent:
			t.announce(Updated, in)
		default:
			t.announce("", in)
		}
		t.minorChanges++
	}
	clear(t.unsaved[len(waiting):])
	t.unsaved = waiting
	return t.changes
}

// Recorded forgets the first n of the Changes.
func (t *Tracker) Recorded(n int) {
	clear(t.changes[:n])
	t.changes = t.changes[n:]
}
