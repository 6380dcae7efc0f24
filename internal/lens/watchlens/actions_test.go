package watchlens_test

import (
	"strings"
	"testing"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
)

// act calls one of incident.acknowledge, incident.close and incident.accept.
func (f *fixture) act(action string, id int64) (incident api.Incident, change string) {
	f.t.Helper()
	result := apptest.Result[api.IncidentResult](f.Call("incident."+action, `{"id":%d}`, id))
	return apptest.Decode[api.Incident](f.t, result.Incident), result.Change
}

// raise returns a server on which the case has fired, and the ID of its incident.
func (c reasonCase) raise(t *testing.T) (*fixture, int64) {
	f := c.start(t)
	f.play(c.quiet)
	f.play(c.fires)
	f.comesToHave(c.want)
	if !c.fires.isBlind {
		f.has(c.want)
	}
	return f, f.incidents()[0].ID
}

// judgeAgain makes the server look at the routes and ROAs that stand.
func (f *fixture) judgeAgain() {
	f.t.Helper()
	apptest.Result[api.Watch](f.Call("watch.update", `{"id":1,"name":"renamed"}`))
}

func TestEachKindCanBeClosedAndAccepted(t *testing.T) {
	t.Parallel()
	for _, c := range reasonCases() {
		if c.fires.isBlind {
			continue
		}
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			f, id := c.raise(t)
			closed, _ := f.act("close", id)
			equal(t, "closed_by_user", closed.Ending)
			f.judgeAgain()
			f.has(c.want + " closed_by_user")

			// Without the acceptance, the same again would be a new incident.
			if _, change := f.act("accept", id); change == "" {
				t.Error("the change is not described")
			}
			f.sync()
			f.play(stage{updates: at(filesAgo(-2), c.fires.updates...), export: c.fires.export})
			f.has(c.want + " closed_by_user")
		})
	}
}

func TestAcceptingEndsAnIncidentAndExpectsNoMoreThanThat(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.watch(1, `"prefix_rules":[{"prefix":%q}],"origin_asns":%d`, ours, owner)
	f.send(announce(1, ours, 666))
	f.has(ours + " [unexpected_origin]")
	_, change := f.act("accept", f.incidents()[0].ID)
	if !strings.Contains(change, "AS666") {
		t.Errorf("got %q", change)
	}
	equal(t, []api.ASN{666, owner}, f.firstWatch().PrefixRules[0].OriginASNs)
	f.sync()
	f.send(announce(2, ours, 666), announce(3, ours, owner), announce(4, ours, 667), announce(5, half, owner))
	f.has(ours+" [unexpected_origin]", ours+" [unexpected_origin] accepted", half+" [unexpected_more_specific]")

	f.Call("incident.accept", `{"id":999}`).Fails(api.ErrorCodeInvalidParams)
	f.Call("watch.delete", `{"id":1}`)
	f.Call("incident.accept", `{"id":%d}`, f.incidents()[1].ID).Fails(api.ErrorCodeOperationFailed)
}

func TestAClosedIncidentReturnsWithANewerUpdate(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.watch(1, `"prefixes":%q,"origin_asns":%d`, ours, owner)
	f.send(at(filesAgo(1), announce(1, ours, 666))...)
	f.sync()
	f.act("close", f.incidents()[0].ID)
	f.sync()
	f.send(announce(1, ours, 666))
	f.has(ours+" [unexpected_origin]", ours+" [unexpected_origin] closed_by_user")
}

func TestAnAcknowledgementOutlastsLaterUpdates(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.watch(1, `"prefixes":%q,"origin_asns":%d`, ours, owner)
	f.send(announce(1, ours, 666))
	f.sync()
	id := f.incidents()[0].ID

	f.send(announce(2, ours, 666)) // The monitor has yet to record this one.
	first, _ := f.act("acknowledge", id)
	f.send(announce(3, ours, 666))
	f.has(ours + " [unexpected_origin]")
	f.act("acknowledge", id)
	f.send(fromPeers(1, 3, ours)...)
	f.has(ours + " [unexpected_origin] withdrawn")
	last := f.incidents()[0]
	if first.Acknowledged == "" || last.Acknowledged != first.Acknowledged || last.PeerCount != 3 {
		t.Errorf("got %+v, and then %+v", first, last)
	}
}

func TestAFeedThatIsDownCanBeClosedButNotAccepted(t *testing.T) {
	t.Parallel()
	blind := reasonCase{fires: stage{isBlind: true}, want: "0.0.0.0/0 [feed_down]"}
	f, id := blind.raise(t)
	f.Call("incident.accept", `{"id":%d}`, id).Fails(api.ErrorCodeOperationFailed)
	f.act("close", id)
	f.feed.Unavailable.Store(false)
	f.awaitSubscriptions(1)
	f.has(blind.want + " closed_by_user")
}
