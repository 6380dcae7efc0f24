package watchlens_test

import (
	"cmp"
	"fmt"
	"slices"
	"testing"
	"time"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
)

// export returns an RPKI export with some ROAs, beside one that never changes. By its ASPAs,
// AS64501 is the provider of the owner and of AS64510, whose other provider is AS64502.
func export(roas ...string) string {
	text := `{"roas":[{"asn":1,"prefix":"203.0.113.0/24","maxLength":24}`
	for _, roa := range roas {
		text += "," + roa
	}
	return text + `],"aspas":[{"customer_asid":64500,"providers":[64501]},{"customer_asid":64501,"providers":[0]},
		{"customer_asid":64502,"providers":[0]},{"customer_asid":64510,"providers":[64501,64502]}]}`
}

func roa(asn int, prefix string, maxLength int) string {
	return fmt.Sprintf(`{"asn":%d,"prefix":%q,"maxLength":%d}`, asn, prefix, maxLength)
}

func expiringROA(left time.Duration) string {
	return fmt.Sprintf(`{"asn":%d,"prefix":%q,"maxLength":24,"expires":%d}`, owner, ours, time.Now().Add(left).Unix())
}

// A stage is something that happens to a watch.
type stage struct {
	updates []update
	export  string // if it is not empty, the RPKI is refreshed from it
	isBlind bool   // the feed is down, and the archive lacks files
}

func sent(updates ...update) stage { return stage{updates: updates} }

// A reasonCase has a stage that must raise nothing, and then one that must raise one incident.
type reasonCase struct {
	name          string
	options       string // of a watch of ours from the owner
	subscriptions int    // if it takes more than one
	export        string // at the start
	quiet, fires  stage
	want          string
}

func reasonCases() []reasonCase {
	signed := roa(owner, ours, 24)
	return []reasonCase{
		{
			name:  "unexpected_origin",
			quiet: sent(announce(1, ours, owner)),
			fires: sent(announce(1, ours, 666)),
			want:  ours + " [unexpected_origin]",
		},
		{
			name:  "unexpected_more_specific",
			quiet: sent(announce(1, "198.51.0.0/16", owner)),
			fires: sent(announce(1, half, owner)),
			want:  half + " [unexpected_more_specific]",
		},
		{
			name:          "unexpected_prefix",
			options:       `,"unexpected_prefixes":true`,
			subscriptions: 3,
			quiet:         sent(announce(1, ours, owner), announce(1, second, owner, 666)),
			fires:         sent(announce(1, second, owner)),
			want:          second + " [unexpected_prefix]",
		},
		{
			name:    "rpki_invalid",
			options: `,"prefix_rules":[{"prefix":"198.51.100.0/24","max_length":26}]`,
			export:  export(roa(owner, ours, 25)),
			quiet:   sent(announce(1, half, owner)),
			fires:   sent(announce(1, "198.51.100.0/26", owner)),
			want:    "198.51.100.0/26 [rpki_invalid]",
		},
		{
			name:    "unexpected_upstream",
			options: `,"upstream_asns":64501`,
			quiet:   sent(announce(1, ours, 666, 64501, owner, owner)),
			fires:   sent(announce(1, ours, 666, owner)),
			want:    ours + " [unexpected_upstream] by AS666",
		},
		{
			name:  "route_leak by ASPA",
			quiet: sent(announce(1, ours, 64510, 64502, 64501, owner)),
			fires: sent(announce(1, ours, 64502, 64510, 64501, owner)),
			want:  ours + " [route_leak] by AS64510",
		},
		{
			name:  "route_leak by OTC",
			quiet: sent(announce(1, ours, 64522, 64521, 64520, owner)),
			fires: sent(announce(1, ours, 64522, 64521, 64520, owner).withOTC(64520)),
			want:  ours + " [route_leak] by AS64521",
		},
		{
			name:    "route_leak by valley",
			options: `,"valleys":true`,
			quiet:   sent(announce(1, ours, 64521, 64520, owner)),
			fires:   sent(announce(1, ours, 64522, 64521, 64520, owner)),
			want:    ours + " [route_leak] by AS64521",
		},
		{
			name:    "path_matched",
			options: `,"paths":[{"longer_than":4}]`,
			quiet:   sent(announce(1, ours, owner, owner, owner)),
			fires:   sent(announce(1, ours, owner, owner, owner, owner)),
			want:    ours + " [path_matched]",
		},
		{
			name:    "visibility_lost",
			options: `,"hold_secs":0`,
			quiet:   sent(slices.Concat(fromPeers(1, 30, ours, owner), fromPeers(1, 14, ours))...),
			fires:   sent(fromPeers(15, 30, ours)...),
			want:    ours + " [visibility_lost]",
		},
		{
			name:   "roa_lost",
			export: export(signed, roa(owner, second, 24)),
			quiet:  stage{export: export(signed)},
			fires:  stage{export: export()},
			want:   ours + " [roa_lost]",
		},
		{
			name:   "roa_changed",
			export: export(signed),
			quiet:  stage{export: export(signed, roa(666, second, 24))},
			fires:  stage{export: export(signed, roa(666, ours, 24))},
			want:   ours + " [roa_changed]",
		},
		{
			name:   "roa_expiring",
			export: export(signed),
			quiet:  stage{export: export(expiringROA(48 * time.Hour))},
			fires:  stage{export: export(expiringROA(time.Hour))},
			want:   ours + " [roa_expiring]",
		},
		{name: "feed_down", fires: stage{isBlind: true}, want: "0.0.0.0/0 [feed_down]"},
	}
}

// start returns a server with the case's datasets and watch.
func (c reasonCase) start(t *testing.T) *fixture {
	settings := apptest.Settings{}
	if c.fires.isBlind {
		settings["watch.feed_down_after"] = "1ms"
	}
	f := newFixture(t, settings)
	f.load("rpki", cmp.Or(c.export, export()))
	f.load("as2rel", "64520|64500|-1", "64520|64521|-1", "64522|64521|-1")
	f.watch(max(1, c.subscriptions), `"prefixes":%q,"origin_asns":%d%s`, ours, owner, c.options)
	return f
}

func (f *fixture) play(s stage) {
	f.t.Helper()
	f.send(s.updates...)
	if s.export != "" {
		f.load("rpki", s.export)
	}
	if s.isBlind {
		f.cutFeed()
	}
}

// cutFeed keeps the feed down until Unavailable is cleared.
func (f *fixture) cutFeed() {
	f.feed.Unavailable.Store(true)
	f.feed.Drop()
}

func (f *fixture) replay(start, end time.Time) []api.Incident {
	f.t.Helper()
	reply := f.Call("watch.replay", `{"id":1,"start_ts":%d,"end_ts":%d}`, start.Unix(), end.Unix())
	return apptest.Decode[[]api.Incident](f.t, apptest.Result[api.WatchReplayResult](reply).Incidents)
}

func TestEachReasonFiresLiveAndInReplay(t *testing.T) {
	t.Parallel()
	for _, c := range reasonCases() {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			f := c.start(t)
			start := filesAgo(2)
			// They go on into the future, so that a slow test finds no time without a file.
			f.publish(start, filesAgo(-2), slices.Concat(
				at(start.Add(time.Minute), c.quiet.updates...),
				at(start.Add(3*time.Minute), c.fires.updates...),
			)...)
			end := filesAgo(-2)
			quietEnd := end
			if c.fires.updates != nil {
				quietEnd = start.Add(2 * time.Minute)
			}

			f.play(c.quiet)
			f.has()
			equal(t, nil, outline(f.replay(start, quietEnd)))

			f.play(c.fires)
			f.comesToHave(c.want)
			want := c.want
			if c.fires.isBlind {
				start = start.Add(-2 * fileLength)
				want += " recovered"
			}
			replayed := f.replay(start, end)
			equal(t, []string{want}, outline(replayed))

			seen := f.incidents()[0]
			equal(t, seen.Expected, replayed[0].Expected)
			equal(t, seen.Severity, replayed[0].Severity)
			if seen.Expected == "" || (seen.Kind == "unexpected_origin" && seen.Severity != "critical") {
				t.Errorf("got %+v", seen)
			}
		})
	}
}
