package watch

import (
	"fmt"
	"os"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"monocle/internal/live/rislive"
	"monocle/internal/store/leader"
	"monocle/internal/text/timespec"
	"monocle/internal/watch/rules"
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

// standBy forgets the watches, so that a takeover reads them and their open incidents afresh.
func (m *Monitor) standBy() {
	m.Log.Info("standing by to monitor the watches", "lock", m.election.lock.Path())
	m.subscribe(nil)
	m.rules = rules.NewSet()
	m.version = 0
	m.election.shared = Health{}
	m.election.heartbeat = time.Now()
}

func (m *Monitor) takeOver() {
	m.Log.Info("taking over the watches from a server that has stopped")
	m.election.readHealth()
	last := m.election.shared
	m.setHealth(func(h *Health) { *h = Health{Gaps: last.Gaps, LastGap: last.LastGap} })
	if !last.Idle {
		m.noteGap(fmt.Sprintf("updates from %s were missed: the server that monitored stopped, and another took over",
			timespec.RFC3339Millis(m.election.heartbeat)))
	}
}

// adoptLeadersHealth makes a standby report how the server that monitors is doing.
func (m *Monitor) adoptLeadersHealth(lockErr error) {
	m.election.readHealth()
	health := m.election.shared
	health.Standby = true
	if time.Since(m.election.heartbeat) > heartbeatTimeout {
		health.Idle = false
		health.Feed = rislive.Down
		health.Message = fmt.Sprintf("the server that monitors has not reported since %s; stop it, and this one "+
			"takes over", timespec.RFC3339Millis(m.election.heartbeat))
		if lockErr != nil {
			health.Message = "no server monitors, because the lock cannot be taken; the server's log has the cause"
		}
		if m.Health().Message != health.Message {
			m.Log.Warn("watches may be blind", "reason", health.Message)
		}
	}
	m.setHealth(func(h *Health) { *h = health })
}

// readHealth takes up the health file. If that cannot be read, what was read last grows old.
func (e *election) readHealth() {
	info, err := os.Stat(e.healthFile())
	if err != nil {
		return
	}
	data, err := os.ReadFile(e.healthFile())
	if err != nil {
		return
	}
	var health Health
	if err := json.Unmarshal(data, &health); err != nil {
		return
	}
	e.shared = health
	e.heartbeat = info.ModTime()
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
	if err := e.writeHealth(health); err == nil {
		e.shared = health
		e.heartbeat = now
	}
}

func (e *election) writeHealth(health Health) error {
	data, err := json.Marshal(health, jsontext.AllowInvalidUTF8(true)) // A message may quote the feed.
	if err != nil {
		return err
	}
	temporary := e.healthFile() + ".new"
	if err := os.WriteFile(temporary, data, 0o644); err != nil {
		return err
	}
	return os.Rename(temporary, e.healthFile())
}
