package history

import (
	"slices"
	"time"

	"monocle/internal/history/archive"
)

const (
	// Collectors start a new file on a multiple of this. It is taken for the interval
	// of one whose schedule is unknown.
	rotation = 5 * time.Minute
	// A file's first record is believed if it is this close to the time in its name,
	// which may be a local time.
	maxNameError = 14 * time.Hour
	// A file with this many records shows how long it lasts. A quieter one may not.
	busyRecords = 100
)

// Span is a stretch of time.
type Span struct{ Start, End time.Time }

func (s Span) length() time.Duration { return s.End.Sub(s.Start) }

// Within returns the part of s that lies in window. It has no length if there is none.
func (s Span) Within(window Span) Span {
	return Span{Start: later(s.Start, window.Start), End: earlier(s.End, window.End)}
}

// reaches reports whether s and other have a moment in common, ends included.
func (s Span) reaches(other Span) bool {
	return !s.Start.After(other.End) && !s.End.Before(other.Start)
}

func earlier(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

// Gap is a stretch of time that a result knows nothing of.
type Gap struct {
	Span
	Location string // of the file that could not be read; empty if there is no file
}

// Coverage says which part of a window one collector's files cover.
type Coverage struct {
	Collector string
	Window    Span
	Covered   []Span
	Gaps      []Gap // in order of Start

	kind      archive.Kind
	fileSpans map[string]Span // by location
	// shortEnds are the uncovered ends of the window that are too short to be gaps.
	shortEnds []Span
}

// SpanOf returns the time that one of the collector's files is taken to cover.
func (c Coverage) SpanOf(file archive.File) Span {
	if span, ok := c.fileSpans[file.Location]; ok {
		return span
	}
	return Span{Start: file.Start, End: file.Start}
}

// fileRead is what reading a file has shown.
type fileRead struct {
	complete    bool
	cutShort    bool // it could not be opened, or not be read to its end
	records     int64
	first, last int64 // the times of its first and last record, in seconds; 0 if it has none
}

// isOutside reports whether all the records are well before or well after a span.
func (r fileRead) isOutside(span Span) bool {
	first, last := time.Unix(r.first, 0), time.Unix(r.last, 0)
	isBefore := !last.After(span.Start) && first.Before(span.Start.Add(-time.Minute))
	isAfter := !first.Before(span.End) && last.After(span.End.Add(time.Minute))
	return isBefore || isAfter
}

type fileSpan struct {
	Span
	location string
}

// coverageFinder works out the Coverage of one Timeline.
type coverageFinder struct {
	archive.Timeline
	window Span
	now    time.Time
	reads  map[string]fileRead // by location
}

// find returns the Coverage, and whether the result should answer for the collector.
// It should if the collector was named, has a file in the window, or has files just
// before and just after it.
func (f coverageFinder) find() (_ Coverage, expected bool) {
	f.Interval = f.checkedInterval()
	spans := f.fileSpans()
	coverage := Coverage{Collector: f.Collector, Window: f.window, kind: f.Kind}
	coverage.fileSpans = make(map[string]Span, len(spans))
	for _, span := range spans {
		coverage.fileSpans[span.location] = span.Span
	}
	before := Span{Start: f.window.Start.Add(-archive.LookAround), End: f.window.Start}
	after := Span{Start: f.window.End, End: f.window.End.Add(archive.LookAround)}
	hasFileIn := func(window Span) bool {
		return slices.ContainsFunc(spans, func(s fileSpan) bool { return s.reaches(window) })
	}
	expected = f.Named || hasFileIn(f.window) || (hasFileIn(before) && hasFileIn(after))

	past := Span{Start: f.window.Start, End: earlier(f.window.End, f.now)}
	if past.length() < 0 {
		return coverage, expected
	}
	for _, h := range holesBetween(spans, f.now) {
		inWindow := h.Within(past)
		// A window may be a single moment.
		holdsWindow := h.Start.Before(past.Start) && h.End.After(past.End)
		switch {
		case inWindow.length() <= 0 && !holdsWindow:
		case f.isGap(h, inWindow):
			coverage.Gaps = append(coverage.Gaps, Gap{Span: inWindow})
		case !h.hasFileBefore || !h.hasFileAfter:
			coverage.shortEnds = append(coverage.shortEnds, inWindow)
		}
	}
	coverage.Gaps = append(coverage.Gaps, f.unreadParts(spans, past)...)
	slices.SortStableFunc(coverage.Gaps, func(a, b Gap) int { return a.Start.Compare(b.Start) })

	uncovered := slices.Clone(coverage.shortEnds)
	for _, gap := range coverage.Gaps {
		uncovered = append(uncovered, gap.Span)
	}
	coverage.Covered = subtract(past, uncovered)
	return coverage, expected
}

// checkedInterval shortens an inferred interval if the files that were read are all
// busy and all end sooner, as when every other file is missing.
func (f coverageFinder) checkedInterval() time.Duration {
	if !f.Inferred || f.Kind != archive.Updates {
		return f.Interval
	}
	var longest time.Duration
	for _, file := range f.Files {
		read := f.reads[file.Location]
		if read.records == 0 || read.cutShort {
			continue
		}
		if read.records < busyRecords {
			return f.Interval
		}
		longest = max(longest, time.Duration(read.last-read.first)*time.Second)
	}
	// A burst of a few seconds says nothing of a schedule.
	usual := longest.Round(time.Minute)
	if usual == 0 || 2*usual > f.Interval {
		return f.Interval
	}
	return usual
}

// fileSpans returns the time that each file covers, in order of Start.
func (f coverageFinder) fileSpans() []fileSpan {
	spans := make([]fileSpan, len(f.Files))
	for i, file := range f.Files {
		var nextStart time.Time
		if i+1 < len(f.Files) {
			nextStart = f.Files[i+1].Start
		}
		spans[i] = fileSpan{Span: f.spanOf(file, nextStart), location: file.Location}
	}
	slices.SortStableFunc(spans, func(a, b fileSpan) int { return a.Start.Compare(b.Start) })
	return spans
}

func (f coverageFinder) spanOf(file archive.TimelineFile, nextStart time.Time) Span {
	if f.Kind == archive.RIB {
		return Span{Start: file.Start, End: file.Start.Add(f.Interval)}
	}
	if f.Exact {
		return Span{Start: file.Start, End: file.End}
	}
	read, wasRead := f.reads[file.Location]
	if !file.End.IsZero() {
		if read.records > 0 && read.isOutside(Span{Start: file.Start, End: file.End}) {
			return Span{Start: file.Start, End: file.Start} // It holds another time than its name says.
		}
		// A name is to the minute, so the file may end up to a minute later than it says.
		lastRecord := earlier(time.Unix(read.last, 0).UTC(), file.End.Add(time.Minute))
		return Span{Start: file.Start, End: later(file.End, lastRecord)}
	}
	if f.Interval == 0 && file.Listed && !wasRead {
		// Nothing says how long the file lasts, as in a dry run, so no gap is made up.
		if nextStart.IsZero() {
			nextStart = f.window.End
		}
		return Span{Start: file.Start, End: later(file.Start, nextStart)}
	}

	start, lastRecord := file.Start, file.Start
	firstRecord := time.Unix(read.first, 0).UTC()
	if read.first != 0 && firstRecord.Sub(start).Abs() <= maxNameError {
		start = earlier(start, firstRecord)
		lastRecord = later(start, time.Unix(read.last, 0).UTC())
	}
	if f.Interval == 0 {
		// The file is judged by its records, so that a doubt shows as a gap.
		return Span{Start: start, End: lastRecord.Truncate(rotation).Add(rotation)}
	}
	return Span{Start: start, End: later(start.Add(f.Interval), lastRecord)}
}

// hole is a stretch that no file covers. The first starts at the zero time, and the
// last ends at the present.
type hole struct {
	Span
	hasFileBefore, hasFileAfter bool
}

func holesBetween(spans []fileSpan, now time.Time) []hole {
	var holes []hole
	var coveredUntil time.Time
	for i, span := range spans {
		if span.Start.After(coveredUntil) {
			between := Span{Start: coveredUntil, End: span.Start}
			holes = append(holes, hole{Span: between, hasFileBefore: i > 0, hasFileAfter: true})
		}
		coveredUntil = later(coveredUntil, span.End)
	}
	return append(holes, hole{Span: Span{Start: coveredUntil, End: now}, hasFileBefore: len(spans) > 0})
}

// isGap reports whether a hole is in a recording, or at least one file long. Where that
// can be known, the whole hole is measured and not only its part in the window, so that
// a short window inside a missing file has a gap too.
func (f coverageFinder) isGap(h hole, inWindow Span) bool {
	if f.Exact {
		return true
	}
	interval := f.Interval
	if interval == 0 {
		if f.Kind == archive.RIB {
			return false
		}
		interval = rotation
	}
	// Files start a little early or late, and are named only to the minute.
	tolerance := min(max(time.Minute, interval/20), interval/5)

	switch {
	case f.Kind == archive.RIB && h.hasFileBefore && h.hasFileAfter:
		return inWindow.length() >= interval-tolerance
	case f.Kind == archive.RIB:
		return inWindow.length() >= interval
	case h.hasFileBefore && h.hasFileAfter:
		return h.length() >= interval-tolerance
	case !h.hasFileBefore && !h.hasFileAfter:
		return f.now.Sub(inWindow.Start) >= interval
	case f.Interval == 0:
		return inWindow.length() >= interval
	case h.hasFileBefore:
		return h.length() >= interval
	default:
		// If the first file starts on schedule, the one before it was due too. Otherwise
		// the collector may just have started.
		onSchedule := h.End.Equal(h.End.Truncate(interval))
		return onSchedule || inWindow.length() >= interval
	}
}

// unreadParts returns a Gap for each updates file that was not read to its end.
func (f coverageFinder) unreadParts(spans []fileSpan, window Span) []Gap {
	var gaps []Gap
	for _, span := range spans {
		read := f.reads[span.location]
		if !read.cutShort {
			continue
		}
		unread := span.Span
		if f.Kind == archive.Updates {
			unread.Start = later(unread.Start, time.Unix(read.last, 0).UTC())
		}
		unread = unread.Within(window)
		if unread.length() > 0 {
			gaps = append(gaps, Gap{Span: unread, Location: span.location})
		}
	}
	return gaps
}

// subtract returns the parts of whole that lie in none of the given spans.
func subtract(whole Span, spans []Span) []Span {
	if len(spans) == 0 {
		return []Span{whole}
	}
	slices.SortFunc(spans, func(a, b Span) int { return a.Start.Compare(b.Start) })
	var rest []Span
	from := whole.Start
	for _, span := range spans {
		if span.Start.After(from) {
			rest = append(rest, Span{Start: from, End: span.Start})
		}
		from = later(from, span.End)
	}
	if whole.End.After(from) {
		rest = append(rest, Span{Start: from, End: whole.End})
	}
	return rest
}
