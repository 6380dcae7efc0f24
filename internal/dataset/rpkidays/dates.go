package rpkidays

import (
	"strings"
	"time"

	"monocle/internal/rpki"
	"monocle/internal/text/timespec"
)

// A number such as 2024 reads as a Unix time in 1970, and is refused by this limit.
const firstYear = 1990

// ParseDay reads a day in any spelling of a time. Its error is a *timespec.Error.
func ParseDay(text string, now time.Time) (rpki.Day, error) {
	_, isMonth := parseMonth(text)
	at, err := timespec.Parse(text, now)
	if isMonth || strings.Contains(text, "..") || (err == nil && at.Year() < firstYear) {
		return 0, &timespec.Error{Value: text, Expected: "one day, such as 2024-01-31"}
	}
	if err != nil {
		return 0, err
	}
	if rpki.DayOf(at) > rpki.DayOf(now) {
		return 0, &timespec.Error{Value: text, Expected: "a day that is not in the future"}
	}
	return rpki.DayOf(at), nil
}

// ParseRange reads a day, a month as YYYY-MM, or two of those as FIRST..LAST. The
// current month ends today. Its error is a *timespec.Error.
func ParseRange(text string, now time.Time) (rpki.DayRange, error) {
	firstText, lastText, isRange := strings.Cut(text, "..")
	if !isRange {
		lastText = firstText
	}
	first, err := parseDayOrMonth(firstText, now)
	if err != nil {
		return rpki.DayRange{}, err
	}
	last, err := parseDayOrMonth(lastText, now)
	if err != nil {
		return rpki.DayRange{}, err
	}
	if last.Last < first.First {
		return rpki.DayRange{}, &timespec.Error{Value: text, Expected: "a range with its earlier day first"}
	}
	return rpki.DayRange{First: first.First, Last: last.Last}, nil
}

func parseDayOrMonth(text string, now time.Time) (rpki.DayRange, error) {
	start, isMonth := parseMonth(text)
	if !isMonth {
		day, err := ParseDay(text, now)
		return rpki.OneDay(day), err
	}
	month := monthOf(rpki.DayOf(start))
	month.Last = min(month.Last, rpki.DayOf(now))
	if month.Last < month.First || start.Year() < firstYear {
		return month, &timespec.Error{Value: text, Expected: "a month from 1990 to the present"}
	}
	return month, nil
}

func parseMonth(text string) (time.Time, bool) {
	start, err := time.Parse("2006-01", strings.TrimSpace(text))
	return start, err == nil
}

// monthOf returns all the days of the month that a day is in.
func monthOf(day rpki.Day) rpki.DayRange {
	first := day - rpki.Day(day.Start().Day()-1)
	return rpki.DayRange{First: first, Last: rpki.DayOf(first.Start().AddDate(0, 1, -1))}
}

// Ranges joins days that are in order into unbroken ranges.
func Ranges(days []rpki.Day) []rpki.DayRange {
	var ranges []rpki.DayRange
	for _, day := range days {
		if last := len(ranges) - 1; last >= 0 && ranges[last].Last+1 == day {
			ranges[last].Last = day
		} else {
			ranges = append(ranges, rpki.OneDay(day))
		}
	}
	return ranges
}
