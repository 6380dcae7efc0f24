package cli

import (
	"slices"
	"strings"

	"github.com/dustin/go-humanize"

	"monocle/gen/api"
	"monocle/internal/bgp"
)

// Unless the output is JSON, at most this many failures are printed. Gaps come first.
const maxFailuresShown = 6

// reportLosses says what a result lacks, and returns errPartial if it is incomplete.
func (c *cli) reportLosses(outcome api.Outcome) error {
	c.reportFailures(outcome)
	if outcome.RPKI != nil {
		c.warnIfStale(api.RefreshSourceRPKI, *outcome.RPKI)
	}
	if outcome.PastRPKI != nil {
		c.notePastRPKI(*outcome.PastRPKI)
	}
	if outcome.OtherFamilyRecords > 0 {
		c.notef("left out %s records of VPN, flowspec or other routes that are not plain IPv4 or IPv6",
			humanize.Comma(outcome.OtherFamilyRecords))
	}
	if outcome.Truncated {
		c.notef("stopped at --max-results %d; more elements match", outcome.TotalMessages)
	}
	if len(outcome.Failures) > 0 {
		c.notef("the result is incomplete: %s elements written", humanize.Comma(outcome.TotalMessages))
	}
	if !outcome.Complete {
		return errPartial
	}
	return nil
}

func (c *cli) reportFailures(outcome api.Outcome) {
	shown := outcome.Failures
	wantsAll := c.json || isJSON(normalize(c.format))
	if !wantsAll && len(shown) > maxFailuresShown {
		shown = shown[:maxFailuresShown-1] // The count takes the last line.
	}
	for _, failure := range shown {
		c.notef("%s: %s", failure.File, failure.Reason)
	}
	if hidden := len(outcome.Failures) - len(shown); hidden > 0 {
		c.notef("and %s more losses, which --json lists; damaged records in all: %s",
			humanize.Comma(int64(hidden)), humanize.Comma(outcome.SkippedRecords))
	}
}

// withEmptyResultHint returns the source's call, followed by advice if nothing matched.
func (c *cli) withEmptyResultHint(source exportSource) exportCall {
	return func(layout api.Layout, status *statusLine, write chunkWriter) (exportResult, error) {
		result, err := source.call(layout, status, write)
		if err == nil && result.TotalMessages == 0 && !source.longestMatch {
			status.clear()
			c.suggestCoveringRoutes(source.selection.Filters)
		}
		return result, err
	}
}

// suggestCoveringRoutes is for a result with no elements. An address is taken as a
// prefix of one host, which is almost never announced.
func (c *cli) suggestCoveringRoutes(filters *api.Filters) {
	if filters == nil || filters.IncludeSuper {
		return
	}
	isAddress := func(text string) bool {
		_, err := bgp.ParseAddr(text)
		return err == nil
	}
	prefixes := strings.Split(strings.Join(filters.Prefix, ","), ",")
	if slices.ContainsFunc(prefixes, isAddress) {
		c.notef("an address matches only a route to that one host; add -s for the routes that cover it")
	}
}
