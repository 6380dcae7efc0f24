package watch

import (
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
		haveWatchesChanged := m.subscription.isOutdated
		m.subscription = current
		m.subscribe(m.wants())
		if haveWatchesChanged {
			m.askForStandingRoutes()
		}
	}
	// Until the watches have been read, it is not known that there are none.
	if m.version >= 0 {
		m.downtime = sight{}
	}
	m.showSights()
}

func (m *Monitor) subscribe(wants []live.Want) {
	switch {
	case wants != nil && m.follower != nil:
		m.follower.SetWants(wants...)
	case wants != nil:
		m.follower = m.Feeds.Follow(wants...)
		m.beginSights()
	case m.follower != nil:
		m.follower.Close()
		m.follower = nil
		m.sights = nil
	}
}

// askForStandingRoutes has the routers' tables sent again, if a watch now covers other routes.
func (m *Monitor) askForStandingRoutes() {
	isAnyNew := false
	scopes := m.rules.Scopes()
	for id, scope := range scopes {
		isAnyNew = isAnyNew || scope != m.scopes[id]
	}
	m.scopes = scopes
	if isAnyNew {
		m.follower.Resend(false)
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
	for i := range wants {
		wants[i].InternetOnly = true
	}
	return wants
}
