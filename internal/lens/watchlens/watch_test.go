package watchlens_test

import (
	"fmt"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
	live "monocle/internal/live/rislive/rislivetest"
	"monocle/internal/testenv"
)

func TestAHijackIsOneIncidentFromStartToEnd(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.setROAs("AS64500,198.51.100.0/24,24")
	f.create(`{"name":"bank","prefixes":"198.51.100.0/24","origin_asns":64500,"disabled":["roa_changed"]}`)
	f.feed.Await(2)
	const hijack = half + " AS666 [unexpected_origin unexpected_more_specific rpki_invalid]"

	f.feed.Send(
		live.Announce(0, 1, "198.51.100.0/24", 64500),
		live.Announce(0, 1, "198.51.0.0/16", 666),
		live.Announce(1, 1, half, 666),
	)
	f.expect("opened #1 " + hijack + " peers=1")
	f.feed.Send(live.Announce(2, 1, half, 666), live.Announce(3, 2, half, 666))
	f.expect("updated #1 " + hijack + " peers=2")

	f.restart()
	f.feed.Await(2)
	f.feed.Send(live.Withdraw(10, 1, half), live.Withdraw(10, 3, half), live.PeerDown(11, 2))
	f.expect("closed #1 " + hijack + " peers=2 withdrawn")
	list, _ := f.list(`{}`)
	incident := list[0]
	if incident.FirstSeen != "2023-11-14T22:13:21.000Z" ||
		incident.LastSeen != "2023-11-14T22:13:23.000Z" ||
		incident.Closed != "2023-11-14T22:13:31.000Z" ||
		incident.Peers[1].ASPath != "65002 666" {
		t.Errorf("the evidence is %+v", incident)
	}

	// A flap reopens the incident. Much later the same route is a new incident, which the owner's route ends.
	f.feed.Send(
		live.Announce(60, 1, half, 666),
		live.Withdraw(61, 1, half),
		live.Announce(900, 1, half, 666),
		live.Announce(901, 1, half, 64500),
	)
	f.expect(
		"opened #1 "+hijack+" peers=2",
		"closed #1 "+hijack+" peers=2 withdrawn",
		"opened #2 "+hijack+" peers=1",
		"opened #3 "+half+" AS64500 [unexpected_more_specific rpki_invalid] peers=1",
		"closed #2 "+hijack+" peers=1 withdrawn",
	)

	f.Call("watch.update", `{"id":1,"prefixes":["198.51.100.0/24",%q]}`, half)
	f.expect("updated #3 " + half + " AS64500 [rpki_invalid] peers=1")
	f.setROAs("AS64500,198.51.100.0/24,25")
	f.expect("closed #3 " + half + " AS64500 [rpki_invalid] peers=1 resolved")

	// Pausing the watch closes its incidents and ends its subscriptions.
	f.feed.Send(live.Announce(999, 1, half, 7))
	f.expect("opened #4 " + half + " AS7 [unexpected_origin rpki_invalid] peers=1")
	f.Call("watch.update", `{"id":1,"status":"paused"}`)
	f.expect("closed #4 " + half + " AS7 [unexpected_origin rpki_invalid] peers=1 watch_paused")
	f.feed.Await(0)
	f.Call("watch.update", `{"id":1,"status":"active"}`)
	f.feed.Await(2)
	f.Call("watch.update", `{"id":1,"prefixes":[],"origin_asns":[]}`)
	f.feed.Await(0)
}

func TestALostROA(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.create(`{"name":"bank","prefixes":["198.51.100.0/24","192.0.2.0/24"]}`)
	f.setROAs("AS64500,198.51.0.0/16,24")
	f.setROAs()
	f.expect("opened #1 198.51.100.0/24 AS0 [roa_lost] peers=0")
	f.setROAs("AS2,10.0.0.0/8,8")
	f.setROAs("AS64500,198.51.100.0/24,24")
	f.expect("closed #1 198.51.100.0/24 AS0 [roa_lost] peers=0 resolved")
	f.setROAs()
	f.Call("watch.delete", `{"id":1}`)
	f.expect(
		"opened #2 198.51.100.0/24 AS0 [roa_lost] peers=0",
		"closed #2 198.51.100.0/24 AS0 [roa_lost] peers=0 watch_deleted",
	)

	if w := f.create(`{"name":" next "}`); w.ID != 2 || w.Name != "next" {
		t.Errorf("got %+v", w)
	}
	f.Call("watch.create", `{"name":" "}`).Fails(api.ErrorCodeInvalidParams)
	f.Call("watch.update", `{"id":1,"name":"x"}`).Fails(api.ErrorCodeInvalidParams)
}

func TestTheRecordingRaisesTheseIncidentsAndNoOthers(t *testing.T) {
	t.Parallel()
	lines, _ := os.ReadFile(testenv.Data(t, "rislive/rislive-20190523-1k.jsonl"))
	f := newFixture(t)
	f.setROAs("AS37187,41.217.216.0/21,21", "AS12654,84.205.64.0/24,24")
	f.create(`{"name":"two origins","prefixes":["41.72.120.0/24","41.72.121.0/24"],"origin_asns":37154}`)
	f.create(`{"name":"all is well","prefixes":["84.205.64.0/24","2c0f:fe30::/32"],"origin_asns":[12654,37006]}`)
	f.create(`{"name":"a part","prefixes":"190.196.244.0/23"}`)
	f.create(`{"name":"too long","origin_asns":37187}`)
	f.create(`{"name":"the end","prefixes":"10.0.0.0/8"}`)
	f.feed.Await(9)
	f.feed.Send(string(lines), live.Announce(0, 1, "10.1.0.0/16", 1))

	// The last announcement raises this incident, which shows that the whole recording has been read.
	const marker = "open 10.1.0.0/16 AS1 [unexpected_more_specific] peers=1"
	var got []string
	deadline := time.Now().Add(time.Minute)
	for !slices.Contains(got, marker) && time.Now().Before(deadline) {
		time.Sleep(20 * time.Millisecond)
		list, _ := f.list(`{"sort":[{"field":"prefix"}]}`)
		got = nil
		for _, in := range list {
			got = append(got, string(in.State)+" "+describe(in))
		}
	}

	want := []string{
		marker,
		"open 41.72.120.0/24 AS65262 [unexpected_origin] peers=1",
		"open 41.72.121.0/24 AS65262 [unexpected_origin] peers=1",
		"open 41.217.216.0/22 AS37187 [rpki_invalid] peers=13",
		"open 190.196.245.0/24 AS266176 [unexpected_more_specific] peers=12",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestPagesHoldStillWhileIncidentsOpen(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	began := time.Now().UnixMilli()
	f.create(`{"name":"w","prefixes":"10.0.0.0/8"}`)
	f.feed.Await(2)
	raise := func(n int) {
		f.feed.Send(live.Announce(n, 1, fmt.Sprintf("10.%d.0.0/16", n), 1))
		f.expect(fmt.Sprintf("opened #%d 10.%[1]d.0.0/16 AS1 [unexpected_more_specific] peers=1", n))
	}
	raise(1)
	raise(2)
	first, page := f.list(`{"limit":1}`)
	raise(3)
	next, _ := f.list(`{"limit":1,"cursor":%q}`, page.NextCursor)
	if first[0].ID != 2 || next[0].ID != 1 {
		t.Errorf("got %+v and %+v", first, next)
	}

	_, page = f.list(`{"where":[{"field":"created","range":{"from":%d,"to":%q}}]}`, began, first[0].Created)
	if page.Total != 2 {
		t.Errorf("got %+v", page)
	}

	await(t, api.MonitorStatus{Feed: api.FeedStateLive, Message: "following the feed"}, f.monitor)
}

func TestReplayFindsTheDemosHijack(t *testing.T) {
	t.Parallel()
	c := apptest.StartDemo(t, nil).Dial()
	const allReasons = "[unexpected_origin unexpected_more_specific rpki_invalid]"
	for params, want := range map[string]string{
		`"id":1,"duration":"1h"`:               "198.51.100.0/25 AS64511 " + allReasons + " peers=3 withdrawn",
		`"origin_asns":64511,"duration":"30m"`: "198.51.100.0/25 AS64511 [rpki_invalid] peers=3",
		`"id":1,"duration":"19m"`:              "",
	} {
		result := apptest.Result[api.WatchReplayResult](c.Call("watch.replay", `{"start_ts":"2024-01-01",%s}`, params))
		var got string
		for _, in := range apptest.Decode[[]api.Incident](t, result.Incidents) {
			got += describe(in)
		}
		if got != want || !result.Complete || result.SuccessfulFiles != result.TotalFiles || result.TotalFiles == 0 {
			t.Errorf("%s: got %q in %+v", params, got, result.ArchiveOutcome)
		}
	}

	stored := c.Call("incident.list", `{"where":[{"field":"last_seen","range":{"to":"2025-01-01"}}]}`)
	if apptest.Result[api.Page](stored).Total != 0 {
		t.Errorf("a replay stored %s", stored.Result)
	}
	c.Call("watch.replay", `{"start_ts":"2024-01-01","duration":"1h"}`).Fails(api.ErrorCodeInvalidParams)
	c.Call("watch.replay", `{"id":1,"start_ts":"2024-01-01"}`).Fails(api.ErrorCodeInvalidParams)
}
