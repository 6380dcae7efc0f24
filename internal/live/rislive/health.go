package rislive

import "errors"

const (
	// A follower that has never had the feed gives up after this many failures.
	maxInitialFailures = 3
	// maxLosses bounds the list of losses. Each one was also a Notice.
	maxLosses = 1000
)

// Health accounts for the feed as one follower saw it: its state, and what the
// follower lost. The zero Health is that of a feed that is still connecting.
type Health struct {
	State      NoticeKind // Up, Down or Silent; empty until the first attempt to subscribe has ended
	Losses     []string   // why messages were, or may have been, missed
	Unreadable int64      // how many messages were skipped
	HasRoutes  bool       // set by a follower that has had routes that it wants, and so does not give up

	outage   *Notice // set while the feed is down
	everUp   bool
	failures int // to connect, before the feed was first up
}

// Observe records a notice, and reports whether a user should be told of it. It
// returns an error if there is no point in waiting for the feed.
func (h *Health) Observe(n *Notice) (report bool, err error) {
	switch n.Kind {
	case Up:
		h.State = Up
		h.outage = nil
		h.everUp = true
	case Down:
		h.State = Down
		h.outage = n
		if !h.everUp {
			h.failures++
		}
		neverConnected := !h.everUp && !h.HasRoutes && h.failures == maxInitialFailures
		if n.Fatal || neverConnected {
			return false, errors.New(n.Text)
		}
	case Silent:
		h.State = Silent
	case Gap:
		h.addLoss(n.String())
	case Refused:
		h.addLoss(n.Text)
	case Unreadable:
		h.Unreadable++
		if h.Unreadable > 1 { // the later ones are only counted
			return false, nil
		}
		h.addLoss(n.Text)
	}
	return true, nil
}

// Finish is called when the follower stops. If the feed is not connected then,
// no Gap will tell of the time that was missed, so Finish records the loss.
func (h *Health) Finish() {
	switch {
	case h.outage != nil:
		h.addLoss(h.outage.Text)
	case h.State == "":
		h.addLoss("the feed had not yet connected and confirmed every subscription")
	}
}

func (h *Health) addLoss(reason string) {
	if len(h.Losses) < maxLosses {
		h.Losses = append(h.Losses, reason)
	}
}
