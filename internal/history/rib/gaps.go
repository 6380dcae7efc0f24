package rib

import (
	"fmt"
	"slices"

	"monocle/internal/history"
	"monocle/internal/text/timespec"
)

// reportUpdates records which files were applied, and which times lack updates. A
// damaged file is a gap of a table from its start to its end, because any update
// that was lost may have left a route wrong.
func (b *builder) reportUpdates(results []history.FileResult) {
	coverage := b.reader.CoverageOf(b.source.collector)
	window := history.Span{Start: b.source.dump.Start, End: b.request.At}
	endsAtTheMoment := false
	for i, file := range b.source.updates {
		span := coverage.SpanOf(file)
		endsAtTheMoment = span.End.Equal(window.End) && !file.Recorded
		if results[i].Complete() || results[i].Records > 0 {
			file.End = span.End
			b.table.Updates = append(b.table.Updates, file)
		}
		if !results[i].Complete() {
			gap := history.Gap{Span: span.Within(window), Location: file.Location}
			if gap.End.Before(gap.Start) {
				gap.End = gap.Start
			}
			b.table.Gaps = append(b.table.Gaps, gap)
			b.reader.Fail(b.source.collector, fmt.Sprintf("the updates %s were not all read", gap.Span))
		}
	}
	if endsAtTheMoment && window.End.After(window.Start) {
		b.reader.Warnf("the updates end just before %s, so any at that very moment are left out",
			timespec.RFC3339(window.End))
	}

	// The reader itself reports these as failures.
	for _, gap := range coverage.Gaps {
		if gap.Location == "" {
			b.table.Gaps = append(b.table.Gaps, gap)
		}
	}
	slices.SortStableFunc(b.table.Gaps, func(x, y history.Gap) int { return x.Start.Compare(y.Start) })
}
