package watchlens_test

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"monocle/gen/api"
	live "monocle/internal/live/rislive/rislivetest"
)

func TestWhatWaitsOutItsHoldTimeOutlastsARestart(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.create(`{"name":"held","prefixes":"198.51.100.0/24","origin_asns":64500,"hold_secs":3600}`)
	f.create(`{"name":"marker","prefixes":"10.0.0.0/8"}`)
	f.awaitSubscriptions(1)
	f.feed.Send(live.Announce(1, 1, "198.51.100.0/24", 666), live.Announce(2, 1, "10.1.0.0/16", 1))
	f.expect("opened #1 10.1.0.0/16 AS1 [unexpected_more_specific] peers=1")

	f.restart()
	f.Call("watch.update", `{"id":1,"hold_secs":0}`)
	f.expect("opened #2 198.51.100.0/24 AS666 [unexpected_origin] peers=1")
}

func TestALongBlindnessIsCritical(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.create(`{"name":"bank","prefixes":"198.51.100.0/24"}`)
	await(t, api.FeedStateLive, func() api.FeedState { return f.monitor().Feed })
	_ = f.CloseNow()
	f.server.Stop()
	f.server = nil

	anHourAgo := time.Now().Add(-time.Hour)
	heartbeat := filepath.Join(f.settings["data_dir"], "locks", "monitor.json")
	if err := os.Chtimes(heartbeat, anHourAgo, anHourAgo); err != nil {
		t.Fatal(err)
	}
	f.settings["live.url"] = "ws://127.0.0.1:9/"
	f.restart()
	f.expect("opened #1 0.0.0.0/0 AS0 [feed_down] peers=0", "updated #1 0.0.0.0/0 AS0 [feed_down] peers=0")
	incidents, _ := f.list(`{}`)
	equal(t, api.SeverityCritical, incidents[0].Severity)
}
