package elements

import (
	"fmt"
	"strings"

	"monocle/gen/api"
	"monocle/internal/fetch"
	"monocle/internal/mrt"
)

// Losses is what could not be read of an operation's files.
type Losses struct {
	SkippedRecords     int64
	OtherFamilyRecords int64
	Failures           []api.Failure
}

// Note records what reading one file lost, if anything.
func (l *Losses) Note(location string, stats mrt.Stats) {
	l.OtherFamilyRecords += stats.OtherFamilyRecords
	if stats.Complete() {
		return
	}
	skipped := stats.SkippedRecords + stats.UnsupportedRecords
	l.SkippedRecords += skipped

	var reasons []string
	if skipped > 0 {
		reasons = append(reasons, fmt.Sprintf("skipped %d of %d records", skipped, max(stats.Records, skipped)))
	}
	// The first problem is an example of those; the last is the cut, if there is one.
	for i, problem := range stats.Problems {
		if i == 0 || i == len(stats.Problems)-1 && stats.Truncated {
			reasons = append(reasons, problem.String())
		}
	}
	l.Failures = append(l.Failures, api.Failure{File: fetch.Redact(location), Reason: strings.Join(reasons, "; ")})
}
