package cli

import (
	"fmt"
	"strings"

	"github.com/mattn/go-runewidth"

	"monocle/gen/api"
	"monocle/internal/text/lazyregexp"
)

// maxASNameWidth keeps the long names in some registries from filling a row.
const maxASNameWidth = 24

func (c *cli) printIncidents(result any, incidents []api.Incident) error {
	r := report{
		result: result,
		items:  incidents,
		header: []string{"id", "state", "watch", "first seen", "closed", "peers", "what"},
	}
	if !c.onScreen() {
		for _, in := range incidents {
			r.addRow(in.ID, in.State, in.WatchName, in.FirstSeen, in.Closed, in.PeerCount, in.Summary)
		}
		return c.print(r)
	}

	r.header = []string{"id", "severity", "state", "watch", "first seen", "closed", "peers", "what"}
	for _, in := range incidents {
		state := string(in.State)
		if in.State == api.IncidentStateOpen && in.Acknowledged != "" {
			state += ", acked"
		}
		what := withASNames(in.Summary, in.ASNames)
		r.addRow(in.ID, in.Severity, state, in.WatchName, in.FirstSeen, in.Closed, in.PeerCount, what)
	}
	return c.print(r)
}

var asInText = lazyregexp.New(`\bAS\d+\b`)

// withASNames puts each AS's name after the first mention of its number.
func withASNames(text string, names map[string]string) string {
	named := map[string]bool{}
	return asInText().ReplaceAllStringFunc(text, func(as string) string {
		if named[as] {
			return as
		}
		named[as] = true
		return withDetail(as, runewidth.Truncate(names[strings.TrimPrefix(as, "AS")], maxASNameWidth, "…"))
	})
}

func (c *cli) printIncidentDetails(result any, incidents []api.Incident) error {
	d := c.newDetails(result)
	d.items = incidents
	onScreen := d.abridged
	d.abridged = false // An incident has at most 50 peers.
	for i, in := range incidents {
		if i > 0 && onScreen {
			d.addRow("", "")
		}
		d.addIncident(in)
	}
	return c.print(d.report)
}

func (d *details) addIncident(in api.Incident) {
	d.add("id", fmt.Sprint(in.ID))
	d.add("what", withASNames(in.Summary, in.ASNames))
	d.add("expected", withASNames(in.Expected, in.ASNames))
	d.add("severity", string(in.Severity))
	d.add("state", withDetail(string(in.State), in.Ending))
	d.add("reasons", strings.Join(asTexts(in.Reasons), " "))
	d.add("watch", withDetail(in.WatchName, fmt.Sprint(in.WatchID)))
	if in.Kind != api.IncidentKindFeedDown {
		d.add("prefix", withDetail(in.Prefix, in.Description))
	}
	if in.OriginASN != nil {
		d.add("origin", withASNames(formatASN(*in.OriginASN), in.ASNames))
	}
	if in.FaultASN != nil {
		d.add("at fault", withASNames(formatASN(*in.FaultASN), in.ASNames))
	}
	d.add("first seen", in.FirstSeen)
	d.add("last seen", in.LastSeen)
	d.add("closed", in.Closed)
	d.add("acknowledged", withDetail(in.Acknowledged, in.AcknowledgedBy))
	if isTrue(in.FromArchive) {
		d.add("found", "in the archives, after a gap of the feed")
	}
	d.add("evidence", in.EvidenceURL)
	d.add("peers", fmt.Sprint(in.PeerCount))
	d.addList("peer", formatEach(in.Peers, formatSighting), 1)
}

func formatSighting(s api.Sighting) string {
	text := fmt.Sprintf("%s %s AS%d: %s", s.Collector, s.PeerIP, s.PeerASN, s.ASPath)
	if !s.Active {
		return withDetail(text, "gone")
	}
	return text
}
