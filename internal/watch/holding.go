package watch

import (
	"os"
	"time"

	"github.com/go-json-experiment/json"

	"monocle/internal/watch/rules"
)

// What was waiting out a hold time is taken up again only after a stop that is shorter than this.
const holdingKeptFor = time.Hour

// holding is the file of the problems that wait out a hold time. Without it, an outage that
// began just before a restart would never be reported, since nothing is announced again.
type holding struct {
	savedChanges int
	savedAt      time.Time
}

func (m *Monitor) holdingFile() string { return m.election.lock.Path() + ".holding.json" }

// saveHolding keeps the file up to date, at most once in each interval.
func (m *Monitor) saveHolding(interval time.Duration) {
	changes := m.tracker.HoldingChanges()
	if changes == m.holding.savedChanges || time.Since(m.holding.savedAt) < interval {
		return
	}
	m.holding.savedAt = time.Now()
	if err := writeJSON(m.holdingFile(), m.tracker.Holding()); err == nil {
		m.holding.savedChanges = changes
	}
}

// resumeHolding gives the tracker what the last server was holding.
func (m *Monitor) resumeHolding() {
	m.holding.savedChanges = -1
	data, err := os.ReadFile(m.holdingFile())
	if err != nil || time.Since(m.election.heartbeat) > holdingKeptFor {
		return
	}
	var incidents []*rules.Incident
	if err := json.Unmarshal(data, &incidents); err != nil {
		m.noteLoss("the problems that were waiting out a hold time cannot be read")
		return
	}
	m.tracker.ResumeHolding(incidents)
}
