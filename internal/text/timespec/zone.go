package timespec

import (
	"fmt"
	"slices"
	"strings"
	"time"
	_ "time/tzdata" // A container or Windows may have no zone data of its own.

	"monocle/internal/text/lazyregexp"
)

// zoneHours holds the names of RFC 2822 §4.3, and others with one meaning.
// Go's own parser would take an unknown name for UTC.
var zoneHours = map[string]int{
	"": 0, "z": 0, "ut": 0, "utc": 0, "gmt": 0,
	"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
	"wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3,
	"msk": 3, "sgt": 8, "hkt": 8, "jst": 9, "kst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13,
}

var (
	// Go prints a name after the offset, and mail puts one in brackets.
	offsetPattern = lazyregexp.New(`^(?:utc|gmt)?([+-])(\d\d?)(?::?([0-5]\d))?(?: [a-z]{1,5}| \([a-z ]+\))?$`)
	// A name from the tz database comes last, after a space or, as in RFC 9557, in brackets.
	placePattern     = lazyregexp.New(`(?i)^(.*?)(?: ?[\[(]| )([a-z]+(?:/[a-z][a-z0-9_+-]*){1,2})[\])]?$`)
	placeWordPattern = lazyregexp.New(`[a-z]+`)
)

// cutPlace splits off a zone such as Europe/Paris. The place is nil if s does not end in one.
func cutPlace(s string) (rest string, place *time.Location, err error) {
	m := placePattern().FindStringSubmatch(s)
	if m == nil {
		return s, nil, nil
	}
	for _, name := range []string{m[2], capitalizePlace(m[2])} {
		if place, err := time.LoadLocation(name); err == nil {
			return m[1], place, nil
		}
	}
	return "", nil, unknownZone(m[2])
}

// capitalizePlace spells a name as the tz database spells nearly all of its own.
func capitalizePlace(name string) string {
	return placeWordPattern().ReplaceAllStringFunc(strings.ToLower(name), func(word string) string {
		switch word {
		case "us", "utc", "gmt":
			return strings.ToUpper(word)
		case "of", "au", "es":
			return word
		}
		return strings.ToUpper(word[:1]) + word[1:]
	})
}

func unknownZone(name string) error {
	return fmt.Errorf("a time in a known zone: in place of %q write UTC, an offset such as +05:30 "+
		"or a name such as Europe/Paris", name)
}

// locate returns the location of a time from its offset or abbreviation, and its place. It may
// lack either. The offset comes first, since it says which of a place's repeated times is meant.
func locate(zone string, place *time.Location) (*time.Location, error) {
	if zone == "" && place != nil {
		return place, nil
	}
	if hours, ok := zoneHours[zone]; ok {
		return time.FixedZone("", hours*3600), nil
	}
	m := offsetPattern().FindStringSubmatch(zone)
	if m == nil || number(m[2]) > 23 {
		return nil, unknownZone(strings.ToUpper(zone))
	}
	seconds := number(m[2])*3600 + number(m[3])*60
	if m[1] == "-" {
		seconds = -seconds
	}
	return time.FixedZone("", seconds), nil
}

// whenClocksShow returns the moment at which a location's clocks show what wall does in UTC. Where a
// clock change skips or repeats that time it is an error, whereas time.Date would choose in silence.
func whenClocksShow(wall time.Time, location *time.Location) (time.Time, error) {
	var moments []time.Time
	for _, nearby := range []time.Duration{-day, 0, day} {
		_, offset := wall.Add(nearby).In(location).Zone()
		moment := wall.Add(-time.Duration(offset) * time.Second).In(location)
		if _, actual := moment.Zone(); actual == offset && !slices.ContainsFunc(moments, moment.Equal) {
			moments = append(moments, moment)
		}
	}
	switch len(moments) {
	case 0:
		return time.Time{}, fmt.Errorf("a time that exists in %s, whose clocks went forward past it", location)
	case 1:
		return moments[0], nil
	}
	return time.Time{}, fmt.Errorf("an unambiguous time: the clocks of %s show it twice, so write %s or %s",
		location, moments[0].Format(time.RFC3339), moments[1].Format(time.RFC3339))
}
