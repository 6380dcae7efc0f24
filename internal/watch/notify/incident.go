package notify

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"monocle/internal/store/journal"
)

// Severity says how soon a person should look.
type Severity string

// The severities, from the least.
const (
	Info     Severity = "info"
	Warning  Severity = "warning"
	Critical Severity = "critical"
)

func (s Severity) rank() int { return slices.Index([]Severity{Info, Warning, Critical}, s) }

// What an event means to one destination. An update alone is never a message.
const (
	opened  = "opened"
	raised  = "raised"
	updated = "updated"
	closed  = "closed"
)

const (
	feedDown = "feed_down"

	maxPeers      = 3
	maxFieldBytes = 1000
)

// change is an incident as one event left it. A webhook gets it as JSON, with the field names of the API.
type change struct {
	Event            string            `json:"event"`
	Seq              int64             `json:"seq"`
	ID               int64             `json:"id"`
	WatchID          int64             `json:"watch_id,omitzero"`
	WatchName        string            `json:"watch_name,omitzero"`
	Kind             string            `json:"kind"`
	Reasons          []string          `json:"reasons"`
	State            string            `json:"state"`
	Severity         Severity          `json:"severity"`
	PreviousSeverity Severity          `json:"previous_severity,omitzero"`
	Summary          string            `json:"summary"`
	Expected         string            `json:"expected,omitzero"`
	Description      string            `json:"description,omitzero"`
	Prefix           string            `json:"prefix,omitzero"`
	OriginASN        uint32            `json:"origin_asn,omitzero"`
	FaultASN         uint32            `json:"fault_asn,omitzero"`
	ASNames          map[string]string `json:"as_names"`
	FirstSeen        string            `json:"first_seen"`
	LastSeen         string            `json:"last_seen"`
	Closed           string            `json:"closed,omitzero"`
	Ending           string            `json:"ending,omitzero"`
	Acknowledged     string            `json:"acknowledged,omitzero"`
	PeerCount        int               `json:"peer_count"`
	Peers            []sighting        `json:"peers"`
	EvidenceURL      string            `json:"evidence_url,omitzero"`
	FromArchive      bool              `json:"from_archive"`

	// One change stands for the feed_down incidents of all watches. These name the first few, and count them.
	Watches    []string `json:"watches,omitzero"`
	WatchCount int      `json:"watch_count,omitzero"`
}

type sighting struct {
	Collector string `json:"collector"`
	PeerIP    string `json:"peer_ip"`
	PeerASN   uint32 `json:"peer_asn"`
	ASPath    string `json:"as_path"`
	Active    bool   `json:"active"`
}

// routing is what an incident says of who is to be told.
type routing struct {
	Silent bool     `json:"silent"`
	Notify []choice `json:"notify"`
	// hasLostChoice says that one of those is not configured, so that the default destinations stand in.
	hasLostChoice bool
}

type choice struct {
	Name        string   `json:"name"`
	MinSeverity Severity `json:"min_severity"`
}

// decodeEvent reads an event of the journal, and cuts it to a size that suits a message.
func decodeEvent(event journal.Event, baseURL string) (change, routing, error) {
	var data struct {
		change
		routing
	}
	if err := json.Unmarshal(event.Data, &data, jsontext.AllowInvalidUTF8(true)); err != nil {
		return change{}, routing{}, err
	}

	c := data.change
	c.Event = event.Type
	c.Seq = event.Seq
	if c.Severity.rank() < 0 { // Earlier releases stored none.
		c.Severity = Warning
		if c.Kind == "unexpected_origin" || c.Kind == "rpki_invalid" {
			c.Severity = Critical
		}
	}
	if c.Kind == feedDown {
		c.Prefix = ""
	}
	if c.EvidenceURL != "" {
		c.EvidenceURL = strings.TrimRight(baseURL, "/") + c.EvidenceURL
	}

	c.Summary = clip(c.Summary, maxFieldBytes)
	c.Expected = clip(c.Expected, maxFieldBytes)
	c.Description = clip(c.Description, maxFieldBytes)
	c.Peers = slices.Clone(c.Peers[:min(len(c.Peers), maxPeers)])
	for i := range c.Peers {
		c.Peers[i].ASPath = clip(c.Peers[i].ASPath, maxFieldBytes)
	}
	return c, data.routing, nil
}

// threshold returns the least severity at which a destination hears of the incident, if it does at all.
func (r routing) threshold(d Settings) (Severity, bool) {
	if r.Silent {
		return "", false
	}
	for _, chosen := range r.Notify {
		if strings.EqualFold(chosen.Name, d.Name) {
			return cmp.Or(chosen.MinSeverity, d.MinSeverity), true
		}
	}
	return d.MinSeverity, d.Default && (len(r.Notify) == 0 || r.hasLostChoice)
}

// seenFrom returns the change as a destination with this threshold sees it: an incident
// opens there when it first reaches the threshold. It returns false until then.
func (c change) seenFrom(threshold Severity) (change, bool) {
	if c.Severity.rank() < threshold.rank() {
		return c, false
	}
	if c.Event == updated && c.PreviousSeverity != "" {
		c.Event = raised
		if c.PreviousSeverity.rank() < threshold.rank() {
			c.Event = opened
		}
	}
	return c, true
}

// A cause is shared by the changes that one event on the Internet brings about, whatever their prefixes.
type cause struct {
	event       string
	kind        string
	severity    Severity
	asn         uint32
	fromArchive bool
}

func (c change) cause() cause {
	return cause{
		event:       c.Event,
		kind:        c.Kind,
		severity:    c.Severity,
		asn:         cmp.Or(c.FaultASN, c.OriginASN),
		fromArchive: c.FromArchive,
	}
}

// asNames lists the names of the ASes that the summary speaks of.
func (c change) asNames() string {
	var names []string
	for _, asn := range slices.Sorted(maps.Keys(c.ASNames)) {
		names = append(names, fmt.Sprintf("AS%s is %s", asn, c.ASNames[asn]))
	}
	return clip(strings.Join(names, "; "), maxFieldBytes)
}
