package rules

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"monocle/internal/text/timespec"
)

// ReportedPeers is how many peers a Report shows. The Incident keeps them all, to know
// when the last one has dropped the route.
const ReportedPeers = 50

// Report is an Incident as events and answers give it.
type Report struct {
	ID        int64        `json:"id"`
	WatchID   int64        `json:"watch_id,omitzero"`
	WatchName string       `json:"watch_name"`
	Kind      Reason       `json:"kind"`
	Reasons   []Reason     `json:"reasons"`
	State     string       `json:"state"`
	Summary   string       `json:"summary"`
	Prefix    netip.Prefix `json:"prefix"`
	Origin    uint32       `json:"origin_asn,omitzero"`
	Created   string       `json:"created"`
	FirstSeen string       `json:"first_seen"`
	LastSeen  string       `json:"last_seen"`
	Closed    string       `json:"closed,omitzero"`
	Ending    Ending       `json:"ending,omitzero"`
	PeerCount int          `json:"peer_count"`
	Peers     []Sighting   `json:"peers"`
}

// Report describes the incident as it is now.
func (in *Incident) Report() Report {
	peers := slices.Clone(in.Peers[:min(len(in.Peers), ReportedPeers)])
	for i := range peers {
		peers[i].PathIDs = nil // They are bookkeeping, and not evidence.
	}
	return Report{
		ID:        in.ID,
		WatchID:   in.WatchID,
		WatchName: in.WatchName,
		Kind:      in.Kind(),
		Reasons:   in.Reasons,
		State:     in.State(),
		Summary:   in.Summary(),
		Prefix:    in.Prefix,
		Origin:    in.Origin(),
		Created:   formatMicros(in.Created),
		FirstSeen: formatMicros(in.FirstSeen),
		LastSeen:  formatMicros(in.LastSeen),
		Closed:    formatMicros(in.Closed),
		Ending:    in.Ending,
		PeerCount: in.PeerCount,
		Peers:     peers,
	}
}

func formatMicros(micros int64) string {
	if micros == 0 {
		return ""
	}
	return timespec.RFC3339Millis(time.UnixMicro(micros))
}

var explanations = map[Reason]string{
	UnexpectedOrigin:       "the origin is not expected",
	UnexpectedMoreSpecific: "it is more specific than what is watched",
	RPKIInvalid:            "it is RPKI-invalid",
}

// Summary says what happened, for a person.
func (in *Incident) Summary() string {
	if in.Kind() == ROALost {
		return fmt.Sprintf("%s is no longer covered by any ROA", in.Prefix)
	}
	announcer := fmt.Sprint("AS", in.Origin())
	if len(in.Origins) > 1 {
		members := in.Origins[:len(in.Origins)-1]
		announcer = fmt.Sprintf("the AS set %.100s", fmt.Sprint(members))
	}
	var faults []string
	for _, reason := range in.Reasons {
		faults = append(faults, explanations[reason])
	}
	return fmt.Sprintf("%s announced %s: %s", announcer, in.Prefix, strings.Join(faults, "; "))
}
