package rules

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"monocle/internal/route"
	"monocle/internal/rpki"
)

const (
	// ReopenWithin is how soon a route must return to reopen its incident. It makes
	// one event of a route that flaps or spreads slowly.
	ReopenWithin = 5 * time.Minute
	// MaxOpen is the most open incidents that one watch may have.
	MaxOpen = 10_000
	// This is more than the sessions that RIS and RouteViews have together.
	maxPeers = 5000
)

// Recorder keeps the incidents of a Tracker.
type Recorder interface {
	// Publish saves an incident and announces the event. It gives a new incident
	// its ID and Created.
	Publish(event Event, incident *Incident) error
	// Save saves a change that is not worth an event.
	Save(incident *Incident) error
}

// Tracker turns updates into incidents. An incident stays open for as long as one
// of the routes that raised it stands.
type Tracker struct {
	rules    *Set
	vrps     *rpki.Index
	recorder Recorder

	// offending holds the routes that keep incidents open, and no others.
	offending route.Table[offendingRoute]
	byPrefix  map[netip.Prefix][]*Incident // open and closed, oldest first
	openCount map[int64]int                // by watch ID
	// unsaved holds the open incidents that have changed since they were recorded.
	// The value says whether the change is worth an event.
	unsaved map[*Incident]bool
	dropped int
}

type offendingRoute struct {
	incidents []*Incident // one for each watch that objects to the route
}

// NewTracker returns a Tracker that knows of no incident. It records each opening
// and closing at once, and other changes in Flush.
func NewTracker(rules *Set, vrps *rpki.Index, recorder Recorder) *Tracker {
	return &Tracker{
		rules:     rules,
		vrps:      vrps,
		recorder:  recorder,
		byPrefix:  map[netip.Prefix][]*Incident{},
		openCount: map[int64]int{},
		unsaved:   map[*Incident]bool{},
	}
}

// Resume takes up stored incidents, oldest first. They need only be those that the
// coming updates can touch, so openCount gives each watch's number of open ones.
func (t *Tracker) Resume(incidents []*Incident, openCount map[int64]int) {
	maps.Copy(t.openCount, openCount)
	for _, incident := range incidents {
		t.byPrefix[incident.Prefix] = append(t.byPrefix[incident.Prefix], incident)
		if !incident.IsOpen() {
			continue
		}
		for _, sighting := range incident.Peers {
			for _, pathID := range sighting.standingPaths() {
				t.hold(sighting.session(), route.NewKey(incident.Prefix, pathID), incident)
			}
		}
	}
}

// Dropped returns how many announcements opened no incident because of MaxOpen.
func (t *Tracker) Dropped() int { return t.dropped }

// Apply takes the next update. Its error is the Recorder's.
func (t *Tracker) Apply(update Update) error {
	if update.EndsSession() {
		return t.endSession(update)
	}
	session := update.session()
	key := route.NewKey(update.Prefix, update.PathID)
	replaced := t.offending.Withdraw(session, key)

	for _, finding := range t.rules.Judge(update.Route, t.vrps) {
		incident, err := t.raise(update, finding)
		if err != nil {
			return err
		}
		if incident != nil {
			t.hold(session, key, incident)
		}
	}
	if replaced == nil {
		return nil
	}
	for _, incident := range replaced.incidents {
		if slices.Equal(incident.Origins, update.Origins) {
			t.hold(session, key, incident) // It is the same route, announced again.
			continue
		}
		if err := t.release(update, incident, update.PathID); err != nil {
			return err
		}
	}
	return nil
}

// Flush records the changes to open incidents since the last Flush.
func (t *Tracker) Flush() error {
	for _, incident := range slices.SortedFunc(maps.Keys(t.unsaved), compareIDs) {
		var err error
		if t.unsaved[incident] {
			err = t.recorder.Publish(Updated, incident)
		} else {
			err = t.recorder.Save(incident)
		}
		if err != nil {
			return err
		}
		delete(t.unsaved, incident)
	}
	return nil
}

func compareIDs(a, b *Incident) int { return cmp.Compare(a.ID, b.ID) }

// hold notes that a route stands and keeps an incident open.
func (t *Tracker) hold(session route.Session, key route.Key, incident *Incident) {
	held := t.offending.Get(session, key)
	if held == nil {
		held = new(offendingRoute)
		t.offending.Announce(session, key, held)
	}
	// They are kept in order, so that their events are too.
	at, present := slices.BinarySearchFunc(held.incidents, incident, compareIDs)
	if !present {
		held.incidents = slices.Insert(held.incidents, at, incident)
	}
}

func (t *Tracker) endSession(update Update) error {
	lostPaths := map[*Incident][]uint32{}
	for key, removed := range t.offending.EndSession(update.session()) {
		for _, incident := range removed.incidents {
			lostPaths[incident] = append(lostPaths[incident], key.PathID())
		}
	}
	for _, incident := range slices.SortedFunc(maps.Keys(lostPaths), compareIDs) {
		if err := t.release(update, incident, lostPaths[incident]...); err != nil {
			return err
		}
	}
	return nil
}

// raise opens the incident for a finding, or adds the update to it if it is open.
// It returns nil if the watch has too many open incidents for another.
func (t *Tracker) raise(update Update, finding Finding) (*Incident, error) {
	watch := finding.Watch
	incident := t.findCurrent(update, watch)
	opening := incident == nil || !incident.IsOpen()
	if opening && t.openCount[watch.ID] >= MaxOpen {
		t.dropped++
		return nil, nil
	}
	if incident == nil {
		incident = &Incident{WatchID: watch.ID, Route: update.Route, FirstSeen: update.Time}
		t.byPrefix[update.Prefix] = append(t.byPrefix[update.Prefix], incident)
	}

	newReasons := !slices.Equal(incident.Reasons, finding.Reasons)
	newPeer := addSighting(incident, update)
	incident.WatchName = watch.Name
	incident.Reasons = finding.Reasons
	incident.FirstSeen = min(incident.FirstSeen, update.Time)
	incident.LastSeen = max(incident.LastSeen, update.Time)
	if !opening {
		t.markUnsaved(incident, newPeer || newReasons)
		return incident, nil
	}

	incident.Closed = 0
	incident.Ending = ""
	t.openCount[watch.ID]++
	return incident, t.recorder.Publish(Opened, incident)
}

// findCurrent returns the incident that an announcement belongs to: an open one,
// or one whose route was withdrawn only a moment ago.
func (t *Tracker) findCurrent(update Update, watch *Watch) *Incident {
	for _, incident := range slices.Backward(t.byPrefix[update.Prefix]) {
		if incident.WatchID != watch.ID || !slices.Equal(incident.Origins, update.Origins) {
			continue
		}
		justWithdrawn := incident.Ending == Withdrawn && update.Time-incident.Closed <= ReopenWithin.Microseconds()
		if incident.IsOpen() || justWithdrawn {
			return incident
		}
	}
	return nil
}

// addSighting adds an announcement to the evidence, and reports whether its peer is new.
func addSighting(incident *Incident, update Update) (newPeer bool) {
	sighting := incident.sightingBy(update.session())
	if sighting == nil {
		if len(incident.Peers) >= maxPeers {
			return true
		}
		newPeer = true
		incident.Peers = append(incident.Peers, Sighting{Collector: update.Collector, PeerIP: update.Peer.Addr})
		incident.PeerCount = len(incident.Peers)
		sighting = &incident.Peers[len(incident.Peers)-1]
	}
	sighting.PeerASN = update.Peer.ASN
	sighting.Path = update.Path
	sighting.addPath(update.PathID)
	return newPeer
}

// release notes that some of a peer's paths are gone, and closes the incident if
// they were the last.
func (t *Tracker) release(update Update, incident *Incident, pathIDs ...uint32) error {
	sighting := incident.sightingBy(update.session())
	if sighting == nil || !incident.IsOpen() {
		return nil
	}
	for _, pathID := range pathIDs {
		sighting.removePath(pathID)
	}
	if incident.isSeenByAnyPeer() {
		t.markUnsaved(incident, false)
		return nil
	}

	incident.Close(Withdrawn, max(update.Time, incident.LastSeen))
	t.openCount[incident.WatchID]--
	delete(t.unsaved, incident)
	return t.recorder.Publish(Closed, incident)
}

func (t *Tracker) markUnsaved(incident *Incident, worthAnEvent bool) {
	t.unsaved[incident] = t.unsaved[incident] || worthAnEvent
}
