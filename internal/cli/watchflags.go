package cli

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"monocle/gen/api"
	"monocle/internal/bgp"
	"monocle/internal/bgp/param"
	"monocle/internal/route/filter"
	"monocle/internal/text/list"
	"monocle/internal/text/timespec"
)

const watchFlagsHelp = `A flag that takes a list may be repeated, or given commas; --path and --rule may
only be repeated. A rule is a prefix and any of these words:

  origin=A,B             the ASes that may originate it, in place of --origin-asn
  max-length=24          expect more-specifics up to this length
  ignore                 report nothing of it, or of what is inside it and not listed
  ignore-more-specifics  watch only the prefix itself
  invalid=AS,...         these origins' routes may be RPKI-invalid
  disable=REASON,...     do not report these reasons for it
  path=EXPRESSION        as --path, for this prefix
  max-path-length=N      as --max-path-length, for this prefix
  description="TEXT"     what it is for; any value with spaces needs double quotes`

// These limits of the contract are checked here too, so that the error names the flag.
const (
	maxHold       = 24 * time.Hour
	maxPathLength = 1000
)

// targetFlags are the flags that say what is watched, and by which rules.
type targetFlags struct {
	prefixes, ignored, rules               []string
	origins, fromASNs, upstreams, transits []string
	ignoredPeers, paths, disabled, notify  []string
	prefixFile, hold, minVisibility        string
	minPeers, maxPathLength                int64
	follow, unexpectedPrefixes, valleys    bool
	acceptRPKIValid, silent                bool
	set                                    *pflag.FlagSet
}

func (t *targetFlags) register(flags *pflag.FlagSet) {
	t.set = flags
	flags.SortFlags = false
	flags.StringSliceVarP(&t.prefixes, "prefix", "p", nil, "watch this `prefix`, and all inside it")
	flags.StringVar(&t.prefixFile, "prefix-file", "", "watch the prefixes in this `file`, one a line")
	flags.StringSliceVarP(&t.origins, "origin-asn", "o", nil,
		"expect this origin `AS` or, with no prefix, watch its routes")
	flags.StringSliceVar(&t.fromASNs, "from-asn", nil,
		"add this `AS`, with its prefixes and neighbours in the local datasets")
	flags.BoolVar(&t.follow, "follow", false, "take up the prefixes and neighbours that later refreshes show")
	flags.StringSliceVar(&t.ignored, "ignore", nil, "report nothing of this `prefix`, or of what is inside it")
	flags.StringArrayVar(&t.rules, "rule", nil, "watch a prefix by its own `rule`, as described above")

	flags.StringSliceVar(&t.upstreams, "upstream", nil, "expect this `AS` next to the origin, and report any other")
	flags.StringSliceVar(&t.transits, "transit", nil, "never blame this `AS` for a route leak")
	flags.BoolVar(&t.unexpectedPrefixes, "unexpected-prefixes", false,
		"report a prefix that an expected origin announces and the watch does not list")
	flags.BoolVar(&t.valleys, "valleys", false, "report a path that has a valley by as2rel as a route leak")
	flags.StringArrayVar(&t.paths, "path", nil,
		"report paths that match this `regexp`, where _ is a boundary; after !, those that do not")
	flags.Int64Var(&t.maxPathLength, "max-path-length", 0, "report paths of more than this `many` ASes; 0 is no limit")
	flags.StringVar(&t.minVisibility, "min-visibility", "",
		"report a prefix that keeps less than this `share` of its peers, as 0.5 or 50% (the default); 0 is never")

	flags.Int64Var(&t.minPeers, "min-peers", 0, "report a route only if this `many` peers have it at once (default 1)")
	flags.StringVar(&t.hold, "hold", "",
		"report only what lasts this `long`, such as 2m; \"default\" is 0, and 5m for lost visibility")
	flags.StringSliceVar(&t.ignoredPeers, "ignore-peer", nil,
		"do not look at the routes of this `peer`: an AS, an address or a range")
	flags.BoolVar(&t.acceptRPKIValid, "accept-rpki-valid", false, "accept a more-specific that is RPKI-valid")
	flags.StringSliceVar(&t.disabled, "disable", nil, "do not report this `reason`, such as roa_changed")

	flags.StringSliceVar(&t.notify, "notify", nil,
		"tell this `destination`, as NAME or NAME:SEVERITY, in place of the default ones")
	flags.BoolVar(&t.silent, "silent", false, "tell no destination")
}

// targets returns the flags as params. A flag that was not given has a nil list.
// A flag with an empty value has an empty list, which clears the watch's own.
func (t *targetFlags) targets() (targets api.WatchTargets, err error) {
	for _, fill := range []func(*api.WatchTargets) error{
		t.fillPrefixes, t.fillASNs, t.fillRules, t.fillPaths, t.fillIgnoredPeers, t.fillThresholds, t.fillReporting,
	} {
		if err := fill(&targets); err != nil {
			return targets, err
		}
	}
	targets.Follow = t.given("follow", &t.follow)
	targets.UnexpectedPrefixes = t.given("unexpected-prefixes", &t.unexpectedPrefixes)
	targets.Valleys = t.given("valleys", &t.valleys)
	targets.AcceptRPKIValid = t.given("accept-rpki-valid", &t.acceptRPKIValid)
	targets.Silent = t.given("silent", &t.silent)
	return targets, nil
}

// given returns the value of a switch, or nil if it was not given.
func (t *targetFlags) given(name string, value *bool) *bool {
	if !t.set.Changed(name) {
		return nil
	}
	return value
}

func (t *targetFlags) fillPrefixes(targets *api.WatchTargets) (err error) {
	if t.prefixFile != "" {
		listed, err := filter.ReadPrefixFile(t.prefixFile)
		if err != nil {
			return misusef("--prefix-file: %w", err)
		}
		t.prefixes = append(t.prefixes, listed...)
	}
	if t.set.Changed("prefix") || t.prefixFile != "" {
		targets.Prefixes, err = parseEach("--prefix", t.prefixes, bgp.ParsePrefix)
	}
	return err
}

func (t *targetFlags) fillASNs(targets *api.WatchTargets) (err error) {
	for _, flag := range []struct {
		name  string
		texts []string
		into  *param.ASNs
	}{
		{name: "origin-asn", texts: t.origins, into: &targets.OriginASNs},
		{name: "from-asn", texts: t.fromASNs, into: &targets.FromASNs},
		{name: "upstream", texts: t.upstreams, into: &targets.UpstreamASNs},
		{name: "transit", texts: t.transits, into: &targets.TransitASNs},
	} {
		if !t.set.Changed(flag.name) {
			continue
		}
		*flag.into, err = parseEach("--"+flag.name, flag.texts, bgp.ParseASN)
		if err != nil {
			return err
		}
		if slices.Contains(*flag.into, 0) {
			return misusef("--%s: expected an AS number from 1 to 4294967295, got 0", flag.name)
		}
	}
	if t.set.Changed("from-asn") && len(targets.FromASNs) == 0 {
		return misusef("--from-asn: expected an AS number")
	}
	return nil
}

func (t *targetFlags) fillRules(targets *api.WatchTargets) error {
	if !t.set.Changed("rule") && !t.set.Changed("ignore") {
		return nil
	}
	targets.PrefixRules = []api.PrefixRuleParam{}
	for _, text := range t.rules {
		if strings.TrimSpace(text) == "" {
			continue
		}
		rule, err := parsePrefixRule(text)
		if err != nil {
			return misusef("--rule %.60q: %w", text, err)
		}
		targets.PrefixRules = append(targets.PrefixRules, rule)
	}
	ignored, err := parseEach("--ignore", t.ignored, bgp.ParsePrefix)
	for _, prefix := range ignored {
		targets.PrefixRules = append(targets.PrefixRules, api.PrefixRuleParam{
			Prefix:        param.Prefix{Prefix: prefix},
			PrefixOptions: api.PrefixOptions{Ignore: new(true)},
		})
	}
	return err
}

func (t *targetFlags) fillPaths(targets *api.WatchTargets) error {
	if !t.set.Changed("path") && !t.set.Changed("max-path-length") {
		return nil
	}
	targets.Paths = []api.PathRule{}
	for _, text := range t.paths {
		if strings.TrimSpace(text) != "" {
			targets.Paths = append(targets.Paths, pathRule(text))
		}
	}
	if t.maxPathLength < 0 || t.maxPathLength > maxPathLength {
		return misusef("--max-path-length: expected 0 to %d, got %d", maxPathLength, t.maxPathLength)
	}
	if t.maxPathLength > 0 {
		targets.Paths = append(targets.Paths, api.PathRule{LongerThan: t.maxPathLength})
	}
	return nil
}

func (t *targetFlags) fillIgnoredPeers(targets *api.WatchTargets) error {
	if !t.set.Changed("ignore-peer") {
		return nil
	}
	targets.IgnoredPeerASNs = param.ASNs{}
	targets.IgnoredPeerIPs = param.Prefixes{}
	for _, text := range list.Split(t.ignoredPeers...) {
		if asn, err := bgp.ParseASN(text); err == nil {
			targets.IgnoredPeerASNs = append(targets.IgnoredPeerASNs, asn)
			continue
		}
		prefix, err := bgp.ParsePrefix(text)
		if err != nil {
			return misusef("--ignore-peer: expected an AS, an address or a range such as 192.0.2.0/24, got %q", text)
		}
		targets.IgnoredPeerIPs = append(targets.IgnoredPeerIPs, prefix)
	}
	return nil
}

func (t *targetFlags) fillThresholds(targets *api.WatchTargets) error {
	if t.set.Changed("min-peers") && t.minPeers < 1 {
		return misusef("--min-peers: expected 1 or more, got %d", t.minPeers)
	}
	targets.MinPeers = t.minPeers
	if t.set.Changed("hold") {
		seconds, err := parseHold(t.hold)
		if err != nil {
			return err
		}
		targets.HoldSecs = &seconds
	}
	if t.set.Changed("min-visibility") {
		share, err := parseVisibility(t.minVisibility)
		if err != nil {
			return err
		}
		targets.MinVisibility = &share
	}
	return nil
}

// parseHold returns a value of hold_secs.
func parseHold(text string) (int64, error) {
	switch normalize(text) {
	case "default":
		return -1, nil
	case "0", "0s", "0m", "0h":
		return 0, nil
	}
	hold, err := timespec.ParseDuration(text)
	if err != nil || hold < 0 || hold > maxHold {
		return 0, misusef("--hold: expected a length of time up to 24h, such as 90s or 5m, or default; got %q", text)
	}
	return int64(math.Ceil(hold.Seconds())), nil
}

func parseVisibility(text string) (float64, error) {
	number, isPercent := strings.CutSuffix(strings.TrimSpace(text), "%")
	share, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if isPercent {
		share /= 100
	}
	if err != nil || math.IsNaN(share) || share < 0 || share > 1 {
		return 0, misusef("--min-visibility: expected 0 to 1, or a percentage such as 50%%, got %q", text)
	}
	return share, nil
}

func (t *targetFlags) fillReporting(targets *api.WatchTargets) (err error) {
	if t.set.Changed("disable") {
		targets.Disabled, err = parseEach("--disable", t.disabled, parseIncidentKind)
		if err != nil {
			return err
		}
	}
	if t.set.Changed("notify") {
		targets.Notify, err = parseEach("--notify", t.notify, parseNotifyChoice)
	}
	return err
}

func parseNotifyChoice(text string) (choice api.NotifyChoice, err error) {
	name, severity, hasSeverity := strings.Cut(text, ":")
	choice.Name = name
	if hasSeverity {
		choice.MinSeverity, err = parseSeverity(severity)
	}
	return choice, err
}

// replacesPartOfAList reports whether just one of two flags that fill the same param was given.
func (t *targetFlags) replacesPartOfAList() bool {
	return t.set.Changed("path") != t.set.Changed("max-path-length") ||
		t.set.Changed("rule") != t.set.Changed("ignore")
}

// keepRest adds to targets what a stored watch has for the other flag of such a pair.
func (t *targetFlags) keepRest(targets *api.WatchTargets, stored *api.Watch) error {
	if targets.Paths != nil {
		var kept []api.PathRule
		for _, path := range stored.Paths {
			flag := "path"
			if path.Match == "" && path.NotMatch == "" && path.ShorterThan == 0 {
				flag = "max-path-length"
			}
			if !t.set.Changed(flag) {
				kept = append(kept, path)
			}
		}
		targets.Paths = slices.Insert(targets.Paths, 0, kept...)
	}
	if targets.PrefixRules == nil {
		return nil
	}
	given := targets.PrefixRules
	for _, rule := range stored.PrefixRules {
		flag := "rule"
		if isTrue(rule.Ignore) {
			flag = "ignore"
		}
		prefix, err := bgp.ParsePrefix(rule.Prefix)
		if err != nil {
			return err
		}
		samePrefix := func(r api.PrefixRuleParam) bool { return r.Prefix.Prefix == prefix }
		if t.set.Changed(flag) || slices.ContainsFunc(given, samePrefix) {
			continue
		}
		targets.PrefixRules = append(targets.PrefixRules, api.PrefixRuleParam{
			Prefix:        param.Prefix{Prefix: prefix},
			OriginASNs:    rule.OriginASNs,
			PrefixOptions: rule.PrefixOptions,
		})
	}
	return nil
}

func isTrue(option *bool) bool { return option != nil && *option }
