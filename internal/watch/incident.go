package watch

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/uptrace/bun"
)

// Incident is one event, however many peers saw it. Times are unix microseconds.
type Incident struct {
	bun.BaseModel `bun:"table:incidents"`

	ID        int64 `bun:",pk,autoincrement"`
	WatchID   int64
	WatchName string
	Route
	Reasons   []Kind // the gravest first
	Created   int64
	FirstSeen int64
	LastSeen  int64
	Closed    int64  // 0 while it is open
	Ending    string // why it closed
	PeerCount int
	Peers     []Sighting
}

// The endings.
const (
	withdrawn    = "withdrawn"
	resolved     = "resolved" // the watch or the ROAs have changed, and now allow it
	watchPaused  = "watch_paused"
	watchDeleted = "watch_deleted"
)

// Sighting is one peer's view of an incident.
type Sighting struct {
	Collector string     `json:"collector"`
	PeerIP    netip.Addr `json:"peer_ip"`
	PeerASN   uint32     `json:"peer_asn"`
	Path      string     `json:"as_path"`
	Active    bool       `json:"active"`
}

// Kind returns the gravest reason.
func (in *Incident) Kind() Kind { return in.Reasons[0] }

// State returns open or closed.
func (in *Incident) State() string {
	if in.Closed == 0 {
		return "open"
	}
	return "closed"
}

// A report shows this many peers; all are kept, to tell when the last lets go.
const reportedPeers = 50

// Report is an Incident as events and answers give it.
type Report struct {
	ID        int64        `json:"id"`
	WatchID   int64        `json:"watch_id,omitzero"`
	WatchName string       `json:"watch_name"`
	Kind      Kind         `json:"kind"`
	Reasons   []Kind       `json:"reasons"`
	State     string       `json:"state"`
	Summary   string       `json:"summary"`
	Prefix    netip.Prefix `json:"prefix"`
	Origin    uint32       `json:"origin_asn,omitzero"`
	Created   string       `json:"created"`
	FirstSeen string       `json:"first_seen"`
	LastSeen  string       `json:"last_seen"`
	Closed    string       `json:"closed,omitzero"`
	Ending    string       `json:"ending,omitzero"`
	PeerCount int          `json:"peer_count"`
	Peers     []Sighting   `json:"peers"`
}

// Report describes the incident as it is now.
func (in *Incident) Report() Report {
	return Report{
		ID: in.ID, WatchID: in.WatchID, WatchName: in.WatchName, Kind: in.Kind(), Reasons: in.Reasons, State: in.State(),
		Summary: in.summary(), Prefix: in.Prefix, Origin: in.Origin(), Ending: in.Ending,
		Created: stamp(in.Created), FirstSeen: stamp(in.FirstSeen), LastSeen: stamp(in.LastSeen), Closed: stamp(in.Closed),
		PeerCount: in.PeerCount, Peers: in.Peers[:min(len(in.Peers), reportedPeers)],
	}
}

func stamp(micros int64) string {
	if micros == 0 {
		return ""
	}
	return time.UnixMicro(micros).UTC().Format("2006-01-02T15:04:05.000Z")
}

var phrases = map[Kind]string{
	UnexpectedOrigin:       "the origin is not expected",
	UnexpectedMoreSpecific: "it is more specific than what is watched",
	RPKIInvalid:            "it is RPKI-invalid",
}

func (in *Incident) summary() string {
	if in.Kind() == ROALost {
		return fmt.Sprintf("%s is no longer covered by any ROA", in.Prefix)
	}
	who := fmt.Sprint("AS", in.Origin())
	if len(in.Origins) > 1 {
		who = fmt.Sprintf("the AS set %.100s", fmt.Sprint(in.Origins[:len(in.Origins)-1]))
	}
	var faults []string
	for _, reason := range in.Reasons {
		faults = append(faults, phrases[reason])
	}
	return fmt.Sprintf("%s announced %s: %s", who, in.Prefix, strings.Join(faults, "; "))
}

func (in *Incident) sighting(collector string, peer netip.Addr) *Sighting {
	if i := slices.IndexFunc(in.Peers, func(s Sighting) bool { return s.PeerIP == peer && s.Collector == collector }); i >= 0 {
		return &in.Peers[i]
	}
	return nil
}
