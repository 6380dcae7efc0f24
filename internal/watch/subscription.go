package watch

import (
	"time"

	"monocle/internal/live"
)

// subscription is what the feed was last asked for.
type subscription struct {
	isOutdated bool
	strays     int // the tracker's count of changes to them
}

// updateSubscription asks the feed for what the watches need, and no more.
func (m *Monitor) updateSubscription() {
	current := subscription{strays: m.tracker.StrayChanges()}
	if m.subscription != current {
		m.subscription = current
		m.subscribe(m.wants())
	}
	// Until the watches have been read, it is not known that there are none.
	if m.follower == nil && m.version >= 0 {
		m.forgetBlindness()
	}
	m.setHealth(func(h *Health) { h.Idle = m.follower == nil })
}

func (m *Monitor) subscribe(wants []live.Want) {
	switch {
	case wants != nil && m.follower != nil:
		m.follower.SetWants(wants...)
	case wants != nil:
		m.blind.followedAt = time.Now()
		m.follower = m.Feeds.Follow(wants...)
	case m.follower != nil:
		m.follower.Close()
		m.follower = nil
		m.setFeedState("", "")
	}
}

func (m *Monitor) wants() []live.Want {
	if m.rules.IsEmpty() {
		return nil
	}
	wants := []live.Want{{PeerStates: true}}
	if watched := m.rules.OutermostPrefixes(); len(watched) > 0 {
		wants = append(wants, live.Want{Prefixes: watched, MoreSpecific: true})
	}
	// A withdrawal has no origin, and may come before its prefix can be asked for.
	if origins := m.rules.Origins(); len(origins) > 0 {
		wants = append(wants, live.Want{Origins: origins}, live.Want{Require: "withdrawals"})
	}
	// Such a route also ends when another origin's replaces it.
	strays := m.tracker.Strays()
	if len(strays) > 0 {
		wants = append(wants, live.Want{Prefixes: strays})
	}
	m.backfill.setStrays(strays)
	return wants
}
