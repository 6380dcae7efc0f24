package watch

import (
	"cmp"
	"os"
	"path/filepath"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"monocle/internal/live"
	"monocle/internal/store/leader"
	"monocle/internal/text/timespec"
)

const (
	// The server that monitors touches its health file this often.
	heartbeatInterval = time.Second
	// A standby says that the watches are blind once that file is this old.
	heartbeatTimeout = 15 * time.Second
)

// election is a Monitor's place among the servers of one data directory. The one with
// the lock monitors, and keeps its Health in a file for the others to report. That is
// not in the database, so that it neither waits for a writer nor holds one up.
type election struct {
	lock        *leader.Lock
	lockFailing bool
	tookOver    bool

	// These are of the health file, as this server last wrote or read it.
	shared    Health
	heartbeat time.Time
}

func (e *election) healthFile() string { return e.lock.Path() + ".json" }

// lead reports whether this server is to monitor now. It takes over or stands by to match.
func (m *Monitor) lead() bool {
	leads, err := m.election.lock.Lead()
	if err != nil && !m.election.lockFailing {
		m.Log.Warn("cannot take the lock that lets only one server monitor", "monitoring", leads, "error", err)
	}
	m.election.lockFailing = err != nil

	wasStandby := m.Health().Standby
	switch {
	case leads && wasStandby:
		m.takeOver()
	case !leads:
		if !wasStandby {
			m.standBy()
		}
		m.adoptLeadersHealth(err)
	}
	return leads
}

func (m *Monitor) standBy() {
	m.Log.Info("standing by to monitor the watches", "lock", m.election.lock.Path())
	m.election.shared = Health{}
	m.election.heartbeat = time.Now()
}

func (m *Monitor) takeOver() {
	m.Log.Info("taking over the watches from a server that has stopped")
	m.election.readHealth()
	m.election.tookOver = true
	last := m.election.shared
	m.setHealth(func(h *Health) { *h = Health{Gaps: last.Gaps, LastGap: last.LastGap} })
}

// missedSince returns when the last server to monitor had the feed, or zero if there was nothing to watch.
func (e *election) missedSince() (since time.Time, reason string) {
	if !e.readHealth() || e.shared.Idle {
		return time.Time{}, ""
	}
	since = e.heartbeat.Add(-heartbeatInterval) // It may not have committed the last that it read.
	if e.shared.BlindSince != 0 {
		since = time.UnixMicro(e.shared.BlindSince)
	}
	if e.tookOver {
		return since, "the server that monitored stopped, and another took over"
	}
	return since, "no server was running"
}

func (s Store) monitorLock() *leader.Lock {
	return leader.New(filepath.Dir(s.Catalog.DB.Path()), "monitor")
}

// MonitorsHealth returns the Health of whichever server monitors the watches, and whether there is one.
func (s Store) MonitorsHealth() (health Health, isRunning bool) {
	e := election{lock: s.monitorLock()}
	if !e.lock.IsHeld() {
		return Health{}, false
	}
	if !e.readHealth() {
		return Health{}, true // It has only just started.
	}
	return e.leadersHealth(), true
}

// leadersHealth returns the health file as it was last read, unless that has grown old.
func (e *election) leadersHealth() Health {
	health := e.shared
	if time.Since(e.heartbeat) > heartbeatTimeout {
		health.Idle = false
		health.Feed = live.Down
		health.BlindSince = cmp.Or(health.BlindSince, e.heartbeat.UnixMicro())
		health.Message = "the server that monitors has not reported since " + timespec.RFC3339Millis(e.heartbeat)
	}
	return health
}

// adoptLeadersHealth makes a standby report how the server that monitors is doing.
func (m *Monitor) adoptLeadersHealth(lockErr error) {
	m.election.readHealth()
	health := m.election.leadersHealth()
	health.Standby = true
	if time.Since(m.election.heartbeat) > heartbeatTimeout {
		health.Message += "; stop it, and this one takes over"
		if lockErr != nil {
			health.Message = "no server monitors, because the lock cannot be taken; the server's log has the cause"
		}
		if m.Health().Message != health.Message {
			m.Log.Warn("watches may be blind", "reason", health.Message)
		}
	}
	m.setHealth(func(h *Health) { *h = health })
}

// readHealth takes up the health file, and reports whether it could. If not, what was read last grows old.
func (e *election) readHealth() bool {
	info, err := os.Stat(e.healthFile())
	if err != nil {
		return false
	}
	data, err := os.ReadFile(e.healthFile())
	if err != nil {
		return false
	}
	var health Health
	if err := json.Unmarshal(data, &health); err != nil {
		return false
	}
	e.shared = health
	e.heartbeat = info.ModTime()
	return true
}

// shareHealth keeps the health file current. If it cannot, a standby says so, and the
// monitoring goes on.
func (e *election) shareHealth(health Health) {
	now := time.Now()
	if health == e.shared && !e.heartbeat.IsZero() {
		if now.Sub(e.heartbeat) < heartbeatInterval {
			return
		}
		if err := os.Chtimes(e.healthFile(), now, now); err == nil {
			e.heartbeat = now
			return
		}
	}
	if err := writeJSON(e.healthFile(), health); err == nil {
		e.shared = health
		e.heartbeat = now
	}
}

// writeJSON replaces a file in one step.
func writeJSON(path string, value any) error {
	data, err := json.Marshal(value, jsontext.AllowInvalidUTF8(true)) // A message may quote the feed.
	if err != nil {
		return err
	}
	temporary := path + ".new"
	if err := os.WriteFile(temporary, data, 0o644); err != nil {
		return err
	}
	return os.Rename(temporary, path)
}
