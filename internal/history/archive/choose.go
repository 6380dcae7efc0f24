package archive

import (
	"slices"
	"time"
)

const (
	// longestFile bounds a file that has a time in its name and none after it.
	longestFile = 24 * time.Hour

	// Before this year RIS named its files by Amsterdam time, which is up to
	// localTimeLead ahead of UTC.
	firstUTCYear  = 2000
	localTimeLead = 2 * time.Hour
	// Before this year the archives started their files at uneven intervals.
	firstRegularYear = 2004
	// Before this year a file might start at any second of the minute in its name.
	firstPunctualYear = 2010
)

// A candidate is a file that may cover the window.
type candidate struct {
	File
	project string // "" if unknown
	series  string // shared by files that follow one another; "" if it stands alone
	// inspected says that Start is the time of the first record, and not the name's.
	inspected bool
}

// choose returns the files that may hold an element of q's window.
func choose(q Query, candidates []candidate) (files []File) {
	slices.SortStableFunc(candidates, func(a, b candidate) int { return b.Start.Compare(a.Start) })
	following := map[string]candidate{} // by series
	for _, c := range candidates {
		start, end := c.bounds(following[c.series], q.End)
		following[c.series] = c
		if q.wantsKind(c.Kind) && !start.After(q.End) && !end.Before(q.Start.Truncate(time.Second)) {
			files = append(files, c.File)
		}
	}
	return files
}

// bounds returns the earliest and the latest time that a file's elements can have.
// A file can hold elements stamped at its very end. A dump is of one moment.
func (c candidate) bounds(following candidate, windowEnd time.Time) (start, end time.Time) {
	if c.Kind == RIB {
		return c.Start, c.Start
	}
	start = c.Start
	if !c.inspected && c.Start.Year() < firstUTCYear {
		start = start.Add(-localTimeLead)
	}

	isFollowed := following.Start.After(c.Start) && following.Start.Sub(c.Start) < longestFile
	switch {
	case !c.End.IsZero():
		return start, c.End.Add(c.doubt())
	case c.series == "":
		return start, windowEnd
	case isFollowed:
		return start, following.Start.Add(following.doubt())
	default:
		return start, c.Start.Add(longestFile)
	}
}

// doubt returns how much later than its Start a file may really have started. Names
// are to the minute, and only a collector that keeps to its schedule starts on one.
func (c candidate) doubt() time.Duration {
	onSchedule := c.End.After(c.Start) && c.Start.Equal(c.Start.Truncate(c.End.Sub(c.Start)))
	if c.inspected || (onSchedule && c.Start.Year() >= firstPunctualYear) {
		return 0
	}
	return time.Minute
}
