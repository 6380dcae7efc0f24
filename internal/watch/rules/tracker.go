package rules

import (
	"maps"
	"net/netip"
	"slices"

	"monocle/internal/bgp"
	"monocle/internal/route"
)

// Tracker turns updates into incidents. It keeps the table of the watched routes, so
// that it knows who had a prefix, and can judge what stands again when the rules change.
//
// Its clock, which only Advance moves, measures hold times. All other times are those
// that the updates bear.
type Tracker struct {
	// MaxRoutes bounds the table, if it is not 0. Routes that break a rule are kept even beyond it.
	MaxRoutes int
	// MaxMinorChanges, if it is not 0, bounds the Changes between two calls of Advance that neither
	// open nor close an incident, nor raise its severity. The others wait, and take in what follows.
	MaxMinorChanges int
	minorChanges    int

	rules *Set
	facts Facts
	now   int64
	// latest is the time of the last update, by which the earlier ones are old.
	latest int64

	table        route.Table[lastWord]
	paths        pathCache
	peerASNs     map[route.Session]uint32
	ended        map[route.Session]uint32 // the second in which each session last ended
	dropped      map[droppedRoute]uint32  // the second by which each had gone
	routers      map[string]bool          // the collectors that are routers
	strays       map[netip.Prefix]bool
	strayChanges int
	watches      map[int64]*watchState

	byPrefix       map[netip.Prefix][]*trackedIncident // oldest first
	holding        map[*trackedIncident]bool           // those that wait out a hold time
	holdingChanges int
	nextDue        int64 // no hold time ends before this
	changes        []Change
	unsaved        []*trackedIncident // open ones that have changed since their last Change
	losses         Losses

	stale   prefixQueue
	merging *merge
	// This is reused from one prefix to the next.
	listings []listing
}

// lastWord is the latest that a peer has said of a route. Withdrawals are kept for a
// while, both to count who has lost a prefix and so that older news cannot undo them.
type lastWord struct {
	path      *asPath // for a withdrawal, the path before it, or nil if that is unknown
	second    uint32  // since the Unix epoch
	withdrawn bool
}

func (w lastWord) stands() bool { return w.path != nil && !w.withdrawn }

func (w lastWord) micros() int64 { return int64(w.second) * 1e6 }

func secondOf(micros int64) uint32 { return uint32(micros / 1e6) }

type watchState struct {
	incidents int             // those that are open or about to be
	tables    map[string]bool // the collectors whose tables it has begun from
	widest    map[bool]int    // the most routes that one of its prefixes has had, by whether it is IPv6
}

// Losses counts what a Tracker had no room for.
type Losses struct {
	Incidents int // announcements that opened no incident, because of MaxOpen
	Routes    int // routes that were judged but not kept, because of MaxRoutes
}

// NewTracker returns a Tracker that knows of no route and no incident.
func NewTracker(rules *Set, facts Facts) *Tracker {
	return &Tracker{
		rules:    rules,
		facts:    facts,
		paths:    pathCache{},
		peerASNs: map[route.Session]uint32{},
		ended:    map[route.Session]uint32{},
		dropped:  map[droppedRoute]uint32{},
		routers:  map[string]bool{},
		strays:   map[netip.Prefix]bool{},
		watches:  map[int64]*watchState{},
		byPrefix: map[netip.Prefix][]*trackedIncident{},
		holding:  map[*trackedIncident]bool{},
	}
}

// Losses returns what the Tracker has had no room for so far.
func (t *Tracker) Losses() Losses { return t.losses }

// Routes returns the number of routes and recent withdrawals in the table.
func (t *Tracker) Routes() int { return t.table.Len() }

// Memory estimates the bytes that the table takes.
func (t *Tracker) Memory() int64 {
	const pathMemory = 230
	return int64(t.table.Memory() + pathMemory*len(t.paths))
}

// Strays returns, in order, the prefixes that matter only because a watched AS has announced them.
func (t *Tracker) Strays() []netip.Prefix {
	return slices.SortedFunc(maps.Keys(t.strays), netip.Prefix.Compare)
}

// StrayChanges counts the changes to the Strays.
func (t *Tracker) StrayChanges() int { return t.strayChanges }

func (t *Tracker) setStray(prefix netip.Prefix, isStray bool) {
	if t.strays[prefix] == isStray {
		return
	}
	t.strayChanges++
	if isStray {
		t.strays[prefix] = true
	} else {
		delete(t.strays, prefix)
	}
}

// HasEndedSessions reports whether the Tracker has seen the end of any session.
func (t *Tracker) HasEndedSessions() bool { return len(t.ended) > 0 }

// Expect makes the Tracker keep the withdrawals of prefixes that no watch lists.
func (t *Tracker) Expect(prefixes []netip.Prefix) {
	for _, prefix := range prefixes {
		t.setStray(prefix, true)
	}
}

// SetTables says that a watch has been given every route that some collectors had.
func (t *Tracker) SetTables(watchID int64, collectors []string) {
	for _, collector := range collectors {
		t.stateOf(watchID).tables[collector] = true
	}
}

func (t *Tracker) stateOf(watchID int64) *watchState {
	state := t.watches[watchID]
	if state == nil {
		state = &watchState{tables: map[string]bool{}, widest: map[bool]int{}}
		t.watches[watchID] = state
	}
	return state
}

// Apply takes the next update.
func (t *Tracker) Apply(update Update) {
	t.latest = update.Time
	if update.FromRouter {
		t.routers[update.Collector] = true
	}
	if update.endsSession() {
		t.endSession(update)
		return
	}
	listings := t.decide(update.Prefix)
	if t.take(update, listings) {
		t.trackVisibility(update.Prefix, listings, update.Withdrawn)
		t.settle(update.Prefix, update.Time)
	}
}

// Load takes an entry of a table. Its incidents open in the next Review, with all their peers.
func (t *Tracker) Load(entry Update) {
	if t.take(entry, t.decide(entry.Prefix)) {
		t.stale.push(entry.Prefix)
	}
}

// decide returns the listings that decide on a prefix. They are valid until the next call.
func (t *Tracker) decide(prefix netip.Prefix) []listing {
	t.listings = t.rules.deciding(t.listings[:0], prefix)
	return t.listings
}

// take judges a route and puts it in the table. It reports whether any watch cares about it.
func (t *Tracker) take(update Update, listings []listing) bool {
	isCovered := anyLooksAt(listings, update.Prefix)
	isWanted := isCovered || t.strays[update.Prefix]
	if !isWanted && (update.Withdrawn || len(t.rules.byOrigin) == 0) {
		return false
	}

	entry := tableEntry{Session: update.session(), Key: route.NewKey(update.Prefix, update.PathID)}
	before := t.table.Get(entry.Session, entry.Key)
	entry.Value = lastWord{path: before.path, second: secondOf(update.Time), withdrawn: update.Withdrawn}
	if !update.Withdrawn {
		entry.Value.path = t.paths.get(update.Path, update.OTC)
		if !isWanted && !t.rules.watchesOrigin(entry.Value.path.originsAt(update.Peer.ASN)) {
			return false
		}
	}
	if update.Peer.ASN != bgp.ASTrans || t.peerASNs[entry.Session] == 0 {
		t.peerASNs[entry.Session] = update.Peer.ASN
	}

	offends := t.judge(entry, listings, update.Time)
	if before == (lastWord{}) && !offends && t.isFull() {
		t.losses.Routes++
		return true
	}
	t.table.Announce(entry.Session, entry.Key, entry.Value)
	t.setStray(update.Prefix, !isCovered)
	return true
}

func (t *Tracker) isFull() bool { return t.MaxRoutes > 0 && t.table.Len() >= t.MaxRoutes }

type tableEntry = route.Entry[lastWord]

// judge makes a route count towards the incidents that it raises, and towards no others.
// It reports whether there are any.
func (t *Tracker) judge(entry tableEntry, listings []listing, micros int64) (offends bool) {
	var raised []*trackedIncident
	if entry.Value.stands() {
		peer := bgp.Peer{Addr: entry.Session.Peer, ASN: t.peerASNs[entry.Session]}
		route := suspect{
			Route: Route{Prefix: entry.Key.Prefix(), Origins: entry.Value.path.originsAt(peer.ASN)},
			path:  entry.Value.path,
			peer:  peer,
		}
		// A router's best route is told under its own AS, but came from the first AS of the path.
		if hops := route.path.hops; len(hops) > 0 && isLocRIB(entry.Session.Collector) {
			route.peer.ASN = hops[0]
		}
		for _, found := range t.rules.judge(route, listings, t.facts) {
			if incident := t.raise(found, route.Route, micros); incident != nil {
				t.addEvidence(incident, entry, micros)
				raised = append(raised, incident)
			}
		}
	}
	t.release(entry, raised, micros)
	return len(raised) > 0
}

func (t *Tracker) endSession(update Update) {
	session := update.session()
	t.ended[session] = secondOf(update.Time)
	var affected []tableEntry
	t.table.EndSession(session, func(key route.Key, word lastWord) {
		if update.PeerFailed || len(t.byPrefix[key.Prefix()]) > 0 {
			t.release(tableEntry{Session: session, Key: key}, nil, update.Time)
			affected = append(affected, tableEntry{Key: key, Value: word})
		}
	})
	for _, entry := range affected {
		if update.PeerFailed {
			word := lastWord{path: entry.Value.path, second: secondOf(update.Time), withdrawn: true}
			t.table.Announce(session, entry.Key, word)
		}
		prefix := entry.Key.Prefix()
		t.trackVisibility(prefix, t.decide(prefix), update.PeerFailed)
		t.settle(prefix, update.Time)
	}
}
