package live

import (
	"errors"
	"slices"
)

const (
	// A follower that has never had a feed gives up on it after this many failures.
	maxInitialFailures = 3
	// maxLosses bounds the list of losses. Each one was also a Notice.
	maxLosses = 1000
)

// Health accounts for the feeds as one follower saw them: their state, and what the follower lost.
type Health struct {
	Losses     []Loss
	Unreadable int64 // how many messages were skipped
	HasRoutes  bool  // set by a follower that has had routes that it wants, and so does not give up

	feeds []*feedHealth
}

// Loss says why messages were, or may have been, missed.
type Loss struct{ Feed, Reason string }

type feedHealth struct {
	name     string
	state    NoticeKind // Up, Down or Silent; empty until the first attempt to subscribe has ended
	outage   *Notice    // set while it is down
	everUp   bool
	failures int // to connect, before it was first up
}

// NewHealth returns the Health of feeds that are still connecting. There must be at least one.
func NewHealth(feeds ...string) *Health {
	h := new(Health)
	for _, name := range feeds {
		h.feeds = append(h.feeds, &feedHealth{name: name})
	}
	return h
}

// Worst returns the state that says most about some feeds together. A feed that is silent
// matters only if all are, and an empty state is that of one that is still connecting.
func Worst(states ...NoticeKind) NoticeKind {
	for _, state := range []NoticeKind{Down, "", Up} {
		if slices.Contains(states, state) {
			return state
		}
	}
	return Silent
}

// State returns the Worst of the feeds' states.
func (h *Health) State() NoticeKind {
	var states []NoticeKind
	for _, feed := range h.feeds {
		states = append(states, feed.state)
	}
	return Worst(states...)
}

// Heard ends a feed's silence, of which it sends no notice.
func (h *Health) Heard(name string) {
	if feed := h.feed(name); feed.state == Silent {
		feed.state = Up
	}
}

// feed returns the last feed for a notice that names none.
func (h *Health) feed(name string) *feedHealth {
	for _, feed := range h.feeds {
		if feed.name == name {
			return feed
		}
	}
	return h.feeds[len(h.feeds)-1]
}

// Observe records a notice, and reports whether a user should be told of it. It
// returns an error if there is no point in waiting for any of the feeds.
func (h *Health) Observe(n *Notice) (report bool, err error) {
	feed := h.feed(n.Feed)
	switch n.Kind {
	case Up:
		feed.state = Up
		feed.outage = nil
		feed.everUp = true
	case Down:
		feed.state = Down
		feed.outage = n
		if !feed.everUp {
			feed.failures++
		}
		if !slices.ContainsFunc(h.feeds, h.isWorthWaitingFor) {
			return false, errors.New(n.Text)
		}
	case Silent:
		feed.state = Silent
	case Gap:
		h.addLoss(feed, n.String())
	case Refused:
		h.addLoss(feed, n.Text)
	case Unreadable:
		h.Unreadable++
		if h.Unreadable > 1 { // the later ones are only counted
			return false, nil
		}
		h.addLoss(feed, n.Text)
	}
	return true, nil
}

func (h *Health) isWorthWaitingFor(feed *feedHealth) bool {
	neverConnected := !feed.everUp && !h.HasRoutes && feed.failures >= maxInitialFailures
	return feed.outage == nil || (!feed.outage.Fatal && !neverConnected)
}

// Finish is called when the follower stops. If a feed is not connected then, no Gap will tell
// of the time that was missed, so Finish records the loss. If the follower has all that it
// asked for, a feed that was still connecting is no loss.
func (h *Health) Finish(isSatisfied bool) {
	for _, feed := range h.feeds {
		switch {
		case feed.outage != nil:
			h.addLoss(feed, feed.outage.Text)
		case feed.state == "" && !isSatisfied:
			h.addLoss(feed, "the feed had not yet connected and confirmed every subscription")
		}
	}
}

func (h *Health) addLoss(feed *feedHealth, reason string) {
	if len(h.Losses) < maxLosses {
		h.Losses = append(h.Losses, Loss{Feed: feed.name, Reason: reason})
	}
}
