package live

import (
	"net/netip"
	"slices"
	"strings"

	"monocle/internal/bgp"
	"monocle/internal/route/filter"
)

// Want bounds the updates that a follower needs. An empty list is no bound.
// The feed may deliver others too.
type Want struct {
	Collectors   []string
	Peers        []netip.Addr
	Origins      []uint32
	Prefixes     []netip.Prefix
	MoreSpecific bool
	LessSpecific bool
	Require      string // "announcements", "withdrawals" or empty

	// InternetOnly leaves out a router's tables of what it sends, and those with a distinguisher.
	InternetOnly bool

	PeerStates bool // ask for the ends of sessions, and not for updates
}

// WantFor returns a Want that covers all that a filter can match at the collectors.
func WantFor(spec filter.Spec, collectors []string) Want {
	bounds := spec.Bounds()
	want := Want{
		Collectors:   collectors,
		Peers:        bounds.Peers,
		Origins:      bounds.Origins,
		Prefixes:     bounds.Prefixes,
		MoreSpecific: spec.IncludeSub,
		LessSpecific: spec.IncludeSuper,
	}
	announcements := slices.Contains(bounds.Types, bgp.Announce)
	withdrawals := slices.Contains(bounds.Types, bgp.Withdraw)
	switch {
	case announcements && !withdrawals:
		want.Require = "announcements"
	case withdrawals && !announcements:
		want.Require = "withdrawals"
	}
	return want
}

// IncludesCollector reports whether the messages of a collector are wanted. The name of a
// router includes its tables, whose names add to it after a dot.
func (w Want) IncludesCollector(name string) bool {
	return len(w.Collectors) == 0 || slices.ContainsFunc(w.Collectors, func(wanted string) bool {
		rest, found := strings.CutPrefix(name, wanted)
		return found && (rest == "" || rest[0] == '.')
	})
}
