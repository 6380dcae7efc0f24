package watchlens

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"monocle/gen/api"
	"monocle/internal/lens/listing"
	"monocle/internal/rpc"
	"monocle/internal/watch"
	"monocle/internal/watch/rules"
)

// An edit is the params that change a watch, checked, with what the datasets show of their from_asns.
type edit struct {
	api.WatchTargets
	profile  *watch.Profile
	warnings []string
}

func (l Lens) editOf(ctx context.Context, targets api.WatchTargets) (edit, error) {
	e := edit{WatchTargets: targets}
	seen := map[netip.Prefix]bool{}
	for i, rule := range targets.PrefixRules {
		prefix := rule.Prefix.Prefix
		field := fmt.Sprintf("prefix_rules[%d]", i)
		if seen[prefix] {
			return e, rpc.BadParam(field+".prefix", prefix.String(), "a prefix that no other rule has")
		}
		seen[prefix] = true
		shortest, longest := int64(prefix.Bits()), int64(prefix.Addr().BitLen())
		if rule.MaxLength != 0 && (rule.MaxLength < shortest || rule.MaxLength > longest) {
			expected := fmt.Sprintf("a length from %d to %d for %s", shortest, longest, prefix)
			return e, rpc.BadParam(field+".max_length", rule.MaxLength, expected)
		}
	}

	// A command on the server's machine may have been given another configuration than the server.
	known := l.Destinations()
	for _, choice := range targets.Notify {
		switch {
		case hasDestination(known, choice.Name):
		case len(known) > 0:
			return e, rpc.BadParam("notify", choice.Name, "one of "+strings.Join(known, ", "))
		case l.Monitor != nil:
			return e, rpc.BadParam("notify", choice.Name, "a name from the server's configuration, which has none")
		default:
			const format = "this configuration has no [notify.%s]; unless the server's has, the default ones are told"
			e.warnings = append(e.warnings, fmt.Sprintf(format, choice.Name))
		}
	}

	if len(targets.FromASNs) > 0 {
		profile, err := l.Store.Profile(ctx, targets.FromASNs)
		if err != nil {
			return e, err
		}
		e.profile = &profile
		e.warnings = append(e.warnings, profile.Warnings...)
	}
	return e, nil
}

// applyTo changes what the params give, and leaves the rest.
func (e edit) applyTo(w *rules.Watch) {
	options := &w.Options
	setList(&w.Prefixes, e.Prefixes)
	setList(&w.Origins, e.OriginASNs)
	setList(&options.Upstreams, e.UpstreamASNs)
	setList(&options.Transits, e.TransitASNs)
	setList(&options.IgnoredPeerASNs, e.IgnoredPeerASNs)
	setList(&options.IgnoredPeerIPs, e.IgnoredPeerIPs)
	if e.PrefixRules != nil {
		options.PrefixRules = listing.Map(e.PrefixRules, prefixRuleOf)
	}
	if e.profile != nil {
		e.profile.AddTo(w)
		// Without a list, every route of the origins would be an unexpected one.
		options.UnexpectedPrefixes = options.UnexpectedPrefixes || len(e.profile.Prefixes) > 0
	}

	setValue(&options.UnexpectedPrefixes, e.UnexpectedPrefixes)
	setValue(&options.Valleys, e.Valleys)
	setValue(&options.AcceptRPKIValid, e.AcceptRPKIValid)
	setValue(&options.Silent, e.Silent)
	setValue(&options.Follow, e.Follow)
	if e.Paths != nil {
		options.Paths = listing.Map(e.Paths, pathRuleOf)
	}
	if e.Disabled != nil {
		options.Disabled = listing.Map(e.Disabled, reasonOf)
	}
	if e.Notify != nil {
		options.Notify = listing.Map(e.Notify, func(choice api.NotifyChoice) rules.NotifyChoice {
			return rules.NotifyChoice{Name: choice.Name, MinSeverity: rules.Severity(choice.MinSeverity)}
		})
	}
	if e.MinPeers != 0 {
		options.MinPeers = int(e.MinPeers)
	}
	if e.MinVisibility != nil {
		options.MinVisibility = e.MinVisibility
	}
	if e.HoldSecs != nil {
		options.HoldSecs = e.HoldSecs
		if *e.HoldSecs < 0 {
			options.HoldSecs = nil
		}
	}
}

// warningsFor says what the edited watch cannot see.
func (e edit) warningsFor(w *rules.Watch) []string {
	warnings := slices.Clone(e.warnings)
	if w.IsOriginOnly() && len(w.Learnt.Prefixes) == 0 {
		warnings = append(warnings, "no prefixes of its origins are known, so it cannot see a hijack of them, only "+
			"what they announce themselves; give it prefixes, or run 'monocle database refresh pfx2as'")
	}
	if w.Options.UnexpectedPrefixes && len(w.Origins) == 0 {
		warnings = append(warnings, "unexpected_prefixes has no effect without origins")
	}
	const fullFeeds = 300 // RIS has a few more
	if w.Options.MinPeers > fullFeeds {
		const format = "hardly any route reaches %d peers, so little will be reported"
		warnings = append(warnings, fmt.Sprintf(format, w.Options.MinPeers))
	}
	if slices.ContainsFunc(w.Options.IgnoredPeerIPs, func(p netip.Prefix) bool { return p.Bits() == 0 }) {
		warnings = append(warnings, "it ignores every peer of an address family")
	}
	if w.Options.Follow && len(w.Origins) == 0 {
		warnings = append(warnings, "follow has no effect without origins")
	}
	return warnings
}

func setList[T any](list *[]T, given []T) {
	if given != nil {
		*list = slices.Clone(given)
	}
}

func setValue[T any](value, given *T) {
	if given != nil {
		*value = *given
	}
}

func reasonOf(kind api.IncidentKind) rules.Reason { return rules.Reason(kind) }

func prefixRuleOf(p api.PrefixRuleParam) rules.PrefixRule {
	rule := rules.PrefixRule{
		Prefix:         p.Prefix.Prefix,
		Origins:        p.OriginASNs,
		MaxLength:      int(p.MaxLength),
		Description:    p.Description,
		Paths:          listing.Map(p.Paths, pathRuleOf),
		Disabled:       listing.Map(p.Disabled, reasonOf),
		InvalidOrigins: p.InvalidASNs,
	}
	setValue(&rule.Ignore, p.Ignore)
	setValue(&rule.IgnoreMoreSpecifics, p.IgnoreMoreSpecifics)
	return rule
}

func pathRuleOf(p api.PathRule) rules.PathRule {
	return rules.PathRule{
		Match:       p.Match,
		NotMatch:    p.NotMatch,
		LongerThan:  int(p.LongerThan),
		ShorterThan: int(p.ShorterThan),
		Description: p.Description,
	}
}
