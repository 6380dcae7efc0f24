package watchlens_test

import (
	"compress/gzip"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
	"monocle/internal/store"
)

// metric returns the value of one series of /metrics.
func (f *fixture) metric(series string) string {
	f.t.Helper()
	response := f.server.Request(http.MethodGet, "/metrics", "", nil)
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	for line := range strings.Lines(string(body)) {
		if value, found := strings.CutPrefix(line, "monocle_watch_"+series+" "); found {
			return strings.TrimSpace(value)
		}
	}
	f.t.Fatalf("there is no series %s", series)
	return ""
}

func (f *fixture) awaitMetrics(want map[string]string) {
	f.t.Helper()
	await(f.t, want, func() map[string]string {
		got := map[string]string{}
		for series := range want {
			got[series] = f.metric(series)
		}
		return got
	})
}

func TestAnOutageOfTheFeedShowsInMetricsAndWarnings(t *testing.T) {
	t.Parallel()
	f := newFixture(t, apptest.Settings{"watch.feed_down_after": "1ms"})
	f.awaitMetrics(map[string]string{"feed_up": "1", `feed_state{state="idle"}`: "1"})
	f.create(`{"name":"bank","prefixes":%q,"origin_asns":%d}`, ours, owner)
	f.feed.Await(2)
	f.send(announce(1, ours, owner), announce(2, ours, 666))
	f.awaitMetrics(map[string]string{
		`feed_state{state="live"}`: "1",
		"feed_up":                  "1",
		"routes":                   "2",
		"updates_total":            "2",
		"open_incidents":           "1",
		"gaps_total":               "0",
	})

	f.cutFeed()
	f.awaitMetrics(map[string]string{"feed_up": "0", `feed_state{state="down"}`: "1", "open_incidents": "2"})
	warnings := apptest.Result[api.IncidentListResult](f.Call("incident.list", `{}`)).Warnings
	if blindFor := f.metric("blind_seconds"); blindFor == "0" || !mentions(warnings, "the watches are blind") {
		t.Errorf("got %s seconds, and %q", blindFor, warnings)
	}

	f.feed.Unavailable.Store(false)
	f.awaitMetrics(map[string]string{"feed_up": "1", "blind_seconds": "0", "gaps_total": "1"})
	f.comesToHave("0.0.0.0/0 [feed_down] recovered", ours+" [unexpected_origin]")
}

// releasedDataDir returns a data directory of format 10, in which two peers keep a hijack open.
func releasedDataDir(t *testing.T) string {
	packed, err := os.Open("../../app/testdata/format-0010.db.gz")
	if err != nil {
		t.Fatal(err)
	}
	defer packed.Close()
	unpacked, err := gzip.NewReader(packed)
	if err != nil {
		t.Fatal(err)
	}
	data, _ := io.ReadAll(unpacked)
	path := filepath.Join(t.TempDir(), store.FileName)
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}

	execute(t, filepath.Dir(path), `DELETE FROM watches WHERE id != 1;
		UPDATE incidents SET closed = 0, ending = '', peer_count = 2, peers = '[
		{"collector":"rrc00","peer_ip":"192.0.2.1","peer_asn":65001,"as_path":"65001 64511","active":true},
		{"collector":"rrc00","peer_ip":"192.0.2.2","peer_asn":65002,"as_path":"65002 64511","active":true}]'`)
	return filepath.Dir(path)
}

// execute changes the database of a server that is not running.
func execute(t *testing.T, dataDir, statements string) {
	t.Helper()
	db, err := store.OpenFile(filepath.Join(dataDir, store.FileName), "")
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	if _, err := db.ExecContext(t.Context(), statements); err != nil {
		t.Fatal(err)
	}
}

func TestAnIncidentThatAReleaseLeftOpenClosesWithItsRoutes(t *testing.T) {
	t.Parallel()
	const hijack = half + " [unexpected_origin unexpected_more_specific rpki_invalid]"
	f := newFixture(t, apptest.Settings{"data_dir": releasedDataDir(t)})
	f.create(`{"name":%q,"prefixes":"10.0.0.0/8"}`, markerWatch)
	f.awaitSubscriptions(1)
	f.send(withdraw(1, half))
	f.has(hijack)
	equal(t, "critical", f.incidents()[0].Severity)
	f.send(withdraw(2, half))
	f.has(hijack + " withdrawn")
}
