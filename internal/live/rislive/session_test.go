package rislive

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"monocle/internal/live"
	"monocle/internal/live/rislive/rislivetest"
)

func startFeed(t *testing.T, silenceAfter time.Duration) (*rislivetest.Server, *Feed) {
	t.Parallel()
	server := rislivetest.Start(t)
	return server, New(WebSocket(server.URL, "test"), silenceAfter)
}

// A reader takes a follower's items one at a time.
type reader struct {
	*live.Follower
	t      *testing.T
	unread []live.Item
}

func follow(t *testing.T, feed *Feed, wants ...live.Want) *reader {
	r := &reader{Follower: live.Feeds{feed}.Follow(wants...), t: t}
	t.Cleanup(r.Close)
	return r
}

// expect checks that the next items start with these texts. A message reads as its first prefix.
func (r *reader) expect(wants ...string) {
	r.t.Helper()
	ctx, cancel := context.WithTimeout(r.t.Context(), time.Minute)
	defer cancel()
	for _, want := range wants {
		for len(r.unread) == 0 {
			var err error
			if r.unread, err = r.Next(ctx); err != nil {
				r.t.Fatalf("no %q: %v", want, err)
			}
		}
		item := r.unread[0]
		r.unread = r.unread[1:]
		var got string
		if item.Notice != nil {
			got = fmt.Sprintf("%s: %s", item.Notice.Kind, item.Notice.Text)
		} else {
			got = item.Message.Elements[0].Prefix.String()
		}
		if !strings.HasPrefix(got, want) {
			r.t.Fatalf("got %q, want %q", got, want)
		}
	}
}

func wantOrigins(first, count uint32) live.Want {
	var want live.Want
	for i := range count {
		want.Origins = append(want.Origins, first+i)
	}
	return want
}

func TestAThousandPrefixesPassFloodProtection(t *testing.T) {
	for name, eachPrefix := range map[string]bool{"one answer a request": false, "one answer a prefix": true} {
		t.Run(name, func(t *testing.T) {
			server, feed := startFeed(t, time.Minute)
			server.ConfirmsEachPrefix.Store(eachPrefix)
			var want live.Want
			for i := range 1000 {
				want.Prefixes = append(want.Prefixes, netip.MustParsePrefix(fmt.Sprintf("10.%d.%d.0/24", i/256, i%256)))
			}
			r := follow(t, feed, want)
			r.expect("live")
			server.Send(rislivetest.Announce(0, 1, "10.3.231.0/24", 1))
			r.expect("10.3.231.0/24")

			r.SetWants(live.Want{Prefixes: want.Prefixes[:1]})
			server.Await(1)
			if server.Dials.Load() != 1 || !server.Compressed.Load() {
				t.Errorf("%d connections; compressed: %t", server.Dials.Load(), server.Compressed.Load())
			}
		})
	}
}

func TestRequestsThatCannotBeBatchedArePaced(t *testing.T) {
	_, feed := startFeed(t, time.Minute)
	var want live.Want
	for i := range maxSelectors {
		want.Collectors = append(want.Collectors, fmt.Sprintf("rrc%02d", i))
	}
	follow(t, feed, want).expect("live")
}

func TestTooManyOriginsAreMetByOneWiderSubscription(t *testing.T) {
	server, feed := startFeed(t, time.Minute)
	first := follow(t, feed, wantOrigins(1, maxByOrigin))
	first.expect("live")

	second := follow(t, feed, wantOrigins(100, 2))
	second.expect("live")
	server.Send(rislivetest.Announce(0, 1, "192.0.2.0/24", 101))
	second.expect("192.0.2.0/24")
	first.expect("192.0.2.0/24")
	if subs := server.Await(1); subs[0].Path != "" {
		t.Errorf("got %+v", subs)
	}

	second.SetWants(wantOrigins(1, 1))
	// The count is reached once on the way, while the wider one still stands in for the last.
	isWide := func(sub rislivetest.Subscription) bool { return sub.Path == "" }
	for slices.ContainsFunc(server.Await(maxByOrigin), isWide) {
		time.Sleep(5 * time.Millisecond)
	}
	server.Send(rislivetest.Announce(1, 1, "198.51.100.0/24", 1))
	first.expect("198.51.100.0/24")
}

func TestOriginsAreReplacedWithinTheirCap(t *testing.T) {
	server, feed := startFeed(t, time.Minute)
	first := follow(t, feed, wantOrigins(1, maxByOrigin))
	first.expect("live")
	first.SetWants(wantOrigins(2, maxByOrigin-1))
	follow(t, feed, wantOrigins(100, 1)).expect("live")
	server.Await(maxByOrigin)
}

func TestARefusalReachesOnlyItsFollowerAndIsTriedAgain(t *testing.T) {
	server, feed := startFeed(t, time.Minute)
	server.Refuse("rrc99")
	other := follow(t, feed, live.Want{Collectors: []string{"rrc00"}})
	other.expect("live")
	r := follow(t, feed, live.Want{Collectors: []string{"rrc99"}})
	const refusal = `down: a subscription was refused: RIS Live says "Unknown host"`
	r.expect(refusal, refusal)

	server.Refuse("")
	r.expect("gap: a subscription was refused", "live")
	server.Send(rislivetest.Announce(0, 1, "192.0.2.0/24", 1))
	other.expect("192.0.2.0/24")
}

func TestAnUnconfirmedSubscriptionIsNotASilence(t *testing.T) {
	server, feed := startFeed(t, 2*time.Second)
	server.Ignore("rrc00")
	r := follow(t, feed, live.Want{Collectors: []string{"rrc00", "rrc01"}})
	r.expect("down: RIS Live did not confirm")
	server.Ignore("")
	r.expect("gap: RIS Live did not confirm", "live")
}

func TestTheGlobalNextHopIsChosenInEitherOrder(t *testing.T) {
	const prefixes = `"prefixes":["2001:db8:1::/48"]`
	for announcements, want := range map[string]string{
		`{"next_hop":"fe80::1,2001:db8::1",` + prefixes + `}`:                                 "2001:db8::1",
		`{"next_hop":"2001:db8::1, fe80::1",` + prefixes + `}`:                                "2001:db8::1",
		`{"next_hop":"fe80::1",` + prefixes + `},{"next_hop":"2001:db8::1",` + prefixes + `}`: "2001:db8::1",
		`{"next_hop":"2001:db8::1",` + prefixes + `},{"next_hop":"fe80::1",` + prefixes + `}`: "2001:db8::1",
		`{"next_hop":"fe80::1",` + prefixes + `}`:                                             "fe80::1",
	} {
		m, err := decode([]byte(`{"type":"ris_message","data":{"timestamp":1,"peer":"2001:db8::1","peer_asn":"1",` +
			`"host":"rrc00","type":"UPDATE","path":[1],"announcements":[` + announcements + `]}}`))
		if err != nil {
			t.Fatal(err)
		}
		var got []string
		for _, e := range m.Elements {
			got = append(got, e.NextHop.String())
		}
		if !slices.Equal(got, []string{want}) {
			t.Errorf("%s: got %q", announcements, got)
		}
	}
}
