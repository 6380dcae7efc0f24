package notify

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/uptrace/bun"

	"monocle/internal/store/journal"
)

func TestWhoHearsOfWhat(t *testing.T) {
	s := newSite(t, journal.Retention{})
	s.publish(event(opened, 100, nil)) // before the destinations exist
	chat, pager, other := newReceiver(t, nil), newReceiver(t, nil), newReceiver(t, nil)
	pagerSettings := settings("pager", kindWebhook, pager.url)
	pagerSettings.MinSeverity = Critical
	otherSettings := settings("other", kindWebhook, other.url)
	otherSettings.Default = false
	n := s.prepare(settings("chat", kindWebhook, chat.url), pagerSettings, otherSettings)

	s.publish(
		event(opened, 1, fields{"severity": "info"}),
		event(updated, 1, fields{"severity": "warning", "previous_severity": "info"}),
		event(updated, 1, fields{"severity": "warning"}),
		event(updated, 1, fields{"previous_severity": "warning"}),
		event(closed, 1, nil),
		event(opened, 2, fields{"silent": true}),
		event(opened, 3, fields{"severity": "info", "notify": []fields{{"name": "other", "min_severity": "info"}}}),
		event(opened, 4, fields{"severity": "warning", "notify": []fields{{"name": "other"}, {"name": "pager"}}}),
		event(opened, 5, fields{"severity": nil, "kind": "rpki_invalid"}),
		event(opened, 6, fields{"severity": nil, "kind": "roa_lost"}),
		event(closed, 7, fields{"severity": "info"}),
		event(opened, 8, fields{"notify": []fields{{"name": "renamed"}}}),
		event(opened, 99, fields{"notify": []fields{{"name": "chat"}, {"name": "pager"}, {"name": "other"}}}),
	)
	s.run(n)
	for r, want := range map[*receiver][]string{
		chat:  {"opened 1", "raised 1", "closed 1", "opened 5", "opened 6", "opened 8"},
		pager: {"opened 1", "closed 1", "opened 5", "opened 8"},
		other: {"opened 3", "opened 4"},
	} {
		if got := r.changesUntil(99); !slices.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestAFloodIsOneBoundedMessageThatHidesNothingElse(t *testing.T) {
	s := newSite(t, journal.Retention{})
	r := newReceiver(t, nil)
	n := s.prepare(settings("hook", kindWebhook, r.url))
	n.quietTime = quietTime
	var events []journal.Event
	for id := range 1200 {
		events = append(events, event(opened, id, nil))
	}
	for id := range 30 {
		feed := fields{"kind": feedDown, "severity": "warning", "prefix": "0.0.0.0/0", "origin_asn": nil}
		events = append(events, event(opened, 2000+id, feed))
	}
	s.publish(events...)
	s.publish(event(opened, 3000, fields{"severity": "warning", "from_archive": true}))
	s.run(n)

	p := r.nextPayload()
	if p.Total != 1202 || len(p.Incidents) != maxChanges || p.Omitted != 702 || len(p.Text) > maxChatBytes {
		t.Fatalf("%d of %d changes, %d omitted, %d bytes of text", len(p.Incidents), p.Total, p.Omitted, len(p.Text))
	}
	if feed := p.Incidents[maxChanges-2]; feed.WatchCount != 30 || feed.Prefix != "" {
		t.Errorf("the feed's change is %+v", feed)
	}
	shown := strings.Count(p.Text, "\n[")
	for _, want := range []string{
		"down for 30 watches",
		"[warning, found late] bank: summary 3000",
		"https://monocle.example.net/#/search?a=1&b=2",
		fmt.Sprintf("\n%d more left out", 1202-shown),
	} {
		if !strings.Contains(p.Text, want) {
			t.Errorf("%q is not in\n%s", want, p.Text)
		}
	}
}

func TestPace(t *testing.T) {
	// departures returns when messages leave, given changes at a steady rate.
	departures := func(count int, gap time.Duration, causeOf func(int) cause) (times []time.Duration) {
		p := newPace(quietTime, 15*time.Second)
		start := time.Now()
		gathered := map[cause]int{}
		for elapsed := time.Duration(0); elapsed < 3*time.Minute; elapsed += 100 * time.Millisecond {
			now := start.Add(elapsed)
			if wait, pending := p.wait(now); pending && wait == 0 {
				times = append(times, elapsed)
				p.sent(gathered, now)
				clear(gathered)
			}
			if i := int(elapsed / gap); elapsed%gap == 0 && i < count {
				p.added(causeOf(i), now)
				gathered[causeOf(i)]++
			}
		}
		return times
	}
	same := func(int) cause { return cause{} }

	if got := departures(1, time.Second, same); len(got) != 1 || got[0] > 700*time.Millisecond {
		t.Errorf("a lone change left at %v", got)
	}
	if got := departures(8, 400*time.Millisecond, same); len(got) != 1 {
		t.Errorf("an event in several transactions left at %v", got)
	}
	for _, gap := range []time.Duration{200 * time.Millisecond, time.Second, 3 * time.Second} {
		if got := departures(int(time.Minute/gap), gap, same); len(got) > 9 || got[0] > maxGatherTime {
			t.Errorf("a change every %v left at %v", gap, got)
		}
	}
	if got := departures(60, time.Second, func(i int) cause { return cause{asn: uint32(i)} }); len(got) > 12 {
		t.Errorf("a change every second, each of a new cause, left at %v", got)
	}
	newsAt20 := func(i int) cause { return cause{asn: uint32(i / 20)} }
	if got := departures(21, time.Second, newsAt20); !slices.Contains(got, 20*time.Second+quietTime) {
		t.Errorf("news waited behind a trickle: %v", got)
	}
}

func TestAnOutageLosesNothingAndHoldsUpNoOther(t *testing.T) {
	s := newSite(t, journal.Retention{})
	var status atomic.Int64
	status.Store(http.StatusUnauthorized)
	locked := newReceiver(t, func(string) int { return int(status.Load()) })
	healthy := newReceiver(t, nil)
	hung, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer hung.Close()
	hungMail := settings("mail", kindEmail, "smtp://"+hung.Addr().String())
	hungMail.From = "a@example.net"
	hungMail.To = []string{"b@example.net"}
	hungMail.Timeout = time.Hour
	all := []Settings{
		settings("locked", kindWebhook, locked.url),
		settings("hung", kindWebhook, "http://"+hung.Addr().String()),
		hungMail,
		settings("healthy", kindWebhook, healthy.url),
	}

	n := s.prepare(all...)
	stop := s.run(n)
	s.publish(event(opened, 1, nil))
	healthy.changesUntil(1)
	failing := s.waitFor(n, "it has failed often", func(s Status) bool { return s.Progress.Failures > 8 })
	if failing.Backlog != 1 || failing.Progress.LastError != "HTTP 401 Unauthorized" {
		t.Errorf("the status is %+v", failing)
	}
	stop()

	s.publish(event(closed, 1, nil), event(opened, 2, nil))
	status.Store(http.StatusOK)
	n = s.prepare(all...)
	s.run(n)
	if got := locked.changesUntil(2); !slices.Equal(got, []string{"opened 1", "closed 1"}) {
		t.Errorf("after the restart came %q", got)
	}
	if p := s.waitForHead(n).Progress; p.Failures != 0 || p.Dropped != 0 || p.LastSuccess.IsZero() {
		t.Errorf("the progress is %+v", p)
	}
}

func TestARefusedMessageIsDroppedAndTheDestinationIsTold(t *testing.T) {
	for _, c := range []struct {
		status  int
		refused string
	}{
		{status: http.StatusForbidden, refused: "summary 1"},
		{status: http.StatusInternalServerError, refused: "summary 1"},
		{status: http.StatusBadRequest, refused: `"id":"hook-1-1`}, // which the notice has too
	} {
		t.Run(fmt.Sprint(c.status), func(t *testing.T) {
			s := newSite(t, journal.Retention{})
			r := newReceiver(t, func(body string) int {
				if strings.Contains(body, c.refused) {
					return c.status
				}
				return http.StatusOK
			})
			n := s.prepare(settings("hook", kindWebhook, r.url))
			s.run(n)
			s.publish(event(opened, 1, nil))
			if p := s.waitForHead(n).Progress; p.Dropped != 1 || !strings.Contains(p.LastError, "was dropped") {
				t.Errorf("the progress is %+v", p)
			}

			s.publish(event(opened, 2, nil))
			p := r.nextPayload()
			if !strings.Contains(p.Text, "refused 1 message") {
				t.Errorf("the destination got %q", p.Text)
			}
			if len(p.Incidents) == 0 {
				r.changesUntil(2)
			}
		})
	}
}

func TestALossInTheJournalIsTold(t *testing.T) {
	for want, lose := range map[string]func(*site){
		"dropped 1 event": func(s *site) { s.publish(event(opened, 1, nil)) },
		"was restored": func(s *site) {
			renumber := func(ctx context.Context, tx bun.Tx) error { return journal.Renumber(ctx, tx, 0) }
			must(s.t, s.db.Update(s.t.Context(), renumber))
		},
	} {
		t.Run(want, func(t *testing.T) {
			s := newSite(t, journal.Retention{MaxSize: 1})
			r := newReceiver(t, nil)
			n := s.prepare(settings("hook", kindWebhook, r.url))
			lose(s)
			s.publish(event(opened, 2, nil))
			s.run(n)
			p := r.nextPayload()
			if len(p.Notices) != 1 || !strings.Contains(p.Text, want) {
				t.Errorf("the destination got %+v", p)
			}
			if len(p.Incidents) == 0 {
				r.changesUntil(2)
			}
		})
	}
}

func TestOneOfTwoServersDeliversAndTheOtherTakesOver(t *testing.T) {
	s := newSite(t, journal.Retention{})
	first, second := newReceiver(t, nil), newReceiver(t, nil)
	n := s.prepare(settings("hook", kindWebhook, first.url))
	stop := s.run(n)
	s.publish(event(opened, 1, nil))
	first.changesUntil(1)

	s.run(s.prepare(settings("hook", kindWebhook, second.url)))
	s.publish(event(opened, 2, nil))
	first.changesUntil(2)
	s.waitForHead(n)
	stop()
	s.publish(event(opened, 3, nil))
	if repeated := second.changesUntil(3); len(repeated) > 0 {
		t.Errorf("the second server also sent %q", repeated)
	}
}
