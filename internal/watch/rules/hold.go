package rules

import (
	"cmp"
	"maps"
	"math"
	"slices"
)

// considerOpening opens a pending incident that has enough peers, or starts its hold time.
func (t *Tracker) considerOpening(in *trackedIncident) {
	watch := t.rules.byID[in.WatchID]
	if watch == nil || (in.Kind() != VisibilityLost && in.activePeers() < watch.Options.MinPeers) {
		t.setHolding(in, false)
		return
	}
	hold := watch.holdFor(in.Kind()).Microseconds()
	if !t.holding[in] || t.now+hold < in.due { // The watch may have been given a shorter hold time.
		in.due = t.now + hold
	}
	if in.due <= t.now {
		t.open(in, t.now)
		return
	}
	t.setHolding(in, true)
	t.nextDue = min(t.nextDue, in.due)
}

// Advance sets the clock, in microseconds since the Unix epoch, and opens the incidents
// that have lasted for their hold time.
func (t *Tracker) Advance(now int64) {
	t.now = now
	t.minorChanges = 0
	if now < t.nextDue {
		return
	}
	t.nextDue = math.MaxInt64
	for _, in := range slices.SortedFunc(maps.Keys(t.holding), compareDue) {
		if in.due > now {
			t.nextDue = in.due
			return
		}
		t.open(in, in.due)
	}
}

func compareDue(a, b *trackedIncident) int {
	return cmp.Or(
		cmp.Compare(a.due, b.due),
		a.Prefix.Compare(b.Prefix),
		cmp.Compare(a.WatchID, b.WatchID),
		cmp.Compare(a.Kind(), b.Kind()),
		slices.Compare(a.Origins, b.Origins),
		cmp.Compare(a.Details.FaultASN, b.Details.FaultASN),
	)
}

func (t *Tracker) setHolding(in *trackedIncident, isHolding bool) {
	if isHolding || t.holding[in] {
		t.holdingChanges++
	}
	if isHolding {
		t.holding[in] = true
	} else {
		delete(t.holding, in)
	}
}

// Holding returns the incidents that are waiting out a hold time. They must not be changed or kept.
func (t *Tracker) Holding() (incidents []*Incident) {
	for _, in := range slices.SortedFunc(maps.Keys(t.holding), compareDue) {
		incidents = append(incidents, in.Incident)
	}
	return incidents
}

// HoldingChanges counts the changes to what Holding returns.
func (t *Tracker) HoldingChanges() int { return t.holdingChanges }

// ResumeHolding takes up what another Tracker was Holding. The hold times start again.
func (t *Tracker) ResumeHolding(incidents []*Incident) {
	for _, incident := range incidents {
		t.restoreRoutes(incident)
		t.stale.push(incident.Prefix)
	}
}
