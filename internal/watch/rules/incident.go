package rules

import (
	"net/netip"
	"slices"
	"time"

	"monocle/internal/route"
)

// Route is a prefix and who announces it.
type Route struct {
	Prefix netip.Prefix
	// Origins is one AS, or the members of an AS_SET followed by 0. It is nil where
	// no one route is at fault.
	Origins []uint32
}

// Origin returns the origin as RFC 6811 defines it, which is 0 for an AS_SET.
func (r Route) Origin() uint32 {
	if len(r.Origins) == 0 {
		return 0
	}
	return r.Origins[len(r.Origins)-1]
}

// Incident is one event, however many peers saw it. Its times are in microseconds
// since the Unix epoch.
type Incident struct {
	ID        int64 `bun:",pk,autoincrement"`
	WatchID   int64
	WatchName string
	Route
	Reasons   []Reason // the gravest first
	Severity  Severity // the highest that it has reached
	Details   Details
	Created   int64
	FirstSeen int64
	LastSeen  int64
	Closed    int64 // 0 while it is open
	Ending    Ending
	PeerCount int
	Peers     []Sighting
}

// Details are the parts of an Incident that only some have. The tags name their stored form.
type Details struct {
	FaultASN    uint32 `json:"fault_asn,omitempty"`
	Cause       string `json:"cause,omitempty"` // the end of the summary
	Expected    string `json:"expected,omitempty"`
	Description string `json:"description,omitempty"`
	PeersBefore int    `json:"peers_before,omitempty"` // who had a prefix that has lost visibility
	FromArchive bool   `json:"from_archive,omitempty"`

	ASNames        map[uint32]string `json:"as_names,omitempty"`
	Acknowledged   int64             `json:"acknowledged,omitempty"`
	AcknowledgedBy string            `json:"acknowledged_by,omitempty"`

	// These are copied from the watch, so that the ending goes where the opening went.
	Notify []NotifyChoice `json:"notify,omitempty"`
	Silent bool           `json:"silent,omitempty"`
}

// Ending says why an incident closed.
type Ending string

// The endings.
const (
	Withdrawn    Ending = "withdrawn"
	Resolved     Ending = "resolved"  // the watch or the ROAs have changed, and now allow it
	Recovered    Ending = "recovered" // visibility or the feed is back
	Expired      Ending = "expired"   // it was news, and is old
	Accepted     Ending = "accepted"
	ClosedByUser Ending = "closed_by_user"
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

// Change is something that has happened to an incident.
type Change struct {
	Event    Event     // empty if it is worth saving but not announcing
	Incident *Incident // the same for all the changes to one incident; its store gives it its ID
	State    Incident  // as it was just then
	// PreviousSeverity is set if the change has raised the severity.
	PreviousSeverity Severity
}

// ChangeOf returns a Change with the incident as it is now.
func ChangeOf(event Event, incident *Incident) Change {
	state := *incident
	state.Peers = slices.Clone(incident.Peers)
	return Change{Event: event, Incident: incident, State: state}
}

// newIncident returns an incident of a watch that starts at a time.
func newIncident(watch *Watch, route Route, reason Reason, micros int64) *Incident {
	return &Incident{
		WatchID:   watch.ID,
		WatchName: watch.Name,
		Route:     route,
		Reasons:   []Reason{reason},
		Severity:  Warning,
		Details:   Details{Notify: watch.Options.Notify, Silent: watch.Options.Silent},
		Created:   micros,
		FirstSeen: micros,
		LastSeen:  micros,
	}
}

// NewFeedDown returns the incident of a watch that has had no feed since a time.
func NewFeedDown(watch *Watch, cause string, since, now int64) *Incident {
	// Clients expect every incident to have a prefix, and this one is about all of them.
	everything := netip.PrefixFrom(netip.IPv4Unspecified(), 0)
	incident := newIncident(watch, Route{Prefix: everything}, FeedDown, now)
	incident.FirstSeen = since
	incident.Details.Cause = cause
	incident.Details.Expected = "a feed of updates"
	return incident
}

// BlindTooLong is how long a feed_down incident lasts before it is Critical.
const BlindTooLong = 30 * time.Minute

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

// HasSameSubject reports whether two incidents are about the same thing, at whatever times.
func (in *Incident) HasSameSubject(other *Incident) bool {
	return in.Prefix == other.Prefix && in.isAbout(other.WatchID, other.Origins, other.Kind(), other.Details.FaultASN)
}

func (in *Incident) isAbout(watchID int64, origins []uint32, reason Reason, faultASN uint32) bool {
	return in.WatchID == watchID && in.Kind().class() == reason.class() &&
		in.Details.FaultASN == faultASN && slices.Equal(in.Origins, origins)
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

// This is more than the sessions that RIS and RouteViews have together.
const maxPeers = 5000

// addSighting returns a new Sighting of the incident, or nil if it has too many.
func (in *Incident) addSighting(session route.Session) *Sighting {
	if len(in.Peers) >= maxPeers {
		return nil
	}
	in.Peers = append(in.Peers, Sighting{Collector: session.Collector, PeerIP: session.Peer})
	in.PeerCount = countPeers(in.Peers, func(*Sighting) bool { return true })
	return &in.Peers[len(in.Peers)-1]
}

func (in *Incident) activePeers() int {
	return countPeers(in.Peers, func(s *Sighting) bool { return s.Active })
}
