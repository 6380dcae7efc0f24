package timespec

import (
	"errors"
	"math/big"
	"strings"
	"time"

	"monocle/internal/text/lazyregexp"
)

const day = 24 * time.Hour

var units = map[string]time.Duration{
	"ns": time.Nanosecond, "us": time.Microsecond, "µs": time.Microsecond,
	"ms": time.Millisecond, "msec": time.Millisecond, "millisecond": time.Millisecond, "milliseconds": time.Millisecond,
	"s": time.Second, "sec": time.Second, "secs": time.Second, "second": time.Second, "seconds": time.Second,
	"m": time.Minute, "min": time.Minute, "mins": time.Minute, "minute": time.Minute, "minutes": time.Minute,
	"h": time.Hour, "hr": time.Hour, "hrs": time.Hour, "hour": time.Hour, "hours": time.Hour,
	"d": day, "day": day, "days": day,
	"w": 7 * day, "week": 7 * day, "weeks": 7 * day,
}

var (
	errNotADuration = errors.New("a duration such as 90s, 1h 30m, 2d or 1w")
	errCapitalM     = errors.New("an unambiguous duration: M may be minutes or months, so write m, or days as in 30d")
	errTwoFields    = errors.New("an unambiguous duration: write hours, minutes and seconds, as in 01:30:00, or 1h30m")
	errVaryingUnit  = errors.New("a duration in days or weeks, such as 30d, since months and years vary in length")
)

const decimal = `\d*\.?\d+`

var (
	secondsPattern     = lazyregexp.New(`^` + decimal + `$`)
	partPattern        = lazyregexp.New(`^(` + decimal + `) ?(\pL+)(?i:,? and |, | )?`)
	articlePattern     = lazyregexp.New(`(?i)^an? `)
	varyingUnitPattern = lazyregexp.New(`^(?:mo|mon|month|y|yr|year)s?$`)
	stopwatchPattern   = lazyregexp.New(`^(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?$`)
	// ISO 8601 puts the units of the calendar before a T, and those of the clock after it.
	isoDurationPattern = lazyregexp.New(`^p((?:[\d.,]+[ymwd])*)(?:t((?:[\d.,]+[hms])+))?$`)
)

// ParseDuration reads a length of time such as 90s, 1h 30m, 1.5h, 2d, "5 minutes",
// PT1H or 01:30:00. A bare number is seconds. Months and years, whose lengths vary,
// are refused. The error is an *Error.
func ParseDuration(s string) (time.Duration, error) {
	d, err := parseDuration(normalizeSpaces(s))
	if err != nil {
		return 0, &Error{Value: s, Expected: err.Error()}
	}
	return d, nil
}

func parseDuration(s string) (time.Duration, error) {
	if len(s) > maxLength {
		return 0, errNotADuration
	}
	if secondsPattern().MatchString(s) {
		return sumParts(s + "s")
	}
	if m := stopwatchPattern().FindStringSubmatch(s); m != nil {
		if m[3] == "" {
			return 0, errTwoFields
		}
		return sumParts(m[1] + "h" + m[2] + "m" + m[3] + "s")
	}
	if m := isoDurationPattern().FindStringSubmatch(strings.ToLower(s)); m != nil {
		if strings.ContainsAny(m[1], "ym") {
			return 0, errVaryingUnit
		}
		return sumParts(strings.ReplaceAll(m[1]+m[2], ",", "."))
	}
	return sumParts(articlePattern().ReplaceAllString(s, "1 "))
}

// sumParts adds up numbers that each have a unit.
func sumParts(s string) (time.Duration, error) {
	if s == "" {
		return 0, errNotADuration
	}
	total := new(big.Rat) // exact, where a float would make 0.29s a nanosecond short
	mayBeMonths := false
	for rest := s; rest != ""; {
		m := partPattern().FindStringSubmatch(rest)
		if m == nil {
			return 0, errNotADuration
		}
		name := strings.ToLower(m[2])
		unit := units[name]
		if varyingUnitPattern().MatchString(name) {
			return 0, errVaryingUnit
		}
		if unit == 0 {
			return 0, errNotADuration
		}
		// A capital M is plainly minutes after a larger unit, as in 1H30M, or right before seconds.
		if mayBeMonths && unit > time.Second {
			return 0, errCapitalM
		}
		mayBeMonths = m[2] == "M" && rest == s

		count, _ := new(big.Rat).SetString(m[1])
		total.Add(total, count.Mul(count, big.NewRat(int64(unit), 1)))
		rest = rest[len(m[0]):]
	}
	if mayBeMonths {
		return 0, errCapitalM
	}

	whole := new(big.Int).Quo(total.Num(), total.Denom())
	if !whole.IsInt64() {
		return 0, errors.New("a duration of at most 292 years")
	}
	return time.Duration(whole.Int64()), nil
}
