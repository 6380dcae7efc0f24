package livelens_test

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
	"monocle/internal/live/rislive/rislivetest"
	"monocle/internal/testenv"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func start(t *testing.T, silence string) (*rislivetest.Server, *apptest.Conn) {
	feed := rislivetest.Start(t)
	return feed, apptest.Start(t, apptest.Settings{"live.url": feed.URL, "live.silence_after": silence}).Dial()
}

func recording(t *testing.T, name string) string {
	data, _ := os.ReadFile(testenv.Data(t, "rislive/"+name))
	return string(data)
}

func awaitFeed(t *testing.T, c *apptest.Conn, id string, state api.FeedState) {
	t.Helper()
	for {
		m := c.Next(id)
		if m.Terminal() {
			t.Fatalf("ended with %s", m.Data)
		}
		if m.Type == "progress" && apptest.Decode[api.LiveProgress](t, m.Data).Feed == state {
			return
		}
	}
}

func TestOneNarrowConnectionServesEveryStream(t *testing.T) {
	lines := recording(t, "rislive-20190523-1k.jsonl")
	feed, c := start(t, "60")
	beacon := c.Start("live.start", `{"filters":{"prefix":"84.205.64.0/19","include_sub":true,"elem_type":"w"},`+
		`"collector":"RRC99,rrc21"}`)
	exact := c.Start("live.start", `{"filters":{"prefix":"41.72.120.0/24,!10.0.0.0/8"},"max_results":2}`)
	origin := c.Start("live.start", `{"filters":{"origin_asn":"AS37187"},"max_results":13}`)
	subs := feed.Await(4)
	for _, want := range []rislivetest.Subscription{
		{Type: "UPDATE", Prefix: "84.205.64.0/19", MoreSpecific: true, Require: "withdrawals", Host: "rrc21"},
		{Type: "UPDATE", Prefix: "41.72.120.0/24"},
		{Type: "UPDATE", Path: "37187$"},
	} {
		if !slices.Contains(subs, want) {
			t.Errorf("no %+v in %+v", want, subs)
		}
	}
	feed.Send(lines)
	for id, want := range map[string]struct {
		prefix string
		count  int
	}{exact: {"41.72.120.0/24", 2}, origin: {"41.217.216.0/22", 13}} {
		reply := c.Wait(id)
		got := reply.Elements()
		isWrong := func(e api.Element) bool { return e.Prefix != want.prefix || !strings.HasPrefix(e.Collector, "rrc") }
		if len(got) != want.count || !apptest.Result[api.LiveResult](reply).Complete ||
			slices.ContainsFunc(got, isWrong) {
			t.Errorf("%s: got %+v", want.prefix, got)
		}
	}
	feed.Await(2)
	c.Call("live.cancel", `{"op_id":%q}`, c.Next(beacon).OpID)
	feed.Await(0)
	if n := feed.Dials.Load(); n != 1 {
		t.Errorf("made %d connections", n)
	}
}

func TestAMessageThatMatchesTwoSubscriptionsComesOnce(t *testing.T) {
	feed, c := start(t, "60")
	id := c.Start("live.start", `{"filters":{"prefix":["10.0.0.0/8","10.1.0.0/16"],"include_sub":true},`+
		`"max_results":2}`)
	feed.Await(2)
	feed.Send(rislivetest.Announce(0, 1, "10.1.1.0/24", 1), rislivetest.Withdraw(1, 1, "10.1.1.0/24"))
	if got := c.Wait(id).Elements(); len(got) != 2 || got[1].ElemType != "W" {
		t.Errorf("got %+v", got)
	}
}

func TestErrorsAndDamageAreReported(t *testing.T) {
	lines := recording(t, "rislive-20190326-message-types.jsonl") + "\n" + recording(t, "rislive-as-set.jsonl")
	feed, c := start(t, "60")
	id := c.Start("live.start", `{"max_results":2}`)
	feed.Await(1)
	feed.Send(lines)
	reply := c.Wait(id)
	result := apptest.Result[api.LiveResult](reply)
	got := reply.Elements()
	if result.Complete || result.SkippedRecords != 1 ||
		!strings.Contains(fmt.Sprint(result.Failures), "this is a test error message") {
		t.Errorf("got %+v", result)
	}
	if got[0].Prefix != "45.161.192.0/23" || *got[1].ASPath != "2497 6453 18705 26281 {13340}" ||
		*got[1].NextHop != "2001:504:1::a500:2497:1" {
		t.Errorf("got %+v", got)
	}
}

func TestADroppedFeedIsResumedAndTheGapReported(t *testing.T) {
	feed, c := start(t, "60")
	id := c.Start("live.start", `{"max_results":1}`)
	awaitFeed(t, c, id, api.FeedStateLive)
	feed.Await(1)
	feed.Drop()
	awaitFeed(t, c, id, api.FeedStateDown)
	feed.Await(1)
	feed.Send(rislivetest.Announce(0, 1, "192.0.2.0/24", 64500))
	reply := c.Wait(id)
	gap := apptest.Decode[api.LiveProgress](t, reply.Progress[0]).Gap
	result := apptest.Result[api.LiveResult](reply)
	if result.Complete || len(reply.Elements()) != 1 || gap == nil || gap.From >= gap.To {
		t.Errorf("got %+v after the gap %+v", result, gap)
	}
}

func TestAQuietFeedIsKeptAndADeadOneReplaced(t *testing.T) {
	feed, c := start(t, "1")
	id := c.Start("live.start", `{}`)
	awaitFeed(t, c, id, api.FeedStateSilent)
	feed.Deaf.Store(true)
	awaitFeed(t, c, id, api.FeedStateDown)
	awaitFeed(t, c, id, api.FeedStateLive)
	if n := feed.Dials.Load(); n < 2 {
		t.Errorf("made %d connections", n)
	}
}

func TestEndsAndRefusals(t *testing.T) {
	_, c := start(t, "60")
	result := apptest.Result[api.LiveResult](c.Call("live.start", `{"filters":{"duration":1}}`))
	if result.TotalMessages != 0 {
		t.Errorf("got %+v", result)
	}
	c.Call("live.start", `{"filters":{"end_ts":"2020-01-01"}}`).Fails(api.ErrorCodeInvalidParams)
	c.Call("live.start", `{"collector":"route-views2"}`).Fails(api.ErrorCodeInvalidParams)
	c.Call("live.start", `{"annotate_rpki":true}`).Fails(api.ErrorCodeNotInitialized)

	notAFeed := apptest.Start(t, nil)
	for url, want := range map[string]string{"ws://" + notAFeed.Addr + "/nothing": "404", "https://": "live.url"} {
		c := apptest.Start(t, apptest.Settings{"live.url": url}).Dial()
		if got := c.Call("live.start", `{}`).Fails(api.ErrorCodeOperationFailed).Message; !strings.Contains(got, want) {
			t.Errorf("%s: %s", url, got)
		}
	}
}

func TestAStreamThatIsNotSubscribedDoesNotPassForQuiet(t *testing.T) {
	feed, c := start(t, "60")
	feed.Refuse("rrc98")
	refusal := c.Call("live.start", `{"collector":"rrc98"}`).Fails(api.ErrorCodeOperationFailed)
	if !strings.Contains(refusal.Message, "Unknown host") {
		t.Error(refusal.Message)
	}

	feed.Ignore("rrc99")
	id := c.Start("live.start", `{"collector":"rrc00 rrc99","filters":{"duration":2}}`)
	feed.Await(1)
	feed.Send(rislivetest.Announce(0, 1, "192.0.2.0/24", 64500))
	if result := apptest.Result[api.LiveResult](c.Wait(id)); result.Complete {
		t.Errorf("got %+v", result)
	}
}
