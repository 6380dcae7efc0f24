package watch

import (
	"log/slog"
	"os"
	"strings"
	"testing"
	"time"

	"monocle/internal/live"
	"monocle/internal/store/leader"
)

func TestAStandbyReportsTheHealthOfTheServerThatMonitors(t *testing.T) {
	dir := t.TempDir()
	newMonitor := func() *Monitor {
		m := &Monitor{Log: slog.New(slog.DiscardHandler)}
		m.election.lock = leader.New(dir, "monitor")
		t.Cleanup(m.election.lock.Release)
		return m
	}
	active := newMonitor()
	standby := newMonitor()
	if !active.lead() {
		t.Fatal("the first server does not lead")
	}
	health := Health{Feed: live.Silent, Message: "no updates", Gaps: 2, LastGap: "a gap"}
	active.election.shareHealth(health)
	want := health
	want.Standby = true
	if standby.lead() || standby.Health() != want {
		t.Errorf("got %+v", standby.Health())
	}

	longAgo := time.Now().Add(-2 * heartbeatTimeout)
	if err := os.Chtimes(active.election.healthFile(), longAgo, longAgo); err != nil {
		t.Fatal(err)
	}
	standby.lead()
	if got := standby.Health(); got.Feed != live.Down || !strings.Contains(got.Message, "has not reported") {
		t.Errorf("while the other hangs: %+v", got)
	}
	active.election.heartbeat = longAgo
	active.election.shareHealth(health)
	if standby.lead() || standby.Health() != want {
		t.Errorf("after a heartbeat: %+v", standby.Health())
	}

	active.election.lock.Release()
	leads := standby.lead()
	if got := standby.Health(); !leads || got.Standby || got.Feed != "" || got.Gaps != 2 {
		t.Errorf("after the takeover: %+v", got)
	}
}
