package watch

import (
	"net/netip"

	"monocle/internal/live/rislive"
)

// updateSubscription asks the feed for what the watches need, and no more.
func (m *Monitor) updateSubscription() {
	if m.resubscribe {
		m.resubscribe = false
		m.subscribe(m.wants())
	}
	m.setHealth(func(h *Health) { h.Idle = m.follower == nil })
}

func (m *Monitor) subscribe(wants []rislive.Want) {
	switch {
	case wants != nil && m.follower != nil:
		m.follower.SetWants(wants...)
	case wants != nil:
		m.follower = m.Feed.Follow(wants...)
	case m.follower != nil:
		m.follower.Close()
		m.follower = nil
		m.pending = nil
		m.setFeedState("", "")
	}
}

func (m *Monitor) wants() []rislive.Want {
	var wants []rislive.Want
	if watched := m.rules.OutermostPrefixes(); len(watched) > 0 {
		wants = append(wants, rislive.Want{Prefixes: watched, MoreSpecific: true})
	}
	if origins := m.rules.Origins(); len(origins) > 0 {
		wants = append(wants, rislive.Want{Origins: origins})
	}

	// A withdrawal has no origin, so a watch of origins must ask for it by prefix.
	var uncovered []netip.Prefix
	for prefix := range m.offending {
		if !m.rules.Covers(prefix) {
			uncovered = append(uncovered, prefix)
		}
	}
	if len(uncovered) > 0 {
		wants = append(wants, rislive.Want{Prefixes: uncovered})
	}

	if len(wants) > 0 {
		wants = append(wants, rislive.Want{PeerStates: true})
	}
	return wants
}
