// Package timespec reads times and durations in the spellings that people use.
package timespec

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"monocle/internal/text/lazyregexp"
)

// maxLength is far above any real spelling of a time or a duration.
const maxLength = 100

// Error says why a text is not a time or a duration.
type Error struct {
	Value    string
	Expected string // a noun phrase, with the fix where one is known
}

func (e *Error) Error() string { return fmt.Sprintf("%.60q is not %s", e.Value, e.Expected) }

var errUnknown = errors.New("a time such as 2024-01-02, 2024-01-02T03:04:05Z, 1704164645, now or 1 hour ago")

// Parse reads a time. One that names no zone is in UTC, a date alone is its
// midnight, and a clock time alone is on the day of now. The result is in UTC
// and the error is an *Error.
func Parse(s string, now time.Time) (time.Time, error) {
	t, err := parse(normalizeSpaces(s), now)
	if err != nil {
		return time.Time{}, &Error{Value: s, Expected: err.Error()}
	}
	if year := t.UTC().Year(); year < 1 || year > 9999 {
		return time.Time{}, &Error{Value: s, Expected: "a time in the years 1 to 9999"}
	}
	return t.UTC(), nil
}

// normalizeSpaces makes each run of spaces one, including the no-break spaces of pasted text.
func normalizeSpaces(s string) string { return strings.Join(strings.Fields(s), " ") }

var (
	// The stamps in archive file names (20240102.0305), and ISO 8601's basic form.
	compactPattern = lazyregexp.New(`^((?:19|20)\d\d)(\d\d)(\d\d)` + // the date
		`(?:(?:[.t_ -]?)(\d\d)(\d\d)(\d\d)?(z|[+-]\d{4})?)?$`) // perhaps a clock time and a zone
	unixPattern = lazyregexp.New(`^@?(\d+)(?:\.(\d+))?$`)
)

func parse(s string, now time.Time) (time.Time, error) {
	if len(s) > maxLength {
		return time.Time{}, errUnknown
	}
	// This is the form that programs send, and it needs no pattern to be compiled.
	if t, err := time.Parse(time.RFC3339, s); err == nil && t.UTC().Format(time.RFC3339) == s {
		return t, nil
	}
	s, place, err := cutPlace(s)
	if err != nil {
		return time.Time{}, err
	}
	if t, isRelative, err := parseRelative(s, now); isRelative {
		return t, err
	}

	s = strings.ToLower(s) // Only a place's name and the M of a duration depend on case.
	if s == "now" {
		return now, nil
	}
	if m := compactPattern().FindStringSubmatch(s); m != nil {
		f := fields{
			year:   number(m[1]),
			month:  number(m[2]),
			day:    number(m[3]),
			hour:   number(m[4]),
			minute: number(m[5]),
			second: number(m[6]),
		}
		location, err := locate(m[7], place)
		if err != nil {
			return time.Time{}, err
		}
		return f.in(location)
	}
	if m := unixPattern().FindStringSubmatch(s); m != nil {
		return parseUnix(m[1], m[2], s[0] == '@')
	}
	return parseWritten(s, place, now)
}

// parseUnix tells the unit by the number of digits. Other lengths are more
// likely a year, an hour or a typo than a time before 1973 or after 2286.
func parseUnix(whole, fraction string, hasAtSign bool) (time.Time, error) {
	n := len(whole)
	var subsecond int // digits of whole that come after the seconds
	switch {
	case n == 9, n == 10, n < 9 && (hasAtSign || whole == "0"):
	case n == 12, n == 13:
		subsecond = 3
	case n == 15, n == 16:
		subsecond = 6
	case n == 18, n == 19:
		subsecond = 9
	default:
		return time.Time{}, errors.New("a date such as 2024-01-02, or unix time in seconds (10 digits), " +
			"milliseconds (13), microseconds (16) or nanoseconds (19)")
	}
	seconds, _ := strconv.ParseInt(whole[:n-subsecond], 10, 64) // at most 10 digits
	return time.Unix(seconds, int64(nanoseconds(whole[n-subsecond:]+fraction))), nil
}

// number reads digits that a pattern has checked. No digits are zero.
func number(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}

// nanoseconds reads the digits of a fraction of a second.
func nanoseconds(digits string) int { return number((digits + "000000000")[:9]) }

// fields is a time as it was written, not yet checked.
type fields struct{ year, month, day, hour, minute, second, nanosecond int }

// in returns the moment that f names in a location.
func (f fields) in(location *time.Location) (time.Time, error) {
	day := time.Date(f.year, time.Month(f.month), f.day, 0, 0, 0, 0, time.UTC)
	if int(day.Month()) != f.month || day.Day() != f.day {
		return time.Time{}, errors.New("a date in the calendar")
	}
	// Second 60 is a leap second, which unix time counts as the next.
	if f.hour > 23 || f.minute > 59 || f.second > 60 {
		return time.Time{}, errors.New("a time of day from 00:00:00 to 23:59:59")
	}
	asUTC := time.Date(f.year, day.Month(), f.day, f.hour, f.minute, f.second, f.nanosecond, time.UTC)
	return whenClocksShow(asUTC, location)
}
