package history

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"monocle/internal/history/archive"
	"monocle/internal/text/timespec"
)

// These bounds let a Report fit in one message.
const (
	maxFailures = 1000
	maxGaps     = 3000 // shared among the collectors
)

// A window may end this long after the present without a warning, since clocks differ.
const clockSkew = time.Minute

// Report is the account of one operation.
type Report struct {
	Losses
	Index    string // how the files were found, as in archive.Listing
	Warnings []string
	Coverage []Coverage // in order of collector

	TotalFiles      int64
	SuccessfulFiles int64
	FailedFiles     int64
	CachedFiles     int64
	SkippedFiles    int64 // those whose index showed that nothing in them matches
}

// coveredQuery is a window that an operation answers for.
type coveredQuery struct {
	window    Span
	kind      archive.Kind
	listedAt  time.Time
	timelines []archive.Timeline
}

// Report returns the account so far. Its Failures start with the times that have no file.
func (r *Reader) Report() Report {
	r.mu.Lock()
	defer r.mu.Unlock()
	report := r.report
	report.Warnings = slices.Clone(report.Warnings)

	for _, query := range r.queries {
		report.addCoverage(query, r.reads)
	}
	slices.SortStableFunc(report.Coverage, func(a, b Coverage) int { return strings.Compare(a.Collector, b.Collector) })
	// Files finish in any order, and the report should not depend on it.
	otherFailures := slices.SortedStableFunc(slices.Values(report.Failures), func(a, b Failure) int {
		return strings.Compare(a.File, b.File)
	})
	report.Failures = nil
	for i := range report.Coverage {
		coverage := &report.Coverage[i]
		coverage.limitGaps(max(1, maxGaps/len(report.Coverage)))
		report.describeUncovered(*coverage)
	}

	report.Failures = append(report.Failures, otherFailures...)
	report.Failures = report.Failures[:min(len(report.Failures), maxFailures)]
	return report
}

// CoverageOf returns one collector's Coverage, as the files read so far show it.
func (r *Reader) CoverageOf(collector string) Coverage {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, query := range r.queries {
		for _, timeline := range query.timelines {
			if timeline.Collector == collector {
				coverage, _ := query.finder(timeline, r.reads).find()
				return coverage
			}
		}
	}
	return Coverage{Collector: collector}
}

func (q coveredQuery) finder(timeline archive.Timeline, reads map[string]fileRead) coverageFinder {
	now := q.listedAt
	if !timeline.Exact {
		now = now.Truncate(time.Second)
	}
	return coverageFinder{Timeline: timeline, window: q.window, now: now, reads: reads}
}

func (r *Report) addCoverage(query coveredQuery, reads map[string]fileRead) {
	var expected []Coverage
	var absent []string
	for _, timeline := range query.timelines {
		coverage, isExpected := query.finder(timeline, reads).find()
		if isExpected {
			expected = append(expected, coverage)
		} else {
			absent = append(absent, timeline.Collector)
		}
	}
	if len(expected) == 0 {
		// With no collector to answer for the window, the archive as a whole does.
		coverage, _ := query.finder(archive.Timeline{Kind: query.kind}, reads).find()
		expected = append(expected, coverage)
	}
	r.Coverage = append(r.Coverage, expected...)

	if len(absent) > 0 && query.kind == archive.Updates {
		r.warnf("these collectors have no file in the window: %s", strings.Join(absent, ", "))
	}
	if query.window.End.After(query.listedAt.Add(clockSkew)) {
		r.warnf("the window reaches into the future, so nothing after %s is in the result",
			timespec.RFC3339(query.listedAt))
	}
}

// describeUncovered adds a failure for each time that has no file, and a warning for
// an end of the window that lacks less than one file.
func (r *Report) describeUncovered(coverage Coverage) {
	name := coverage.Collector
	if name == "" {
		name = "all collectors"
	}
	contents := "updates"
	if coverage.kind == archive.RIB {
		contents = "table dumps"
	}
	for _, gap := range coverage.Gaps {
		if gap.Location == "" {
			r.addFailure(name, fmt.Sprintf("the %s %s are missing from the archive", contents, gap.Span))
		}
	}
	for _, end := range coverage.shortEnds {
		if coverage.kind == archive.Updates && end.length() >= time.Minute {
			r.warnf("%s: no file covers the time %s, which is shorter than one file", name, end)
		}
	}
}

func (r *Report) warnf(format string, args ...any) {
	warning := fmt.Sprintf(format, args...)
	if !slices.Contains(r.Warnings, warning) {
		r.Warnings = append(r.Warnings, warning)
	}
}

// limitGaps joins the gaps past the limit into the last one, which then claims less
// coverage than there is and never more.
func (c *Coverage) limitGaps(limit int) {
	if len(c.Gaps) <= limit {
		return
	}
	joined := Gap{Span: c.Gaps[limit-1].Span}
	for _, gap := range c.Gaps[limit:] {
		joined.End = later(joined.End, gap.End)
	}
	c.Gaps = append(c.Gaps[:limit-1], joined)
	c.Covered = slices.DeleteFunc(c.Covered, func(s Span) bool { return s.Within(joined.Span).length() > 0 })
}

// String returns the span as it is written in a message.
func (s Span) String() string {
	start, end := s.Texts()
	return fmt.Sprintf("from %s to %s", start, end)
}

// Texts returns the span's times in RFC 3339. They are to the second, unless that would make them equal.
func (s Span) Texts() (start, end string) {
	if s.length() > 0 && s.Start.Unix() == s.End.Unix() {
		return s.Start.UTC().Format(time.RFC3339Nano), s.End.UTC().Format(time.RFC3339Nano)
	}
	return timespec.RFC3339(s.Start), timespec.RFC3339(s.End)
}
