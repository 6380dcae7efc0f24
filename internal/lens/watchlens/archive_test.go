package watchlens_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
)

func (f *fixture) awaitBaseline(state string) (message string) {
	f.t.Helper()
	await(f.t, state, func() string { return f.firstWatch().Baseline.State })
	return f.firstWatch().Baseline.Message
}

// gaps returns the stored gaps, newest first.
func (f *fixture) gaps() []api.WatchGap {
	f.t.Helper()
	return apptest.Result[api.WatchGapsResult](f.Call("watch.gaps", `{}`)).Gaps
}

func (f *fixture) awaitGaps(states ...string) {
	f.t.Helper()
	await(f.t, states, func() (got []string) {
		for _, gap := range f.gaps() {
			got = append(got, gap.State)
		}
		return got
	})
}

func TestAWatchStartsFromTheTable(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	dumped := filesAgo(4)
	f.publishTable(dumped, slices.Concat(fromPeers(1, 30, ours, owner), fromPeers(1, 30, second, 666))...)
	f.publish(dumped, dumped.Add(fileLength), at(dumped.Add(time.Minute), announce(1, third, 666))...)
	f.watch(3, `"prefixes":[%q,%q,%q],"origin_asns":%d,"hold_secs":0`, ours, second, third, owner)
	if message := f.awaitBaseline("table"); !strings.Contains(message, collector) {
		t.Errorf("got %q", message)
	}
	f.has(second+" [unexpected_origin]", third+" [unexpected_origin]")

	// All the peers that have spoken have lost the prefix, but the table shows that most still have it.
	f.send(fromPeers(1, 14, ours)...)
	f.has(second+" [unexpected_origin]", third+" [unexpected_origin]")
	f.send(fromPeers(15, 30, ours)...)
	f.has(second+" [unexpected_origin]", third+" [unexpected_origin]", ours+" [visibility_lost]")

	// This route went after the archive's end, and before the subscription. It was a hijack, so no visibility is lost.
	late := dumped.Add(2 * fileLength)
	f.publish(late, late, at(late.Add(time.Minute), fromPeers(1, 30, second)...)...)
	f.comesToHave(second+" [unexpected_origin] withdrawn", third+" [unexpected_origin]", ours+" [visibility_lost]")
}

func TestATableThatLagsUndoesNothingAfterARestart(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	dumped := filesAgo(4)
	routes := append(fromPeers(1, 30, ours, owner), announce(1, second, 666), announce(1, third, 666))
	f.publishTable(dumped, routes...)
	f.publish(dumped, dumped.Add(fileLength))
	f.watch(3, `"prefixes":[%q,%q,%q],"origin_asns":%d,"hold_secs":0`, ours, second, third, owner)
	f.awaitBaseline("table")
	f.send(append(fromPeers(1, 30, ours), withdraw(1, second))...)
	want := map[string]string{ours: "opened", second: "opened closed", third: "opened"}
	equal(t, want, f.history())

	f.restart()
	f.awaitSubscriptions(3)
	f.awaitBaseline("table")
	equal(t, want, f.history())
}

func TestAWatchWithoutATableSaysWhy(t *testing.T) {
	t.Parallel()
	for usesArchives, want := range map[string]string{"true": "no table dump", "false": "watch.use_archives is off"} {
		f := newFixture(t, apptest.Settings{"watch.use_archives": usesArchives})
		f.create(`{"name":"bank","prefixes":%q}`, ours)
		if message := f.awaitBaseline("updates"); !strings.Contains(message, want) {
			t.Errorf("got %q, want %q", message, want)
		}
	}
}

func TestAGapIsFilledWhenItsFilesAppear(t *testing.T) {
	t.Parallel()
	for reason, interrupt := range map[string]func(*fixture){
		"the feed was down":     func(f *fixture) { f.feed.Drop() },
		"no server was running": (*fixture).restart,
	} {
		t.Run(reason, func(t *testing.T) {
			t.Parallel()
			const fourth = "198.19.1.0/24"
			f := newFixture(t)
			f.watch(4, `"prefixes":[%q,%q,%q,%q],"origin_asns":%d`, ours, second, third, fourth, owner)
			before := at(filesAgo(1), announce(1, second, 666), announce(1, third, 666))
			f.send(before...)
			f.has(second+" [unexpected_origin]", third+" [unexpected_origin]")
			await(t, api.FeedStateLive, func() api.FeedState { return f.monitor().Feed })

			interrupt(f)
			f.awaitGaps("waiting")
			gap := f.gaps()[0]
			equal(t, reason, gap.Reason)
			end, err := time.Parse(time.RFC3339, gap.End)
			if err != nil {
				t.Fatal(err)
			}
			missed := at(end,
				announce(1, ours, 666), withdraw(1, ours),
				withdraw(1, second),
				withdraw(1, third),
				announce(1, fourth, 666),
			)
			after := at(end.Add(2*time.Second), announce(1, third, 666), withdraw(1, fourth))
			f.send(after...)
			f.sync()

			f.publish(filesAgo(3), filesAgo(-1), slices.Concat(before, missed, after)...)
			f.awaitGaps("filled")
			f.has(
				second+" [unexpected_origin] withdrawn",
				third+" [unexpected_origin]",
				fourth+" [unexpected_origin] from_archive withdrawn",
				ours+" [unexpected_origin] from_archive withdrawn",
			)
			const over = "opened closed"
			want := map[string]string{ours: over, second: over, third: "opened", fourth: over}
			equal(t, want, f.history())

			// It is as if the server had been killed before it could note that the gap was filled.
			f.server.Stop()
			execute(t, f.settings["data_dir"], "UPDATE gaps SET state = 'waiting'")
			f.restart()
			f.awaitGaps("filled", "filled")
			equal(t, want, f.history())
		})
	}
}

func TestAGapStaysUnfilledWithoutTheArchives(t *testing.T) {
	t.Parallel()
	f := newFixture(t, apptest.Settings{"watch.use_archives": "false"})
	f.watch(1, `"prefixes":%q`, ours)
	f.sync()
	f.restart()
	f.awaitGaps("unfilled")
	equal(t, "watch.use_archives is off", f.gaps()[0].Message)
}
