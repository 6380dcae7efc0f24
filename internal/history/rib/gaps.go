package rib

import (
	"time"

	"monocle/internal/history/archive"
)

const (
	// Collectors start a new file on a multiple of this.
	rotation = 5 * time.Minute
	// Files are named to the minute, so a seam of one is no missing file.
	seam = time.Minute
)

// Span is a stretch of time.
type Span struct{ Start, End time.Time }

// EndOf returns when an update file ends. If its archive does not say, that is
// judged by its latest element, so that a doubt shows as a gap.
func EndOf(file archive.File, latest time.Time) time.Time {
	if !file.End.IsZero() {
		return file.End
	}
	if latest.Before(file.Start) {
		latest = file.Start
	}
	return latest.Truncate(rotation).Add(rotation)
}

// Covered returns the part of a replay up to at that one of s.Updates holds.
func (s Source) Covered(file archive.File, at time.Time) Span {
	span := Span{file.Start, file.End}
	if span.Start.Before(s.Dump.Start) {
		span.Start = s.Dump.Start
	}
	if span.End.After(at) {
		span.End = at
	}
	return span
}

// Missing returns the stretches from the dump up to at that have no update file.
// One is empty when all that lacks is the file that begins at that very moment.
// Every file must have an End.
func (s Source) Missing(at time.Time) (gaps []Span) {
	covered := s.Dump.Start
	for _, file := range s.Updates {
		if file.Start.Sub(covered) > seam {
			gaps = append(gaps, Span{covered, file.Start})
		}
		if file.End.After(covered) {
			covered = file.End
		}
	}
	if !covered.After(at) && at.After(s.Dump.Start) {
		gaps = append(gaps, Span{covered, at})
	}
	return gaps
}
