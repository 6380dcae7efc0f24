package cli

import (
	"fmt"
	"strings"
	"time"

	"monocle/gen/api"
	"monocle/internal/text/timespec"
)

const barWidth = 40

func (c *cli) printSummary(result *api.SearchResult, format string) error {
	if isJSON(format) {
		return c.print(report{result: result})
	}
	if !isForPeople(format) {
		return misusef("--summary is several tables, which %s cannot hold; use --json", format)
	}

	s := result.Summary
	origins := report{header: []string{"origin", "elements"}}
	for _, o := range s.Origins {
		origins.addRow(o.ASN, o.Count)
	}
	prefixes := report{header: []string{"prefix", "elements"}}
	for _, p := range s.Prefixes {
		prefixes.addRow(p.Prefix, p.Count)
	}
	peers := report{header: []string{"peer_ip", "peer_asn", "elements"}}
	for _, p := range s.Peers {
		peers.addRow(p.PeerIP, p.PeerASN, p.Count)
	}
	links := report{header: []string{"from", "towards origin", "elements"}}
	for _, l := range s.Links {
		links.addRow(l.ASN1, l.ASN2, l.Count)
	}

	for i, r := range []report{timelineReport(s.Timeline), origins, prefixes, peers, links} {
		if i > 0 {
			fmt.Fprintln(c.Stdout)
		}
		if err := c.print(r); err != nil {
			return err
		}
	}
	if s.Approximate {
		c.notef("there were too many distinct values to count exactly; the rankings' counts are lower bounds")
	}
	return nil
}

// timelineReport has a row for each bucket, with a bar that is scaled to the busiest one.
func timelineReport(buckets []api.TimeBucket) report {
	busiest := int64(1)
	for _, b := range buckets {
		busiest = max(busiest, b.Announcements+b.Withdrawals)
	}

	r := report{header: []string{"time", "announced", "withdrawn", ""}}
	for _, b := range buckets {
		elements := b.Announcements + b.Withdrawals
		width := (elements*barWidth + busiest - 1) / busiest // rounded up, so that any element shows
		start := timespec.RFC3339(time.Unix(b.Timestamp, 0))
		r.addRow(start, b.Announcements, b.Withdrawals, strings.Repeat("#", int(width)))
	}
	return r
}
