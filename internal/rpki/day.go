package rpki

import (
	"iter"
	"time"
)

const microsPerDay = 24 * 60 * 60 * 1_000_000

// Day is a day in UTC, counted from the Unix epoch.
type Day int32

// DayOf returns the day that a moment is in.
func DayOf(t time.Time) Day { return DayOfMicros(t.UnixMicro()) }

// DayOfMicros is DayOf for the time of an element.
func DayOfMicros(micros int64) Day { return Day(micros / microsPerDay) }

// Start returns the midnight at which the day begins.
func (d Day) Start() time.Time { return time.UnixMicro(int64(d) * microsPerDay).UTC() }

// String returns the day as YYYY-MM-DD.
func (d Day) String() string { return d.Start().Format(time.DateOnly) }

// DayRange is the days from First to Last, both included.
type DayRange struct{ First, Last Day }

// OneDay returns the range of a single day.
func OneDay(d Day) DayRange { return DayRange{First: d, Last: d} }

// Contains reports whether d is in the range.
func (r DayRange) Contains(d Day) bool { return r.First <= d && d <= r.Last }

// Len returns the number of days.
func (r DayRange) Len() int { return int(r.Last-r.First) + 1 }

// All yields the days in order.
func (r DayRange) All() iter.Seq[Day] {
	return func(yield func(Day) bool) {
		for d := r.First; d <= r.Last; d++ {
			if !yield(d) {
				return
			}
		}
	}
}

// String returns the one day, or FIRST..LAST.
func (r DayRange) String() string {
	if r.First == r.Last {
		return r.First.String()
	}
	return r.First.String() + ".." + r.Last.String()
}
