package rislive

import (
	"time"

	"monocle/internal/live"
)

// A follower is a live.Subscription. Its backlog gets everything on the feed.
type follower struct {
	feed    *Feed
	backlog *live.Backlog

	// These are guarded by Feed.mu.
	subscriptions []subscription
	isUp          bool         // it has been told Up, and not Down since
	openGap       *live.Notice // what it has been missing since it was told Down
}

func (fl *follower) SetWants(wants []live.Want) {
	subs := subscriptionsOf(wants)
	fl.feed.mu.Lock()
	defer fl.feed.mu.Unlock()
	fl.subscriptions = subs
	signal(fl.feed.connector.wantsChanged)
}

// Resend does nothing, since RIS Live holds no table.
func (*follower) Resend(bool) {}

func (fl *follower) Close() { fl.feed.remove(fl) }

func subscriptionsOf(wants []live.Want) []subscription {
	var subs []subscription
	for _, w := range wants {
		subs = append(subs, subscriptionsFor(w)...)
	}
	return subs
}

func (fl *follower) notify(notice live.Notice) {
	notice.Feed = Name
	fl.backlog.PushNotice(&notice)
}

// markUp tells the follower that it gets all that it wants, and what it missed. The caller holds Feed.mu.
func (fl *follower) markUp() {
	if fl.openGap != nil {
		fl.openGap.To = time.Now()
		fl.notify(*fl.openGap)
	}
	fl.openGap = nil
	fl.isUp = true
	fl.notify(live.Notice{Kind: live.Up, Text: "following the feed"})
}

// markDown gives the follower a Down notice. If that has a From, a gap with this reason
// starts then, unless one is open. The caller holds Feed.mu.
func (fl *follower) markDown(n *live.Notice, reason string) {
	if fl.openGap == nil && !n.From.IsZero() {
		fl.openGap = &live.Notice{Kind: live.Gap, From: n.From, Text: reason}
	}
	fl.isUp = false
	fl.notify(*n)
}
