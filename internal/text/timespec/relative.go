package timespec

import (
	"fmt"
	"regexp"
	"time"
)

// relativeForms are the spellings of a time as its distance from now. Each pattern captures a duration.
var relativeForms = []struct {
	pattern *regexp.Regexp
	past    bool
}{
	{pattern: regexp.MustCompile(`(?i)^(.+) ago$`), past: true},
	{pattern: regexp.MustCompile(`(?i)^now ?- ?(.+)$`), past: true},
	{pattern: regexp.MustCompile(`(?i)^now ?\+ ?(.+)$`)},
	{pattern: regexp.MustCompile(`(?i)^in (.+)$`)},
	{pattern: regexp.MustCompile(`(?i)^(.+) from now$`)},
}

// parseRelative reads a distance from now, and reports whether s has the form of one.
func parseRelative(s string, now time.Time) (t time.Time, isRelative bool, err error) {
	for _, form := range relativeForms {
		m := form.pattern.FindStringSubmatch(s)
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
