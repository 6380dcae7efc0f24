package rib

import (
	"fmt"
	"slices"
	"time"

	"monocle/internal/history"
	"monocle/internal/history/archive"
	"monocle/internal/text/timespec"
)

const (
	// Collectors start a new file on a multiple of this.
	rotation = 5 * time.Minute
	// Files are named to the minute, so a seam of one is no missing file.
	seam = time.Minute
)

// Span is a stretch of time.
type Span struct{ Start, End time.Time }

// endOf returns when an update file ends. If its archive does not say, that is
// judged by its latest element, so that a doubt shows as a gap.
func endOf(file archive.File, latest time.Time) time.Time {
	if !file.End.IsZero() {
		return file.End
	}
	if latest.Before(file.Start) {
		latest = file.Start
	}
	return latest.Truncate(rotation).Add(rotation)
}

// covered returns the part of a replay up to at that one of s.updates holds.
func (s source) covered(file archive.File, at time.Time) Span {
	span := Span{Start: file.Start, End: file.End}
	if span.Start.Before(s.dump.Start) {
		span.Start = s.dump.Start
	}
	if span.End.After(at) {
		span.End = at
	}
	return span
}

// missing returns the stretches from the dump up to at that have no update file.
// One is empty when all that lacks is the file that begins at that very moment.
// Every file must have an End.
func (s source) missing(at time.Time) (gaps []Span) {
	covered := s.dump.Start
	for _, file := range s.updates {
		if file.Start.Sub(covered) > seam {
			gaps = append(gaps, Span{Start: covered, End: file.Start})
		}
		if file.End.After(covered) {
			covered = file.End
		}
	}
	if !covered.After(at) && at.After(s.dump.Start) {
		gaps = append(gaps, Span{Start: covered, End: at})
	}
	return gaps
}

// reportUpdates records which files were applied, and which times lack updates.
func (b *builder) reportUpdates(results []history.FileResult) {
	at := b.request.At
	for i, file := range b.source.updates {
		b.source.updates[i].End = endOf(file, time.Unix(results[i].LastTime, 0))
	}
	for i, file := range b.source.updates {
		if results[i].Complete() || results[i].Records > 0 {
			b.table.Updates = append(b.table.Updates, file)
		}
		if !results[i].Complete() {
			b.addGap(Gap{Span: b.source.covered(file, at), Location: file.Location}, "were not all read")
		}
	}
	for _, span := range b.source.missing(at) {
		if span.End.After(span.Start) {
			b.addGap(Gap{Span: span}, "are missing from the archive")
		} else {
			b.reader.Warnf("the updates end just before %s, so any at that very moment are left out",
				timespec.RFC3339(at))
		}
	}
	slices.SortStableFunc(b.table.Gaps, func(x, y Gap) int { return x.Start.Compare(y.Start) })
}

func (b *builder) addGap(gap Gap, problem string) {
	b.table.Gaps = append(b.table.Gaps, gap)
	start, end := timespec.RFC3339(gap.Start), timespec.RFC3339(gap.End)
	b.reader.Fail(b.source.collector, fmt.Sprintf("the updates from %s to %s %s", start, end, problem))
}
