package history

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"monocle/internal/fetch"
	"monocle/internal/history/cache"
	"monocle/internal/mrt"
)

// FileResult says how the reading of one file ended.
type FileResult struct {
	cache.Result
	Err error // why the file could not be opened or decoded
}

// Complete reports whether nothing of the file was lost.
func (r FileResult) Complete() bool {
	return r.Err == nil && r.Stats.Complete()
}

// Loss returns the reason why a file is not Complete.
func (r FileResult) Loss() error {
	if r.Err != nil {
		return r.Err
	}
	return errors.New(describeLoss(r.Stats))
}

func (r FileResult) lossReason() string { return r.Loss().Error() }

// Failure is a file, or a collector's stretch of time, that was not read whole.
type Failure struct {
	File   string // without any password
	Reason string
}

// Losses is what could not be read of an operation's files.
type Losses struct {
	SkippedRecords     int64
	OtherFamilyRecords int64
	Failures           []Failure
}

// Note records what was lost in decoding one file, if anything.
func (l *Losses) Note(location string, stats mrt.Stats) {
	l.OtherFamilyRecords += stats.OtherFamilyRecords
	if stats.Complete() {
		return
	}
	l.SkippedRecords += stats.SkippedRecords + stats.UnsupportedRecords
	l.addFailure(location, describeLoss(stats))
}

func (l *Losses) addFailure(location, reason string) {
	l.Failures = append(l.Failures, Failure{File: fetch.Redact(location), Reason: reason})
}

func (l *Losses) addFailureOnce(location, reason string) {
	if !slices.Contains(l.Failures, Failure{File: fetch.Redact(location), Reason: reason}) {
		l.addFailure(location, reason)
	}
}

// describeLoss gives the count of skipped records, the first problem as an
// example, and the place where the file is cut off if it is.
func describeLoss(stats mrt.Stats) string {
	var reasons []string
	skipped := stats.SkippedRecords + stats.UnsupportedRecords
	if skipped > 0 {
		reasons = append(reasons, fmt.Sprintf("skipped %d of %d records", skipped, max(stats.Records, skipped)))
	}
	for i, problem := range stats.Problems {
		isCut := stats.Truncated && i == len(stats.Problems)-1
		if i == 0 || isCut {
			reasons = append(reasons, problem.String())
		}
	}
	return strings.Join(reasons, "; ")
}
