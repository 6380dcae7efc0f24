// Package rules decides what is wrong with a route, and turns a stream of updates
// into incidents. It touches no database, clock or network, so the live monitor
// and a replay of the archives reach the same verdicts.
package rules

import (
	"crypto/sha256"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"monocle/internal/rpki"
)

// The defaults of Options.
const (
	DefaultMinVisibility = 0.5
	// Routes often vanish for a few minutes while a session restarts.
	DefaultVisibilityHold = 5 * time.Minute
)

// Watch is what someone cares about. It covers the routes inside its listed
// prefixes, and Origins says who may announce those. Without Prefixes, it also
// covers every route of Origins.
type Watch struct {
	ID       int64 `bun:",pk,autoincrement"`
	Name     string
	Paused   bool
	Prefixes []netip.Prefix
	Origins  []uint32
	Options  Options
	Learnt   Learnt
	Created  int64 // microseconds since the Unix epoch

	Covered []netip.Prefix // the listed prefixes that have had a covering ROA
	// ROAs covered the listed prefixes at the last look. It is nil until there has been one.
	ROAs *[]rpki.VRP `bun:"roas"`
}

// Options are a watch's rules beyond its prefixes and origins. The tags name their stored form.
type Options struct {
	PrefixRules []PrefixRule `json:"prefix_rules,omitempty"`
	Upstreams   []uint32     `json:"upstreams,omitempty"` // if empty, any AS may be next to the origin
	Transits    []uint32     `json:"transits,omitempty"`  // never blamed for a leak
	Paths       []PathRule   `json:"paths,omitempty"`
	Disabled    []Reason     `json:"disabled,omitempty"`

	UnexpectedPrefixes bool `json:"unexpected_prefixes,omitempty"`
	Valleys            bool `json:"valleys,omitempty"`
	AcceptRPKIValid    bool `json:"accept_rpki_valid,omitempty"`
	Follow             bool `json:"follow,omitempty"`

	MinPeers        int            `json:"min_peers,omitempty"`
	HoldSecs        *int64         `json:"hold_secs,omitempty"`
	MinVisibility   *float64       `json:"min_visibility,omitempty"`
	IgnoredPeerASNs []uint32       `json:"ignored_peer_asns,omitempty"`
	IgnoredPeerIPs  []netip.Prefix `json:"ignored_peer_ips,omitempty"`

	Notify []NotifyChoice `json:"notify,omitempty"`
	Silent bool           `json:"silent,omitempty"`
}

// PrefixRule is a listed prefix. The longest one that covers a route decides.
type PrefixRule struct {
	Prefix              netip.Prefix `json:"prefix"`
	Origins             []uint32     `json:"origins,omitempty"`    // if empty, those of the watch
	MaxLength           int          `json:"max_length,omitempty"` // of the more-specifics that are expected
	Ignore              bool         `json:"ignore,omitempty"`
	IgnoreMoreSpecifics bool         `json:"ignore_more_specifics,omitempty"`
	Description         string       `json:"description,omitempty"`
	Paths               []PathRule   `json:"paths,omitempty"`
	Disabled            []Reason     `json:"disabled,omitempty"`
	InvalidOrigins      []uint32     `json:"invalid_origins,omitempty"` // whose routes may be RPKI-invalid

	// isDelegated marks a prefix that is ignored only because another network announces it.
	isDelegated bool
}

// NotifyChoice is a destination that hears of a watch's incidents.
type NotifyChoice struct {
	Name        string   `json:"name"`
	MinSeverity Severity `json:"min_severity,omitempty"`
}

// Learnt is what a watch has last taken from the datasets.
type Learnt struct {
	Source      string         `json:"source,omitempty"` // changes with the datasets and the origins
	Prefixes    []netip.Prefix `json:"prefixes,omitempty"`
	PrefixRules []PrefixRule   `json:"prefix_rules,omitempty"`
}

// IsOriginOnly reports whether the watch covers whatever its origins announce. It then
// covers what it has Learnt of them too, without having to list it.
func (w *Watch) IsOriginOnly() bool {
	hasOwnPrefix := slices.ContainsFunc(w.Options.PrefixRules, func(rule PrefixRule) bool {
		return !rule.Ignore && len(rule.Origins)+len(rule.Disabled)+len(rule.InvalidOrigins) == 0
	})
	return len(w.Origins) > 0 && len(w.Prefixes) == 0 && !hasOwnPrefix && !w.Options.UnexpectedPrefixes
}

// IsEmpty reports whether the watch has nothing to watch.
func (w *Watch) IsEmpty() bool {
	return len(w.Prefixes) == 0 && len(w.Origins) == 0 && len(w.Options.PrefixRules) == 0
}

// Listed returns the rule of each listed prefix, in order. Those with no rule of their own get an empty one.
func (w *Watch) Listed() []PrefixRule {
	listed := slices.Clone(w.Options.PrefixRules)
	plain := w.Prefixes
	if w.IsOriginOnly() {
		for _, rule := range w.Learnt.PrefixRules {
			rule.isDelegated = rule.Ignore
			listed = append(listed, rule)
		}
		plain = w.Learnt.Prefixes
	}
	listed = slices.Grow(listed, len(plain))
	for _, prefix := range plain {
		listed = append(listed, PrefixRule{Prefix: prefix})
	}
	return SortRules(listed)
}

// WatchedPrefixes returns the listed prefixes that are not ignored, in order.
func (w *Watch) WatchedPrefixes() []netip.Prefix {
	var prefixes []netip.Prefix
	for _, rule := range w.Listed() {
		if !rule.Ignore {
			prefixes = append(prefixes, rule.Prefix)
		}
	}
	return prefixes
}

// scope returns a digest of which routes the watch covers.
func (w *Watch) scope() string {
	digest := sha256.New()
	if w.IsOriginOnly() || w.Options.UnexpectedPrefixes {
		fmt.Fprintln(digest, w.Origins)
	}
	for _, rule := range w.Listed() {
		fmt.Fprintln(digest, rule.Prefix, rule.Ignore, rule.IgnoreMoreSpecifics)
	}
	return string(digest.Sum(nil))
}

// SortRules puts rules in order of prefix, and keeps only the first for each prefix.
func SortRules(rules []PrefixRule) []PrefixRule {
	slices.SortStableFunc(rules, func(a, b PrefixRule) int { return a.Prefix.Compare(b.Prefix) })
	return slices.CompactFunc(rules, func(a, b PrefixRule) bool { return a.Prefix == b.Prefix })
}

// Reports reports whether the watch has left a reason turned on.
func (w *Watch) Reports(reason Reason) bool { return !slices.Contains(w.Options.Disabled, reason) }

func (w *Watch) holdFor(reason Reason) time.Duration {
	switch {
	case w.Options.HoldSecs != nil:
		return time.Duration(*w.Options.HoldSecs) * time.Second
	case reason == VisibilityLost:
		return DefaultVisibilityHold
	}
	return 0
}

func (w *Watch) minVisibility() float64 {
	if w.Options.MinVisibility == nil {
		return DefaultMinVisibility
	}
	return *w.Options.MinVisibility
}

func (w *Watch) ignoresPeer(addr netip.Addr, asn uint32) bool {
	return slices.Contains(w.Options.IgnoredPeerASNs, asn) ||
		slices.ContainsFunc(w.Options.IgnoredPeerIPs, func(p netip.Prefix) bool { return p.Contains(addr) })
}
