package timespec

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"monocle/internal/text/lazyregexp"
)

const dayWords = `yesterday|today|tomorrow`

// daysFromToday holds the words for a date. A clock time with no date is today's.
var daysFromToday = map[string]int{"yesterday": -1, "": 0, "today": 0, "tomorrow": 1}

var (
	// A date, a clock time, am or pm, and a zone.
	clockPattern = lazyregexp.New(`^(?:(.*?)(?:,? at |,? |t|_))??` + // an optional date
		`(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?` + // hours, minutes, seconds and their fraction
		` ?(?:([ap])\.?m\b\.?)?` + // am or pm
		` ?(.*)$`) // the zone
	// What follows the clock in the output of date(1): a zone, then the year.
	lateYearPattern = lazyregexp.New(`^(?:(\S+) )?(\d{4})$`)
	// A date with a zone and no clock.
	zonedDatePattern = lazyregexp.New(`^(.*\d|` + dayWords + `)(?: ?(z)| ([a-z]{2,4}|[+-]\d\d:?\d\d))$`)

	bareHourPattern = lazyregexp.New(`(^| )(\d\d?) ?([ap]\.?m\b)`)
	lateDayPattern  = lazyregexp.New(`^(.+) (` + dayWords + `)\b(.*)$`)

	weekdayPattern    = lazyregexp.New(`^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]? `)
	yearFirstPattern  = lazyregexp.New(`^(\d{4})[-/. ](\d\d?|[a-z]{3,9})[-/. ](\d\d?)$`)
	dayFirstPattern   = lazyregexp.New(`^(\d\d?)(?:st|nd|rd|th|\.)?[-/ ]([a-z]{3,9})\.?,?[-/ ](\d{4})$`)
	monthFirstPattern = lazyregexp.New(`^([a-z]{3,9})\.?[-/ ](\d\d?)(?:st|nd|rd|th)?(?:, ?|[-/ ])(\d{4})$`)
	yearLastPattern   = lazyregexp.New(`^(\d\d?)[-/.](\d\d?)[-/.](\d{4})$`)
)

var clockWords = strings.NewReplacer("noon", "12:00", "midnight", "00:00")

// normalizeClock rewrites noon, 3pm and "3pm yesterday" in the form that clockPattern reads.
func normalizeClock(s string) string {
	s = clockWords.Replace(s)
	s = bareHourPattern().ReplaceAllString(s, "${1}${2}:00${3}")
	return lateDayPattern().ReplaceAllString(s, "${2} ${1}${3}")
}

// parseWritten reads a date, a clock time or both. The place may be nil.
func parseWritten(s string, place *time.Location, now time.Time) (time.Time, error) {
	s = normalizeClock(s)
	var f fields
	date := s
	zone := ""
	if m := clockPattern().FindStringSubmatch(s); m != nil {
		date = m[1]
		zone = m[7]
		f = fields{hour: number(m[2]), minute: number(m[3]), second: number(m[4]), nanosecond: nanoseconds(m[5])}
		if err := f.applyHalfDay(m[6]); err != nil {
			return time.Time{}, err
		}
		if late := lateYearPattern().FindStringSubmatch(zone); late != nil {
			date += " " + late[2]
			zone = late[1]
		}
	} else if m := zonedDatePattern().FindStringSubmatch(s); m != nil {
		date = m[1]
		zone = m[2] + m[3] // at most one of the two has matched
	} else if s == "" {
		return time.Time{}, errUnknown
	}

	location, err := locate(zone, place)
	if err != nil {
		return time.Time{}, err
	}
	if days, ok := daysFromToday[date]; ok {
		year, month, day := now.In(location).Date()
		date = time.Date(year, month, day+days, 0, 0, 0, 0, time.UTC).Format(time.DateOnly)
	}
	if err := f.setDate(weekdayPattern().ReplaceAllString(date, "")); err != nil {
		return time.Time{}, err
	}
	return f.in(location)
}

// applyHalfDay turns an hour that is followed by am or pm into one of 24.
func (f *fields) applyHalfDay(half string) error {
	if half == "" {
		return nil
	}
	if f.hour < 1 || f.hour > 12 {
		return errors.New("a time of day: am and pm go with the hours 1 to 12")
	}
	f.hour %= 12
	if half == "p" {
		f.hour += 12
	}
	return nil
}

func (f *fields) setDate(date string) error {
	if m := yearFirstPattern().FindStringSubmatch(date); m != nil {
		f.year, f.month, f.day = number(m[1]), month(m[2]), number(m[3])
	} else if m := dayFirstPattern().FindStringSubmatch(date); m != nil {
		f.year, f.month, f.day = number(m[3]), month(m[2]), number(m[1])
	} else if m := monthFirstPattern().FindStringSubmatch(date); m != nil {
		f.year, f.month, f.day = number(m[3]), month(m[1]), number(m[2])
	} else if m := yearLastPattern().FindStringSubmatch(date); m != nil {
		// The day and the month may come in either order, so only one reading may be possible.
		year := number(m[3])
		a, b := number(m[1]), number(m[2])
		if a != b && min(a, b) >= 1 && max(a, b) <= 12 {
			return fmt.Errorf("an unambiguous date: write %04d-%02d-%02d for %s or %04[1]d-%02[3]d-%02[2]d for %[5]s",
				year, a, b, time.Month(a), time.Month(b))
		}
		f.year, f.month, f.day = year, min(a, b), max(a, b)
	} else {
		return errUnknown
	}
	return nil
}

// month reads a month's number, or its English name cut short anywhere.
func month(s string) int {
	for m := time.January; m <= time.December; m++ {
		if strings.HasPrefix(strings.ToLower(m.String()), s) {
			return int(m)
		}
	}
	return number(s)
}
