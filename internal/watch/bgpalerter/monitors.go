package bgpalerter

import "slices"

// The reasons of incidents, as the API spells them.
const (
	unexpectedOrigin       = "unexpected_origin"
	unexpectedMoreSpecific = "unexpected_more_specific"
	rpkiInvalid            = "rpki_invalid"
	roaLost                = "roa_lost"
	unexpectedUpstream     = "unexpected_upstream"
	routeLeak              = "route_leak"
	visibilityLost         = "visibility_lost"
	pathMatched            = "path_matched"
	roaChanged             = "roa_changed"
	roaExpiring            = "roa_expiring"
	feedDown               = "feed_down"
)

var (
	// notShipped are the reasons for which BGPalerter has no monitor, or ships it turned off.
	notShipped = []string{unexpectedMoreSpecific, routeLeak}
	// ofPrefixes are the reasons that BGPalerter reports to the group of a prefix.
	ofPrefixes = []string{unexpectedOrigin, unexpectedMoreSpecific, rpkiInvalid, visibilityLost, pathMatched}
	// ofROAs are reported only for a monitored AS.
	ofROAs = []string{roaLost, roaChanged, roaExpiring}
)

// monitorReasons has the monitors under their names in the shipped config.yml.
var monitorReasons = map[string][]string{
	"basic-hijack-detection": {unexpectedOrigin},
	"prefix-detection":       {unexpectedMoreSpecific},
	"withdrawal-detection":   {visibilityLost},
	"path-matching":          {pathMatched},
	"path-neighbors":         {unexpectedUpstream},
	"asn-monitor":            nil, // It is about prefixes that are not listed.
	"rpki-monitor":           {rpkiInvalid},
	"rpki-diff":              ofROAs,
}

// readMonitors returns the reasons that a prefix's lists of monitors turn off.
func (p *parser) readMonitors(include, exclude value) ([]string, error) {
	included, err := p.texts(include)
	if err != nil {
		return nil, err
	}
	excluded, err := p.texts(exclude)
	if err != nil {
		return nil, err
	}
	if len(included) > 0 && len(excluded) > 0 {
		return nil, exclude.errorf("it cannot go with includeMonitors")
	}

	var disabled []string
	for _, name := range excluded {
		reasons, known := monitorReasons[name]
		if !known {
			p.remarkf(exclude, "%.60q is not a monitor of the shipped config.yml, so it turns nothing off", name)
		}
		disabled = union(disabled, reasons)
	}
	if len(included) == 0 {
		return disabled, nil
	}

	disabled = ofPrefixes
	for _, name := range included {
		reasons, known := monitorReasons[name]
		if !known {
			// It may be any of them under another name, and too many incidents are better than too few.
			p.remarkf(include, "left out: %.60q is not a monitor of the shipped config.yml", name)
			return nil, nil
		}
		disabled = without(disabled, reasons)
	}
	if slices.Contains(included, "prefix-detection") {
		p.remarkf(include, "prefix-detection is off, as shipped, while the watch disables %s", unexpectedMoreSpecific)
	}
	return disabled, nil
}

func union(lists ...[]string) []string {
	all := slices.Concat(lists...)
	slices.Sort(all)
	return slices.Compact(all)
}

func without(list, unwanted []string) []string {
	return slices.DeleteFunc(slices.Clone(list), func(item string) bool { return slices.Contains(unwanted, item) })
}
