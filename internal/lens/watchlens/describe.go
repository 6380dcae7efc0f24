package watchlens

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"monocle/gen/api"
	"monocle/internal/lens/listing"
	"monocle/internal/text/timespec"
	"monocle/internal/watch"
	"monocle/internal/watch/rules"
)

// describeChanged describes a watch to whoever has just changed it.
func (l Lens) describeChanged(ctx context.Context, w *rules.Watch, change edit) (*api.Watch, error) {
	open, err := l.Store.CountOpen(ctx)
	if err != nil {
		return nil, err
	}
	status, err := l.Store.Status(ctx, l.Monitor)
	described := describe(w, open, status)
	described.Warnings = append(change.warningsFor(w), status.Warnings()...)
	if change.profile != nil {
		described.Problems = change.profile.Problems
	} else if err == nil {
		var doubts []string
		doubts, err = l.Store.OriginsWithoutROAs(ctx, w)
		described.Warnings = append(described.Warnings, doubts...)
	}
	return &described, err
}

// lostDestinations names the watches that have chosen a destination which the configuration lacks.
func (l Lens) lostDestinations(watches []*rules.Watch) (warnings []string) {
	known := l.Destinations()
	if l.Monitor == nil && len(known) == 0 {
		return nil // The server's configuration may be another.
	}
	for _, w := range watches {
		for _, choice := range w.Options.Notify {
			if !hasDestination(known, choice.Name) && len(warnings) < 10 {
				const format = "watch %d chooses %q, which is not configured, so the default destinations hear of it"
				warnings = append(warnings, fmt.Sprintf(format, w.ID, choice.Name))
			}
		}
	}
	return warnings
}

func hasDestination(known []string, name string) bool {
	return slices.ContainsFunc(known, func(other string) bool { return strings.EqualFold(other, name) })
}

func describe(w *rules.Watch, open map[int64]int64, status watch.Status) api.Watch {
	options := w.Options
	described := api.Watch{
		ID:         w.ID,
		Name:       w.Name,
		Status:     api.WatchStatusActive,
		Prefixes:   listing.Map(w.Prefixes, netip.Prefix.String),
		OriginASNs: w.Origins,
		Created:    timespec.RFC3339Millis(time.UnixMicro(w.Created)),

		WatchOptions:    describeOptions(options),
		PrefixRules:     mapOrNil(options.PrefixRules, describePrefixRule),
		UpstreamASNs:    options.Upstreams,
		TransitASNs:     options.Transits,
		IgnoredPeerASNs: options.IgnoredPeerASNs,
		IgnoredPeerIPs:  mapOrNil(options.IgnoredPeerIPs, netip.Prefix.String),
		OpenIncidents:   new(open[w.ID]),
	}
	if w.IsOriginOnly() {
		described.KnownPrefixes = append([]string{}, listing.Map(w.Learnt.Prefixes, netip.Prefix.String)...)
		described.KnownPrefixRules = mapOrNil(w.Learnt.PrefixRules, describePrefixRule)
	}
	if w.Paused {
		described.Status = api.WatchStatusPaused
	}
	if status.IsMonitored && !w.Paused && !w.IsEmpty() {
		baseline := status.BaselineOf(w.ID)
		described.Baseline = &api.WatchBaseline{State: string(baseline.State), Message: baseline.Message}
	}
	return described
}

func describeOptions(options rules.Options) api.WatchOptions {
	return api.WatchOptions{
		UnexpectedPrefixes: trueOrNil(options.UnexpectedPrefixes),
		Valleys:            trueOrNil(options.Valleys),
		AcceptRPKIValid:    trueOrNil(options.AcceptRPKIValid),
		Silent:             trueOrNil(options.Silent),
		Follow:             trueOrNil(options.Follow),
		Paths:              mapOrNil(options.Paths, describePathRule),
		Disabled:           mapOrNil(options.Disabled, kindOf),
		MinPeers:           int64(options.MinPeers),
		HoldSecs:           options.HoldSecs,
		MinVisibility:      options.MinVisibility,
		Notify: mapOrNil(options.Notify, func(choice rules.NotifyChoice) api.NotifyChoice {
			return api.NotifyChoice{Name: choice.Name, MinSeverity: api.Severity(choice.MinSeverity)}
		}),
	}
}

func describePrefixRule(rule rules.PrefixRule) api.PrefixRule {
	return api.PrefixRule{
		Prefix:     rule.Prefix.String(),
		OriginASNs: rule.Origins,
		PrefixOptions: api.PrefixOptions{
			MaxLength:           int64(rule.MaxLength),
			Ignore:              trueOrNil(rule.Ignore),
			IgnoreMoreSpecifics: trueOrNil(rule.IgnoreMoreSpecifics),
			Description:         rule.Description,
			Paths:               mapOrNil(rule.Paths, describePathRule),
			Disabled:            mapOrNil(rule.Disabled, kindOf),
			InvalidASNs:         rule.InvalidOrigins,
		},
	}
}

func describePathRule(rule rules.PathRule) api.PathRule {
	return api.PathRule{
		Match:       rule.Match,
		NotMatch:    rule.NotMatch,
		LongerThan:  int64(rule.LongerThan),
		ShorterThan: int64(rule.ShorterThan),
		Description: rule.Description,
	}
}

func describeMonitor(status watch.Status) *api.MonitorStatus {
	if !status.IsMonitored {
		return nil
	}
	described := &api.MonitorStatus{
		Feed:    cmp.Or(api.FeedState(status.Feed), api.FeedStateConnecting),
		Message: status.Message,
		Gaps:    status.Gaps,
		LastGap: status.LastGap,
		Standby: trueOrNil(status.Standby),
	}
	// The monitor takes a moment to notice a new watch.
	if status.Idle && !status.NeedsFeed {
		described.Feed = api.FeedStateIdle
	}
	return described
}

func kindOf(reason rules.Reason) api.IncidentKind { return api.IncidentKind(reason) }

// trueOrNil and mapOrNil leave what is not set out of a result.
func trueOrNil(b bool) *bool {
	if !b {
		return nil
	}
	return &b
}

func mapOrNil[T, U any](items []T, convert func(T) U) []U {
	if len(items) == 0 {
		return nil
	}
	return listing.Map(items, convert)
}
