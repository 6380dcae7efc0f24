package rules

import (
	"net/netip"
	"slices"

	"monocle/internal/route"
)

// Incident is one event, however many peers saw it. Its times are in microseconds
// since the Unix epoch.
type Incident struct {
	ID        int64 `bun:",pk,autoincrement"`
	WatchID   int64
	WatchName string
	Route
	Reasons   []Reason // the gravest first
	Created   int64
	FirstSeen int64
	LastSeen  int64
	Closed    int64 // 0 while it is open
	Ending    Ending
	PeerCount int
	Peers     []Sighting
}

// Ending says why an incident closed.
type Ending string

// The endings.
const (
	Withdrawn    Ending = "withdrawn"
	Resolved     Ending = "resolved" // the watch or the ROAs have changed, and now allow the route
	WatchPaused  Ending = "watch_paused"
	WatchDeleted Ending = "watch_deleted"
)

// Event is a type of change to an incident.
type Event string

// The events.
const (
	Opened  Event = "opened"
	Updated Event = "updated"
	Closed  Event = "closed"
)

// Sighting is one peer's view of an incident.
type Sighting struct {
	Collector string     `json:"collector"`
	PeerIP    netip.Addr `json:"peer_ip"`
	PeerASN   uint32     `json:"peer_asn"`
	Path      string     `json:"as_path"`
	Active    bool       `json:"active"`
	// PathIDs are the ADD-PATH IDs under which the peer has the route. An active
	// Sighting without any has it under ID 0.
	PathIDs []uint32 `json:"path_ids,omitempty"`
}

func (s *Sighting) session() route.Session {
	return route.Session{Collector: s.Collector, Peer: s.PeerIP}
}

// standingPaths returns the path IDs under which the peer has the route.
func (s *Sighting) standingPaths() []uint32 {
	if s.Active && len(s.PathIDs) == 0 {
		return []uint32{0}
	}
	return s.PathIDs
}

func (s *Sighting) setStandingPaths(ids []uint32) {
	s.Active = len(ids) > 0
	s.PathIDs = ids
	if len(ids) == 0 || slices.Equal(ids, []uint32{0}) {
		s.PathIDs = nil
	}
}

func (s *Sighting) addPath(id uint32) {
	if ids := s.standingPaths(); !slices.Contains(ids, id) {
		s.setStandingPaths(append(ids, id))
	}
}

func (s *Sighting) removePath(id uint32) {
	s.setStandingPaths(slices.DeleteFunc(s.standingPaths(), func(other uint32) bool { return other == id }))
}

// Kind returns the gravest reason.
func (in *Incident) Kind() Reason { return in.Reasons[0] }

// IsOpen reports whether the incident is still going on.
func (in *Incident) IsOpen() bool { return in.Closed == 0 }

// Close ends the incident at a time in microseconds since the Unix epoch.
func (in *Incident) Close(ending Ending, micros int64) {
	in.Closed = micros
	in.Ending = ending
}

// State returns "open" or "closed".
func (in *Incident) State() string {
	if in.IsOpen() {
		return "open"
	}
	return "closed"
}

// sightingBy returns nil if the session's peer has not seen the incident.
func (in *Incident) sightingBy(session route.Session) *Sighting {
	for i := range in.Peers {
		if in.Peers[i].session() == session {
			return &in.Peers[i]
		}
	}
	return nil
}

func (in *Incident) isSeenByAnyPeer() bool {
	return slices.ContainsFunc(in.Peers, func(s Sighting) bool { return s.Active })
}
