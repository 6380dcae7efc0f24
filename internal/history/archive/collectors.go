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

// Each RouteViews collector has its files in a folder of this name.
const routeViewsDataDir = "bgpdata"

// In its first years, RIS started a new updates file this often or a little more often.
const earlyRISInterval = 15 * time.Minute

var (
	risName = regexp.MustCompile(`^rrc\d\d$`)
	// RouteViews names its newer collectors for an exchange and the nearest airport.
	exchangeName = regexp.MustCompile(`^[a-z0-9-]+\.[a-z]{3}$`)

	// publicCollectors are listed when there is no broker to ask, beside any others
	// that an archive's front page links to.
	publicCollectors = func() (names []string) {
		for n := range 27 {
			if n != 17 {
				names = append(names, fmt.Sprintf("rrc%02d", n))
			}
		}
		for n := 2; n <= 8; n++ {
			names = append(names, fmt.Sprintf("route-views%d", n))
		}
		const sites = `amsix bdix bknix chicago chile eqix flix fortaleza gixa gorex isc jinx kixp linx mwix
			napafrica nwax ny perth peru phoix rio saopaulo sfmix sg siex soxrs sydney telxatl uaeix wide`
		for site := range strings.FieldsSeq(sites) {
			names = append(names, "route-views."+site)
		}
		const exchanges = `amsix.ams cix.atl crix.sjo decix.fra decix.jhb getafix.mnl hkix.hkg iix.cgk interlan.otp
			iraq-ixp.bgw ix-br.gru ix-br2.gru ixpn.los kinx.icn locix.fra namex.fco netnod.mmx pacwave.lax pit.scl
			pitmx.qro`
		names = append(names, strings.Fields(exchanges)...)
		return append(names, "route-views2.saopaulo")
	}()

	// retiredCollectors are not worth guessing file names for.
	retiredCollectors = []string{"rrc02", "rrc08", "rrc09", "route-views.jinx", "route-views.saopaulo"}
)

func isPublic(collector string) bool { return slices.Contains(publicCollectors, collector) }

func publicCollectorSet() map[string]bool {
	known := make(map[string]bool, len(publicCollectors))
	for _, name := range publicCollectors {
		known[name] = true
	}
	return known
}

// projectOf returns the project that runs a collector, or "" if it is neither.
func projectOf(collector string) string {
	switch {
	case risName.MatchString(collector):
		return ris
	case strings.HasPrefix(collector, "route-views") && collector != "route-views", isPublic(collector):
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
	const longest = 100 // fits a router's name, a distinguisher and a view
	name := []rune(strings.ToLower(text))
	name = name[:min(len(name), longest)]
	for i, r := range name {
		innerPunctuation := i > 0 && (r == '.' || r == '-')
		if !unicode.IsLetter(r) && !unicode.IsDigit(r) && !innerPunctuation {
			name[i] = '_'
		}
	}
	return string(name)
}
