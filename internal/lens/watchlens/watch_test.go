package watchlens_test

import (
	"fmt"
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
	"monocle/internal/testenv"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// A rig is a server that watches a feed.
type rig struct {
	*apptest.Conn
	t        *testing.T
	feed     *live.Server
	server   *apptest.Server
	settings apptest.Settings
	seen     int64
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t, feed: live.Start(t)}
	r.settings = apptest.Settings{"live.url": r.feed.URL, "data_dir": t.TempDir(), "rpki.from": filepath.Join(t.TempDir(), "vrps.csv")}
	r.restart()
	return r
}

func (r *rig) restart() {
	if r.server != nil {
		_ = r.CloseNow()
		r.server.Stop()
		r.feed.Await(0)
	}
	r.server = apptest.Start(r.t, r.settings)
	r.Conn = r.server.Dial()
}

func (r *rig) roas(rows ...string) {
	r.t.Helper()
	if err := os.WriteFile(r.settings["rpki.from"], []byte("ASN,IP Prefix,Max Length\nAS1,203.0.113.0/24,24\n"+strings.Join(rows, "\n")+"\n"), 0o600); err != nil {
		r.t.Fatal(err)
	}
	apptest.Result[api.DatabaseRefreshResult](r.Call("database.refresh", `{"source":"rpki"}`))
}

func (r *rig) create(params string) api.Watch {
	r.t.Helper()
	return apptest.Result[api.Watch](r.Call("watch.create", params))
}

func brief(in api.Incident) string {
	origin := uint32(0)
	if in.OriginASN != nil {
		origin = *in.OriginASN
	}
	return strings.TrimSpace(fmt.Sprintf("%s AS%d %v peers=%d %s", in.Prefix, origin, in.Reasons, in.PeerCount, in.Ending))
}

// expect reads the next events of the topic.
func (r *rig) expect(want ...string) {
	r.t.Helper()
	var got []string
	for _, batch := range r.Call("subscribe", `{"topic":"incidents","after_seq":%d,"max_results":%d}`, r.seen, len(want)).Stream {
		for _, e := range apptest.Decode[struct {
			Events []struct {
				Type string
				Data api.Incident
			}
		}](r.t, batch).Events {
			got = append(got, fmt.Sprintf("%s #%d %s", e.Type, e.Data.ID, brief(e.Data)))
		}
	}
	r.seen += int64(len(want))
	if diff := cmp.Diff(want, got); diff != "" {
		r.t.Fatal(diff)
	}
}

func (r *rig) list(params string, args ...any) ([]api.Incident, api.Page) {
	r.t.Helper()
	result := apptest.Result[api.IncidentListResult](r.Call("incident.list", params, args...))
	return apptest.Decode[[]api.Incident](r.t, result.Incidents), result.Page
}

func TestAHijackIsOneIncidentFromStartToEnd(t *testing.T) {
	r := newRig(t)
	r.roas("AS64500,198.51.100.0/24,24")
	r.create(`{"name":"bank","prefixes":"198.51.100.0/24","origin_asns":64500}`)
	r.feed.Await(2)
	const half, all = "198.51.100.0/25", "[unexpected_origin unexpected_more_specific rpki_invalid]"
	r.feed.Send(live.Announce(0, 1, "198.51.100.0/24", 64500), live.Announce(0, 1, "198.51.0.0/16", 666), live.Announce(1, 1, half, 666))
	r.expect("opened #1 " + half + " AS666 " + all + " peers=1")
	r.feed.Send(live.Announce(2, 1, half, 666), live.Announce(3, 2, half, 666))
	r.expect("updated #1 " + half + " AS666 " + all + " peers=2")

	r.restart()
	r.feed.Await(2)
	r.feed.Send(live.Withdraw(10, 1, half), live.Withdraw(10, 3, half), live.PeerDown(11, 2))
	r.expect("closed #1 " + half + " AS666 " + all + " peers=2 withdrawn")
	if list, _ := r.list(`{}`); list[0].FirstSeen != "2023-11-14T22:13:21.000Z" || list[0].LastSeen != "2023-11-14T22:13:23.000Z" ||
		list[0].Closed != "2023-11-14T22:13:31.000Z" || list[0].Peers[1].ASPath != "65002 666" {
		t.Errorf("the evidence is %+v", list[0])
	}

	// It flaps; much later it is another event; and the owner's route replaces it.
	r.feed.Send(live.Announce(60, 1, half, 666), live.Withdraw(61, 1, half), live.Announce(900, 1, half, 666), live.Announce(901, 1, half, 64500))
	r.expect("opened #1 "+half+" AS666 "+all+" peers=2", "closed #1 "+half+" AS666 "+all+" peers=2 withdrawn",
		"opened #2 "+half+" AS666 "+all+" peers=1",
		"opened #3 "+half+" AS64500 [unexpected_more_specific rpki_invalid] peers=1", "closed #2 "+half+" AS666 "+all+" peers=1 withdrawn")

	r.Call("watch.update", `{"id":1,"prefixes":["198.51.100.0/24",%q]}`, half)
	r.expect("updated #3 " + half + " AS64500 [rpki_invalid] peers=1")
	r.roas("AS64500,198.51.100.0/24,25")
	r.expect("closed #3 " + half + " AS64500 [rpki_invalid] peers=1 resolved")
	r.feed.Send(live.Announce(999, 1, half, 7))
	r.expect("opened #4 " + half + " AS7 [unexpected_origin rpki_invalid] peers=1")
	r.Call("watch.update", `{"id":1,"status":"paused"}`)
	r.expect("closed #4 " + half + " AS7 [unexpected_origin rpki_invalid] peers=1 watch_paused")
	r.feed.Await(0)
	r.Call("watch.update", `{"id":1,"status":"active"}`)
	r.feed.Await(2)
	r.Call("watch.update", `{"id":1,"prefixes":[],"origin_asns":[]}`)
	r.feed.Await(0)
}

func TestAWatchOfOriginsHearsOfWithdrawals(t *testing.T) {
	r := newRig(t)
	r.roas("AS64500,198.51.100.0/24,24")
	r.create(`{"name":"us","origin_asns":"AS64500"}`)
	r.feed.Await(2)
	r.feed.Send(live.Announce(0, 1, "198.51.100.0/24", 64500), live.Announce(0, 1, "192.0.2.0/24", 64500), live.Announce(0, 1, "203.0.113.0/24", 64500))
	r.expect("opened #1 203.0.113.0/24 AS64500 [rpki_invalid] peers=1")
	r.feed.Await(3)
	r.feed.Send(live.Withdraw(1, 1, "203.0.113.0/24"))
	r.expect("closed #1 203.0.113.0/24 AS64500 [rpki_invalid] peers=1 withdrawn")
	r.feed.Await(2)
}

func TestALostROA(t *testing.T) {
	r := newRig(t)
	r.create(`{"name":"bank","prefixes":["198.51.100.0/24","192.0.2.0/24"]}`)
	r.roas("AS64500,198.51.0.0/16,24")
	r.roas()
	r.expect("opened #1 198.51.100.0/24 AS0 [roa_lost] peers=0")
	r.roas("AS2,10.0.0.0/8,8")
	r.roas("AS64500,198.51.100.0/24,24")
	r.expect("closed #1 198.51.100.0/24 AS0 [roa_lost] peers=0 resolved")
	r.roas()
	r.Call("watch.delete", `{"id":1}`)
	r.expect("opened #2 198.51.100.0/24 AS0 [roa_lost] peers=0", "closed #2 198.51.100.0/24 AS0 [roa_lost] peers=0 watch_deleted")
	if w := r.create(`{"name":" next "}`); w.ID != 2 || w.Name != "next" {
		t.Errorf("got %+v", w)
	}
	r.Call("watch.create", `{"name":" "}`).Fails(api.ErrorCodeInvalidParams)
	r.Call("watch.update", `{"id":1,"name":"x"}`).Fails(api.ErrorCodeInvalidParams)
}

func TestTheRecordingRaisesTheseIncidentsAndNoOthers(t *testing.T) {
	lines, _ := os.ReadFile(testenv.Data(t, "rislive/rislive-20190523-1k.jsonl"))
	r := newRig(t)
	r.roas("AS37187,41.217.216.0/21,21", "AS12654,84.205.64.0/24,24")
	r.create(`{"name":"two origins","prefixes":["41.72.120.0/24","41.72.121.0/24"],"origin_asns":37154}`)
	r.create(`{"name":"all is well","prefixes":["84.205.64.0/24","2c0f:fe30::/32"],"origin_asns":[12654,37006]}`)
	r.create(`{"name":"a part","prefixes":"190.196.244.0/23"}`)
	r.create(`{"name":"too long","origin_asns":37187}`)
	r.create(`{"name":"the end","prefixes":"10.0.0.0/8"}`)
	r.feed.Await(8)
	r.feed.Send(string(lines), live.Announce(0, 1, "10.1.0.0/16", 1))

	var got []string
	for deadline := time.Now().Add(time.Minute); !slices.Contains(got, "open 10.1.0.0/16 AS1 [unexpected_more_specific] peers=1") && time.Now().Before(deadline); {
		time.Sleep(20 * time.Millisecond)
		list, _ := r.list(`{"sort":[{"field":"prefix"}]}`)
		got = nil
		for _, in := range list {
			got = append(got, string(in.State)+" "+brief(in))
		}
	}
	if diff := cmp.Diff([]string{
		"open 10.1.0.0/16 AS1 [unexpected_more_specific] peers=1",
		"open 41.72.120.0/24 AS65262 [unexpected_origin] peers=1",
		"open 41.72.121.0/24 AS65262 [unexpected_origin] peers=1",
		"open 41.217.216.0/22 AS37187 [rpki_invalid] peers=13",
		"open 190.196.245.0/24 AS266176 [unexpected_more_specific] peers=12",
	}, got); diff != "" {
		t.Error(diff)
	}
}

func TestPagesHoldStillWhileIncidentsOpen(t *testing.T) {
	r := newRig(t)
	began := time.Now().UnixMilli()
	r.create(`{"name":"w","prefixes":"10.0.0.0/8"}`)
	r.feed.Await(2)
	raise := func(n int) {
		r.feed.Send(live.Announce(n, 1, fmt.Sprintf("10.%d.0.0/16", n), 1))
		r.expect(fmt.Sprintf("opened #%d 10.%[1]d.0.0/16 AS1 [unexpected_more_specific] peers=1", n))
	}
	raise(1)
	raise(2)
	first, page := r.list(`{"limit":1}`)
	raise(3)
	if second, _ := r.list(`{"limit":1,"cursor":%q}`, page.NextCursor); first[0].ID != 2 || second[0].ID != 1 {
		t.Errorf("got %+v and %+v", first, second)
	}
	if _, page := r.list(`{"where":[{"field":"created","range":{"from":%d,"to":%q}}]}`, began, first[0].Created); page.Total != 2 {
		t.Errorf("got %+v", page)
	}
	if m := apptest.Result[api.WatchListResult](r.Call("watch.list", `{}`)).Monitor; m.Feed != api.FeedStateLive || m.Gaps != 0 {
		t.Errorf("got %+v", m)
	}
}

func TestReplayFindsTheDemosHijack(t *testing.T) {
	c := apptest.StartDemo(t, nil).Dial()
	for params, want := range map[string]string{
		`"id":1,"duration":"1h"`:               "198.51.100.0/25 AS64511 [unexpected_origin unexpected_more_specific rpki_invalid] peers=3 withdrawn",
		`"origin_asns":64511,"duration":"30m"`: "198.51.100.0/25 AS64511 [rpki_invalid] peers=3",
		`"id":1,"duration":"19m"`:              "",
	} {
		result := apptest.Result[api.WatchReplayResult](c.Call("watch.replay", `{"start_ts":"2024-01-01",%s}`, params))
		var got string
		for _, in := range apptest.Decode[[]api.Incident](t, result.Incidents) {
			got += brief(in)
		}
		if got != want || !result.Complete || result.SuccessfulFiles != result.TotalFiles || result.TotalFiles == 0 {
			t.Errorf("%s: got %q in %+v", params, got, result.ArchiveOutcome)
		}
	}
	if stored := c.Call("incident.list", `{"where":[{"field":"last_seen","range":{"to":"2025-01-01"}}]}`); apptest.Result[api.Page](stored).Total != 0 {
		t.Errorf("a replay stored %s", stored.Result)
	}
	c.Call("watch.replay", `{"start_ts":"2024-01-01","duration":"1h"}`).Fails(api.ErrorCodeInvalidParams)
	c.Call("watch.replay", `{"id":1,"start_ts":"2024-01-01"}`).Fails(api.ErrorCodeInvalidParams)
}
