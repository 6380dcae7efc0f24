package elements

import (
	"errors"
	"fmt"
	"time"

	"monocle/gen/api"
	"monocle/internal/fetch"
	"monocle/internal/history"
	"monocle/internal/history/archive"
	"monocle/internal/lens/files"
	"monocle/internal/lens/listing"
	"monocle/internal/rpc"
	"monocle/internal/text/timespec"
)

// Archive is how lenses reach the collectors' files.
type Archive struct {
	Source    *history.Source
	TempDir   string // for rows that wait to be sorted
	MaxWindow time.Duration
}

// CheckWindow refuses a window that is open or too long. In the error, the names
// of its params start with paramPrefix.
func (a Archive) CheckWindow(paramPrefix string, start, end time.Time) error {
	const needed = "two of start_ts, end_ts and duration"
	switch {
	case start.IsZero():
		return rpc.MissingParam(paramPrefix+"start_ts", needed)
	case end.IsZero():
		return rpc.MissingParam(paramPrefix+"end_ts", needed)
	case end.Sub(start) > a.MaxWindow:
		days := a.MaxWindow.Hours() / 24
		expected := fmt.Sprintf("a time within %.4g days of the start (the setting search.max_window)", days)
		return rpc.BadParam(paramPrefix+"end_ts", timespec.RFC3339(end), expected)
	}
	return nil
}

// ArchiveError returns what a caller is told when reading the archives ends in
// err. It returns nil if the reading ended only because max_results was reached.
func ArchiveError(err error) error {
	if err == nil || errors.Is(err, ErrMaxResults) {
		return nil
	}
	if bad, ok := errors.AsType[*archive.Error](err); ok {
		return rpc.BadParam(bad.Field, bad.Value, bad.Expected)
	}
	return files.Failure("", err)
}

// FileOf describes a file to a client.
func FileOf(file archive.File) api.ArchiveFile {
	described := api.ArchiveFile{
		URL:       fetch.Redact(file.Location),
		Collector: file.Collector,
		DumpType:  "updates",
		StartTS:   timespec.RFC3339(file.Start),
		EndTS:     timespec.RFC3339(file.End),
		SizeBytes: file.Size,
	}
	if file.Kind == archive.RIB {
		described.DumpType = "rib"
	}
	return described
}

func coverageOf(coverage history.Coverage) api.ArchiveCoverage {
	return api.ArchiveCoverage{
		Collector: coverage.Collector,
		StartTS:   timespec.RFC3339(coverage.Window.Start),
		EndTS:     timespec.RFC3339(coverage.Window.End),
		Covered:   listing.Map(coverage.Covered, spanOf),
		Gaps: listing.Map(coverage.Gaps, func(gap history.Gap) api.CoverageGap {
			return api.CoverageGap{TimeSpan: spanOf(gap.Span), URL: fetch.Redact(gap.Location)}
		}),
	}
}

func spanOf(span history.Span) api.TimeSpan {
	start, end := span.Texts()
	return api.TimeSpan{StartTS: start, EndTS: end}
}
