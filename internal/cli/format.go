package cli

import (
	"fmt"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"

	"monocle/gen/api"
)

// formatEach returns the text of each item.
func formatEach[T any](items []T, format func(T) string) []string {
	texts := make([]string, len(items))
	for i, item := range items {
		texts[i] = format(item)
	}
	return texts
}

// formatASN returns text such as "AS13335".
func formatASN(asn uint32) string { return fmt.Sprint("AS", asn) }

// joinASNs returns bare AS numbers with spaces between them.
func joinASNs(asns []api.ASN) string { return strings.Trim(fmt.Sprint(asns), "[]") }

// countFiles returns text such as "1 file" or "3 files".
func countFiles(n int64) string { return english.Plural(int(n), "file", "") }

// relativeTime turns one of the API's times into text such as "3 hours ago".
func relativeTime(timestamp string) string {
	t, err := time.Parse(time.RFC3339, timestamp)
	if err != nil {
		return timestamp
	}
	return humanize.Time(t)
}

// withDetail returns "text (detail)", or whichever of the two is not empty.
func withDetail(text, detail string) string {
	if text == "" || detail == "" {
		return text + detail
	}
	return text + " (" + detail + ")"
}

// formatRPKIState returns a route's RPKI state, with the cause if it is invalid.
func formatRPKIState(route api.Announcement) string {
	if route.InSet && route.RPKI == api.RPKIStateInvalid {
		return withDetail(string(route.RPKI), "ends in an AS_SET")
	}
	return withDetail(string(route.RPKI), strings.ReplaceAll(string(route.Cause), "_", " "))
}
