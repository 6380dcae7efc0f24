package timespec

import (
	"math/big"
	"regexp"
	"time"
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
	secondsPattern = regexp.MustCompile(`^\d*\.?\d+$`)
	partPattern    = regexp.MustCompile(`^(\d*\.?\d+) ?(\pL+)(?:,? and |, | )?`)
)

// ParseDuration reads a length of time such as 90s, 1h 30m, 1.5h, 2d or
// "5 minutes". A bare number is seconds. Months and years, whose lengths vary,
// are refused. The error is an *Error.
func ParseDuration(s string) (time.Duration, error) {
	malformed := &Error{Value: s, Expected: "a duration such as 90s, 1h 30m, 2d or 1w"}
	rest := normalize(s)
	if rest == "" || len(rest) > maxLength {
		return 0, malformed
	}
	if secondsPattern.MatchString(rest) {
		rest += "s"
	}
	total := new(big.Rat) // exact, where a float would make 0.29s a nanosecond short
	for rest != "" {
		m := partPattern.FindStringSubmatch(rest)
		if m == nil || units[m[2]] == 0 {
			return 0, malformed
		}
		count, _ := new(big.Rat).SetString(m[1])
		unit := big.NewRat(int64(units[m[2]]), 1)
		total.Add(total, count.Mul(count, unit))
		rest = rest[len(m[0]):]
	}
	whole := new(big.Int).Quo(total.Num(), total.Denom())
	if !whole.IsInt64() {
		return 0, &Error{Value: s, Expected: "a duration of at most 292 years"}
	}
	return time.Duration(whole.Int64()), nil
}
