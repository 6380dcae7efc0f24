package cli_test

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"monocle/gen/api"
	live "monocle/internal/live/rislive/rislivetest"
)

func (s *shell) awaitMonitor(url string, feed api.FeedState, standby bool) *api.MonitorStatus {
	s.t.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(20 * time.Millisecond) {
		status := okJSON[api.WatchListResult](s, "call", "watch.list", "--remote", url).Monitor
		isStandby := status.Standby != nil && *status.Standby
		if status.Feed == feed && isStandby == standby {
			return status
		}
		if time.Now().After(deadline) {
			s.t.Fatalf("got %+v, want %s with standby %v", status, feed, standby)
		}
	}
}

func TestCommandsWarnWhenNoServerIsWatching(t *testing.T) {
	s := newShell(t)
	check := func(wantsWarning bool, created string) {
		t.Helper()
		for _, args := range [][]string{
			{"watch", "create", created, "-p", "198.51.100.0/24"},
			{"watch", "list"},
			{"incidents"},
		} {
			o := s.run(args...)
			if o.status != 0 || strings.Contains(o.stderr, "no server is watching") != wantsWarning {
				t.Errorf("%q: got %+v, want a warning: %v", args, o, wantsWarning)
			}
		}
	}
	check(true, "before")
	url, kill := s.startServer("--config", s.write("m.toml", "live.url = '"+live.Start(t).URL+"'"))
	s.awaitMonitor(url, api.FeedStateLive, false)
	check(false, "during")
	kill()
	check(true, "after")
}

func TestOneServerMonitorsAndAnotherTakesOverWhenItIsKilled(t *testing.T) {
	s := newShell(t)
	feed := live.Start(t)
	config := s.write("m.toml", "live.url = '"+feed.URL+"'")
	first, kill := s.startServer("--config", config)
	s.awaitMonitor(first, api.FeedStateIdle, false)
	second, _ := s.startServer("--config", config)
	s.awaitMonitor(second, api.FeedStateIdle, true)
	remote := "--remote=" + second

	s.ok("watch", "create", "bank", "-p", "198.51.100.0/24", "-o", "64500", remote)
	status := okJSON[api.WatchListResult](s, "call", "watch.list", remote).Monitor
	if status.Feed == api.FeedStateIdle {
		t.Errorf("the standby says that nothing is watched: %+v", status)
	}
	s.awaitMonitor(second, api.FeedStateLive, true)
	const prefix = "198.51.100.0/24"
	feed.Send(live.Announce(1, 1, prefix, 666))
	s.ok("subscribe", "incidents", "--after-seq", "0", "--max-results", "1", remote)
	if n := feed.Dials.Load(); n != 1 {
		t.Errorf("%d servers follow the feed", n)
	}

	kill()
	status = s.awaitMonitor(second, api.FeedStateLive, false)
	if status.Gaps != 1 || !strings.Contains(status.LastGap, "took over") {
		t.Errorf("the takeover is not told as a gap: %+v", status)
	}
	feed.Send(live.Announce(2, 1, prefix, 666), live.Withdraw(3, 1, prefix))
	out := s.ok("subscribe", "incidents", "--after-seq", "0", "--max-results", "2", "--format", "json-line", remote)
	var got []string
	for line := range strings.Lines(out) {
		var event struct {
			Type string
			Data struct{ ID json.Number }
		}
		if err := json.Unmarshal([]byte(line), &event); err != nil {
			t.Fatal(err)
		}
		got = append(got, event.Type+" "+event.Data.ID.String())
	}
	if strings.Join(got, ", ") != "opened 1, closed 1" {
		t.Errorf("got %q", got)
	}
}
