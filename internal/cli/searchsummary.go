package cli

import (
	"fmt"
	"strings"
	"time"

	"monocle/gen/api"
	"monocle/internal/text/table"
)

const barWidth = 40

func (c *cli) printSummary(result *api.SearchResult) error {
	s := result.Summary
	if format, _ := c.chosenFormat(""); strings.HasPrefix(format, formatJSON) {
		return c.print(report{result: result})
	} else if format != "" && format != string(table.Aligned) && format != string(table.Markdown) {
		return misusef("--summary is several tables, which %s cannot hold; use --json", format)
	}

	busiest := int64(1)
	for _, b := range s.Timeline {
		busiest = max(busiest, b.Announcements+b.Withdrawals)
	}
	reports := []report{
		tabulate(s.Timeline, []string{"time", "announced", "withdrawn", ""}, func(b api.TimeBucket) []any {
			bar := strings.Repeat("#", int(((b.Announcements+b.Withdrawals)*barWidth+busiest-1)/busiest))
			return []any{time.Unix(b.Timestamp, 0).UTC().Format(time.RFC3339), b.Announcements, b.Withdrawals, bar}
		}),
		tabulate(s.Origins, []string{"origin", "elements"}, func(o api.OriginCount) []any { return []any{o.ASN, o.Count} }),
		tabulate(s.Prefixes, []string{"prefix", "elements"}, func(p api.PrefixCount) []any { return []any{p.Prefix, p.Count} }),
		tabulate(s.Peers, []string{"peer_ip", "peer_asn", "elements"}, func(p api.PeerCount) []any { return []any{p.PeerIP, p.PeerASN, p.Count} }),
		tabulate(s.Links, []string{"from", "towards origin", "elements"}, func(l api.LinkCount) []any { return []any{l.ASN1, l.ASN2, l.Count} }),
	}
	for i, r := range reports {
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

func tabulate[T any](items []T, header []string, cells func(T) []any) report {
	r := report{header: header}
	for _, item := range items {
		var row []string
		for _, cell := range cells(item) {
			row = append(row, fmt.Sprint(cell))
		}
		r.rows = append(r.rows, row)
	}
	return r
}
