package archive

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"
)

// The projects, as the broker spells them.
const (
	ris        = "riperis"
	routeViews = "routeviews"
)

// RouteViews keeps this collector's files at the top of its archive.
const firstRouteViews = "route-views2"

var (
	risName = regexp.MustCompile(`^rrc\d\d$`)

	// public names the collectors that are listed when there is no broker to ask.
	public = func() (names []string) {
		for n := range 27 {
			if n != 17 {
				names = append(names, fmt.Sprintf("rrc%02d", n))
			}
		}
		for n := 2; n <= 8; n++ {
			names = append(names, fmt.Sprintf("route-views%d", n))
		}
		for site := range strings.FieldsSeq(`amsix bdix bknix chicago chile eqix flix fortaleza gixa gorex isc jinx kixp linx
			mwix napafrica nwax ny perth peru phoix rio saopaulo sfmix sg siex soxrs sydney telxatl uaeix wide`) {
			names = append(names, "route-views."+site)
		}
		return append(names, "route-views2.saopaulo", "amsix.ams", "crix.sjo", "decix.fra", "ix-br.gru")
	}()

	// retired collectors are not worth guessing file names for.
	retired = []string{"rrc02", "rrc08", "rrc09", "route-views.jinx", "route-views.saopaulo"}
)

func publicCollectors() map[string]bool {
	known := make(map[string]bool, len(public))
	for _, name := range public {
		known[name] = true
	}
	return known
}

// projectOf returns "" for a name that is neither project's.
func projectOf(collector string) string {
	switch {
	case risName.MatchString(collector):
		return ris
	case strings.HasPrefix(collector, "route-views") && len(collector) > len("route-views"), slices.Contains(public, collector):
		return routeViews
	}
	return ""
}

// interval is the time between a project's files.
func interval(project string, kind Kind) time.Duration {
	switch {
	case project == ris && kind == Updates:
		return 5 * time.Minute
	case project == ris:
		return 8 * time.Hour
	case kind == Updates:
		return 15 * time.Minute
	}
	return 2 * time.Hour
}

// safeName makes a collector's name that means nothing special in a URL, a row
// of output, a terminal or a spreadsheet.
func safeName(text string) string {
	const longest = 64
	name := []rune(strings.ToLower(text))
	name = name[:min(len(name), longest)]
	for i, r := range name {
		if !unicode.IsLetter(r) && !unicode.IsDigit(r) && (i == 0 || r != '.' && r != '-') {
			name[i] = '_'
		}
	}
	return string(name)
}
