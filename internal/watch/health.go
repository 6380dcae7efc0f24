package watch

import (
	"maps"
	"time"

	"monocle/internal/live"
)

// Health says whether the monitor is seeing all that it should.
type Health struct {
	Feed    live.NoticeKind // Up, Down or Silent; empty until it has connected
	Idle    bool            // there is nothing to watch
	Message string
	Gaps    int64  // how many times updates were missed or ignored
	LastGap string // the latest of those times
	Standby bool   // another server monitors, and the other fields are about that one

	// BlindSince is when the watches last had the feed, in microseconds since the Unix epoch, or 0 if they have it.
	BlindSince int64
	// Baselines is replaced and never changed, so that two Healths can be compared.
	Baselines *map[int64]Baseline
}

// Baseline says what the monitor knew when it took up a watch.
type Baseline struct {
	State   BaselineState
	Message string
}

// BaselineState is the kind of a Baseline.
type BaselineState string

// The states.
const (
	Loading     BaselineState = "loading"
	FromTable   BaselineState = "table"
	FromUpdates BaselineState = "updates"
)

// BaselineOf returns the Baseline of a watch that is active.
func (h Health) BaselineOf(watchID int64) Baseline {
	if h.Baselines != nil {
		if baseline, settled := (*h.Baselines)[watchID]; settled {
			return baseline
		}
	}
	return Baseline{State: Loading, Message: "it follows the feed, and the archives are being read for what stands"}
}

// BlindFor returns how long the watches have been without the feed.
func (h Health) BlindFor() time.Duration {
	if h.BlindSince == 0 {
		return 0
	}
	return time.Since(time.UnixMicro(h.BlindSince))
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

func (m *Monitor) changeBaselines(change func(map[int64]Baseline)) {
	m.setHealth(func(h *Health) {
		baselines := map[int64]Baseline{}
		if h.Baselines != nil {
			baselines = maps.Clone(*h.Baselines)
		}
		change(baselines)
		h.Baselines = &baselines
	})
}

// noteLoss counts something that the watches have missed.
func (m *Monitor) noteLoss(reason string) {
	if reason != m.Health().LastGap {
		m.Log.Warn("watches may have missed something", "reason", reason)
	}
	m.setHealth(func(h *Health) {
		h.Gaps++
		h.LastGap = reason
	})
}
