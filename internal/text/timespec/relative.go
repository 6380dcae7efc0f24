package timespec

import (
	"fmt"
	"regexp"
	"time"

	"monocle/internal/text/lazyregexp"
)

// relativeForms are the spellings of a time as its distance from now. Each pattern captures a duration.
var relativeForms = []struct {
	pattern func() *regexp.Regexp
	past    bool
}{
	{pattern: lazyregexp.New(`(?i)^(.+) ago$`), past: true},
	{pattern: lazyregexp.New(`(?i)^now ?- ?(.+)$`), past: true},
	{pattern: lazyregexp.New(`(?i)^now ?\+ ?(.+)$`)},
	{pattern: lazyregexp.New(`(?i)^in (.+)$`)},
	{pattern: lazyregexp.New(`(?i)^(.+) from now$`)},
}

// parseRelative reads a distance from now, and reports whether s has the form of one.
func parseRelative(s string, now time.Time) (t time.Time, isRelative bool, err error) {
	for _, form := range relativeForms {
		m := form.pattern().FindStringSubmatch(s)
		if m == nil {
			continue
		}
		distance, err := parseDuration(m[1])
		if err != nil {
			return time.Time{}, true, fmt.Errorf("a time counted from now by %w", err)
		}
		if form.past {
			distance = -distance
		}
		return now.Add(distance), true, nil
	}
	return time.Time{}, false, nil
}
