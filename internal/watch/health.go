package watch

import "monocle/internal/live/rislive"

// Health says whether the monitor is seeing all that it should.
type Health struct {
	Feed    rislive.NoticeKind // Up, Down or Silent; empty until it has connected
	Idle    bool               // there is nothing to watch
	Message string
	Gaps    int64  // how many times updates were missed or ignored
	LastGap string // the latest of those times
	Standby bool   // another server monitors, and the other fields are about that one
}

// Health returns the monitor's state. It is safe to call while Run runs.
func (m *Monitor) Health() Health {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.health
}

func (m *Monitor) setHealth(change func(*Health)) {
	m.mu.Lock()
	defer m.mu.Unlock()
	change(&m.health)
}

func (m *Monitor) setFeedState(state rislive.NoticeKind, message string) {
	m.setHealth(func(h *Health) {
		h.Feed = state
		h.Message = message
	})
}

func (m *Monitor) noteFeedState(notice *rislive.Notice) {
	switch notice.Kind {
	case rislive.Up, rislive.Down, rislive.Silent:
		if notice.Kind == rislive.Down && m.Health().Feed != rislive.Down {
			m.Log.Warn("watches are blind until the live feed is back", "reason", notice.Text)
		}
		m.setFeedState(notice.Kind, notice.Text)
	default:
		m.noteGap(notice.String())
	}
}

// noteFeedAlive is called for each message, since the feed sends no notice when a silence ends.
func (m *Monitor) noteFeedAlive() {
	if m.Health().Feed == rislive.Silent {
		m.setFeedState(rislive.Up, "")
	}
}

func (m *Monitor) noteGap(reason string) {
	if reason != m.Health().LastGap {
		m.Log.Warn("watches may have missed something", "reason", reason)
	}
	m.setHealth(func(h *Health) {
		h.Gaps++
		h.LastGap = reason
	})
}
