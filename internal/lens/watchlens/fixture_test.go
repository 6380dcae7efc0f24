package watchlens_test

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.uber.org/goleak"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
	live "monocle/internal/live/rislive/rislivetest"
)

func TestMain(m *testing.M) {
	// The tests mostly wait for the monitor's next step, so more can run at once than there are cores.
	_ = flag.Set("test.parallel", "8")
	goleak.VerifyTestMain(m)
}

// The AS that the tests watch, and its prefixes.
const (
	owner  = 64500
	ours   = "198.51.100.0/24"
	half   = "198.51.100.0/25"
	second = "198.18.0.0/24"
	third  = "198.19.0.0/24"
)

// A fixture is a connection to a server that watches a fake RIS Live feed, beside an archive that is empty at first.
type fixture struct {
	*apptest.Conn
	t        *testing.T
	feed     *live.Server
	server   *apptest.Server
	settings apptest.Settings
	seen     int64 // the number of events that expect has read
	markers  int   // the number that sync has sent
}

func newFixture(t *testing.T, settings ...apptest.Settings) *fixture {
	f := &fixture{t: t, feed: live.Start(t)}
	sources := t.TempDir()
	f.settings = apptest.Settings{
		"live.url":        f.feed.URL,
		"data_dir":        t.TempDir(),
		"search.archives": t.TempDir(),
		"rpki.from":       filepath.Join(sources, "rpki"),
		"pfx2as.from":     filepath.Join(sources, "pfx2as"),
		"as2rel.from":     filepath.Join(sources, "as2rel"),
	}
	for _, more := range settings {
		maps.Copy(f.settings, more)
	}
	f.restart()
	return f
}

// restart stops the server, if one is running, and starts another on the same data directory.
func (f *fixture) restart() {
	if f.server != nil {
		_ = f.CloseNow()
		f.server.Stop()
		f.feed.Await(0)
	}
	f.server = apptest.Start(f.t, f.settings)
	f.Conn = f.server.Dial()
}

// writeWhole writes a file so that the server never sees a part of it.
func (f *fixture) writeWhole(path string, data []byte) {
	f.t.Helper()
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		f.t.Fatal(err)
	}
	hidden := filepath.Join(filepath.Dir(path), ".new")
	if err := os.WriteFile(hidden, data, 0o600); err != nil {
		f.t.Fatal(err)
	}
	if err := os.Rename(hidden, path); err != nil {
		f.t.Fatal(err)
	}
}

// load refreshes a dataset from some lines.
func (f *fixture) load(dataset string, lines ...string) {
	f.t.Helper()
	f.writeWhole(f.settings[dataset+".from"], []byte(strings.Join(lines, "\n")+"\n"))
	apptest.Result[api.DatabaseRefreshResult](f.Call("database.refresh", `{"source":%q}`, dataset))
}

// setROAs replaces the server's ROAs with the CSV rows and one fixed ROA for 203.0.113.0/24.
func (f *fixture) setROAs(rows ...string) {
	f.t.Helper()
	f.load("rpki", append([]string{"ASN,IP Prefix,Max Length", "AS1,203.0.113.0/24,24"}, rows...)...)
}

func (f *fixture) create(params string, args ...any) api.Watch {
	f.t.Helper()
	return apptest.Result[api.Watch](f.Call("watch.create", params, args...))
}

// markerWatch is the name of the watch whose incidents show how far the monitor has got.
const markerWatch = "marker"

// watch creates a watch with the members of a JSON object, and then the markerWatch. It waits
// until the feed has the given number of subscriptions for the first.
func (f *fixture) watch(subscriptions int, members string, args ...any) api.Watch {
	f.t.Helper()
	created := f.create(`{"name":"bank",`+members+`}`, args...)
	f.create(`{"name":%q,"prefixes":"10.0.0.0/8"}`, markerWatch)
	f.awaitSubscriptions(subscriptions)
	return created
}

// awaitSubscriptions does not count those for the markerWatch and for the states of peers.
func (f *fixture) awaitSubscriptions(n int) {
	f.t.Helper()
	f.feed.Await(n + 2)
}

// firstWatch returns the watch with the least ID, as it is listed.
func (f *fixture) firstWatch() api.Watch {
	f.t.Helper()
	return apptest.Result[api.WatchListResult](f.Call("watch.list", `{}`)).Watches[0]
}

func (f *fixture) send(updates ...update) {
	for _, u := range updates {
		f.feed.Send(u.frame(f.t))
	}
}

// await fails the test unless get comes to return want.
func await[T any](t *testing.T, want T, get func() T) {
	t.Helper()
	deadline := time.Now().Add(time.Minute)
	for got := get(); !cmp.Equal(want, got); got = get() {
		if time.Now().After(deadline) {
			t.Fatal(cmp.Diff(want, got))
		}
		time.Sleep(20 * time.Millisecond)
	}
}

func equal[T any](t *testing.T, want, got T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Fatal(diff)
	}
}

func (f *fixture) lastMarker() string { return fmt.Sprintf("10.%d.0.0/16", f.markers) }

// sync returns when the monitor has recorded all that follows from what has been sent and changed.
// That takes two markers, as the first may be read in a step that began before a change.
func (f *fixture) sync() {
	f.t.Helper()
	for range 2 {
		f.markers++
		f.send(announce(1, f.lastMarker(), 1))
		await(f.t, 1, func() int {
			found, _ := f.list(`{"where":[{"field":"prefix","value":%q}]}`, f.lastMarker())
			return len(found)
		})
	}
}

// incidents returns those that are not markers, oldest first.
func (f *fixture) incidents() []api.Incident {
	f.t.Helper()
	all, _ := f.list(`{"limit":1000,"sort":[{"field":"id"}]}`)
	return slices.DeleteFunc(all, func(in api.Incident) bool { return in.WatchName == markerWatch })
}

// outline returns a line for each incident, in order of text.
func outline(incidents []api.Incident) (lines []string) {
	for _, in := range incidents {
		line := fmt.Sprint(in.Prefix, " ", in.Reasons)
		if in.FaultASN != nil {
			line += fmt.Sprint(" by AS", *in.FaultASN)
		}
		if in.FromArchive != nil {
			line += " from_archive"
		}
		lines = append(lines, strings.TrimSpace(line+" "+in.Ending))
	}
	slices.Sort(lines)
	return lines
}

// has fails the test unless the incidents have this outline once the monitor has caught up.
func (f *fixture) has(want ...string) {
	f.t.Helper()
	f.sync()
	equal(f.t, want, outline(f.incidents()))
}

// comesToHave is like has, for what happens in the background.
func (f *fixture) comesToHave(want ...string) {
	f.t.Helper()
	await(f.t, want, func() []string { return outline(f.incidents()) })
}

type eventBatch struct {
	Events []struct {
		Type string
		Data api.Incident
	}
}

// history returns all the openings and closings so far, by prefix.
func (f *fixture) history() map[string]string {
	f.t.Helper()
	f.sync()
	conn := f.server.Dial()
	defer func() { _ = conn.CloseNow() }()
	id := conn.Start("subscribe", `{"topic":"incidents","after_seq":0}`)
	history := map[string]string{}
	for {
		for _, e := range apptest.Decode[eventBatch](f.t, conn.Next(id).Data).Events {
			if e.Data.Prefix == f.lastMarker() {
				return history
			}
			if e.Data.WatchName != markerWatch && e.Type != "updated" {
				history[e.Data.Prefix] = strings.TrimSpace(history[e.Data.Prefix] + " " + e.Type)
			}
		}
	}
}

// describe returns an incident as one line of text.
func describe(in api.Incident) string {
	origin := uint32(0)
	if in.OriginASN != nil {
		origin = *in.OriginASN
	}
	line := fmt.Sprintf("%s AS%d %v peers=%d %s", in.Prefix, origin, in.Reasons, in.PeerCount, in.Ending)
	return strings.TrimSpace(line)
}

// expect reads the next events of the incidents topic, and fails the test if they differ from want.
func (f *fixture) expect(want ...string) {
	f.t.Helper()
	reply := f.Call("subscribe", `{"topic":"incidents","after_seq":%d,"max_results":%d}`, f.seen, len(want))
	var got []string
	for _, batch := range reply.Stream {
		for _, e := range apptest.Decode[eventBatch](f.t, batch).Events {
			got = append(got, fmt.Sprintf("%s #%d %s", e.Type, e.Data.ID, describe(e.Data)))
		}
	}
	f.seen += int64(len(want))
	if diff := cmp.Diff(want, got); diff != "" {
		f.t.Fatal(diff)
	}
}

func (f *fixture) list(params string, args ...any) ([]api.Incident, api.Page) {
	f.t.Helper()
	result := apptest.Result[api.IncidentListResult](f.Call("incident.list", params, args...))
	return apptest.Decode[[]api.Incident](f.t, result.Incidents), result.Page
}

func (f *fixture) monitor() api.MonitorStatus {
	f.t.Helper()
	return *apptest.Result[api.WatchListResult](f.Call("watch.list", `{}`)).Monitor
}
