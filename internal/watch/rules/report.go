package rules

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"monocle/internal/text/lazyregexp"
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

	Severity         Severity          `json:"severity"`
	PreviousSeverity Severity          `json:"previous_severity,omitzero"`
	Expected         string            `json:"expected,omitzero"`
	Description      string            `json:"description,omitzero"`
	FaultASN         uint32            `json:"fault_asn,omitzero"`
	ASNames          map[uint32]string `json:"as_names,omitempty"`
	EvidenceURL      string            `json:"evidence_url"`
	Acknowledged     string            `json:"acknowledged,omitzero"`
	AcknowledgedBy   string            `json:"acknowledged_by,omitzero"`
	FromArchive      bool              `json:"from_archive,omitzero"`
	Notify           []NotifyChoice    `json:"notify,omitempty"`
	Silent           bool              `json:"silent,omitzero"`
}

// Report describes the incident as it is now.
func (in *Incident) Report() Report {
	peers := slices.Clone(in.Peers[:min(len(in.Peers), ReportedPeers)])
	for i := range peers {
		// These are bookkeeping, and not evidence.
		peers[i].PathIDs = nil
		peers[i].OTC = 0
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

		Severity:       in.Severity,
		Expected:       in.Details.Expected,
		Description:    in.Details.Description,
		FaultASN:       in.Details.FaultASN,
		ASNames:        in.Details.ASNames,
		EvidenceURL:    in.evidenceURL(),
		Acknowledged:   formatMicros(in.Details.Acknowledged),
		AcknowledgedBy: in.Details.AcknowledgedBy,
		FromArchive:    in.Details.FromArchive,
		Notify:         in.Details.Notify,
		Silent:         in.Details.Silent,
	}
}

func formatMicros(micros int64) string {
	if micros == 0 {
		return ""
	}
	return timespec.RFC3339Millis(time.UnixMicro(micros))
}

var asNumber = lazyregexp.New(`\bAS(\d+)\b`)

// NamedASNs returns the ASes that the incident's summary and expectation speak of.
func (in *Incident) NamedASNs() []uint32 {
	var asns []uint32
	for _, match := range asNumber().FindAllStringSubmatch(in.Summary()+" "+in.Details.Expected, -1) {
		asns = append(asns, parseHop(match[1]))
	}
	return asns
}

// evidenceURL returns the console's page for the incident, relative to the server's address.
func (in *Incident) evidenceURL() string {
	const (
		margin  = 5 * time.Minute
		longest = 6 * time.Hour // of the updates to search
	)
	switch {
	case in.Kind() == FeedDown:
		return "/#/watches"
	case in.Kind().isAboutROAs():
		return "/#/inspect/" + in.Prefix.String()
	}
	start := time.UnixMicro(in.FirstSeen).Add(-margin)
	length := min(time.UnixMicro(max(in.LastSeen, in.Closed)).Add(margin).Sub(start), longest)
	url := fmt.Sprintf("/#/search?prefix=%s&start_ts=%s&end_ts=%s", in.Prefix,
		timespec.RFC3339(start.Truncate(time.Second)), timespec.RFC3339(start.Add(length).Truncate(time.Second)))

	// A search reads a router's record only if it names the router.
	var collectors []string
	for _, sighting := range in.Peers {
		if strings.HasPrefix(sighting.Collector, "rrc") || strings.HasPrefix(sighting.Collector, "route-views") {
			return url
		}
		collectors = append(collectors, sighting.Collector)
	}
	if collectors == nil {
		return url
	}
	slices.Sort(collectors)
	return url + "&collector=" + strings.Join(slices.Compact(collectors), ",")
}
