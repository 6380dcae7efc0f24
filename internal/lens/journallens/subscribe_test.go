package journallens_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	strict "github.com/go-json-experiment/json"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
	"monocle/internal/testenv"
)

type event struct {
	Seq  int64
	Type string
	Data json.RawMessage
}

func eventsOf(t *testing.T, batches ...json.RawMessage) (all []event) {
	for _, batch := range batches {
		all = append(all, apptest.Decode[struct{ Events []event }](t, batch).Events...)
	}
	return all
}

// data decodes an event's content, and fails on a member that the contract lacks.
func data[T any](t *testing.T, e event) (v T) {
	t.Helper()
	if err := strict.Unmarshal(e.Data, &v, strict.RejectUnknownMembers(true)); err != nil {
		t.Fatalf("%v in %.300s", err, e.Data)
	}
	return v
}

type server struct {
	*apptest.Conn
	t   *testing.T
	dir string
}

func start(t *testing.T, dir string, settings apptest.Settings) server {
	all := apptest.Settings{"server.mrt_dirs": dir}
	maps.Copy(all, settings)
	return server{Conn: apptest.Start(t, all).Dial(), t: t, dir: dir}
}

func (s server) refresh(file string) apptest.Reply {
	return s.Call("database.refresh", `{"source":"rpki","from":%q}`, filepath.Join(s.dir, file))
}

func (s server) load(content string) apptest.Reply {
	file := fmt.Sprint(rand.Uint64())
	if err := os.WriteFile(filepath.Join(s.dir, file), []byte(content), 0o600); err != nil {
		s.t.Fatal(err)
	}
	return s.refresh(file)
}

// head returns a topic's latest event, as a new subscription reports it.
func (s server) head(topic string) int64 {
	id := s.Start("subscribe", `{"topic":%q}`, topic)
	s.Next(id)
	m := s.Next(id)
	s.Call("cancel", `{"op_id":%q}`, m.OpID)
	s.Wait(id).Fails("OPERATION_CANCELLED")
	return *apptest.Decode[api.SubscribeProgress](s.t, m.Data).AfterSeq
}

// since returns all the events after a position.
func (s server) since(topic string, after int64) []event {
	n := s.head(topic) - after
	if n == 0 {
		return nil
	}
	reply := s.Call("subscribe", `{"topic":%q,"after_seq":%d,"max_results":%d}`, topic, after, n)
	if last := apptest.Result[api.SubscribeResult](reply).LastSeq; last != after+n {
		s.t.Errorf("it ended at %d, not %d", last, after+n)
	}
	return eventsOf(s.t, reply.Stream...)
}

const oneROA = "ASN,IP Prefix,Max Length,Trust Anchor\nAS64500,192.0.2.0/24,24,test\n"

func TestHalfAnHourOfTheRealRPKI(t *testing.T) {
	if testenv.Race() {
		t.Skip("too large for the race detector")
	}
	s := start(t, testenv.Data(t, "rpki"), nil)
	s.refresh("rpki-client-20250720T093135Z.json.bz2")
	s.refresh("rpki-client-20250720T100145Z.json.bz2")
	events := s.since("rpki.updates", 0)
	if len(events) != 2 || events[0].Type != "reload" || events[1].Type != "changes" {
		t.Fatalf("got %d events", len(events))
	}
	if reload := data[api.RPKIReload](t, events[0]); reload.VRPCount != 723521 || reload.ASPACount != 100 {
		t.Errorf("got %+v", reload)
	}
	if c := data[api.RPKIChanges](t, events[1]); len(c.AddedVRPs) != 9 || len(c.RemovedVRPs) != 6 || c.More {
		t.Errorf("got %+v", c)
	}
}

func TestApplyingTheChangesGivesTheNewData(t *testing.T) {
	s := start(t, t.TempDir(), nil)
	random := rand.New(rand.NewPCG(6, 6))
	var mirror map[string]bool
	var position int64
	for round := range 8 {
		want := map[string]bool{}
		var roas, aspas []string
		for range 1 + random.IntN(3000) {
			prefix := fmt.Sprintf("10.%d.0.0/16", random.IntN(200))
			asn := random.IntN(4)
			length := 16 + random.IntN(3)
			if random.IntN(3) == 0 {
				prefix = fmt.Sprintf("2001:db8:%x::/48", 1+random.IntN(200))
				length = 48
			}
			want[fmt.Sprint(prefix, length, asn)] = true
			roas = append(roas, fmt.Sprintf(`{"prefix":%q,"maxLength":%d,"asn":%d}`, prefix, length, asn))
		}
		for customer := range random.IntN(9) {
			provider := 100 + random.IntN(2)
			want[fmt.Sprint(customer+1, []int{provider})] = true
			aspas = append(aspas, fmt.Sprintf(`{"customer_asid":%d,"providers":[%d]}`, customer+1, provider))
		}
		export := `{"roas":[` + strings.Join(roas, ",") + `],"aspas":[` + strings.Join(aspas, ",") + `]}`
		apptest.Result[any](s.load(export))

		events := s.since("rpki.updates", position)
		position += int64(len(events))
		if round == 0 {
			mirror = want
			continue
		}
		set := func(key string, present bool) {
			if mirror[key] == present {
				t.Fatalf("round %d: %s did not change", round, key)
			}
			if present {
				mirror[key] = true
			} else {
				delete(mirror, key)
			}
		}
		for i, e := range events {
			c := data[api.RPKIChanges](t, e)
			if c.More != (i < len(events)-1) {
				t.Errorf("round %d: event %d of %d has more = %t", round, i+1, len(events), c.More)
			}
			for j, list := range [][]api.ROA{c.RemovedVRPs, c.AddedVRPs} {
				for _, v := range list {
					set(fmt.Sprint(v.Prefix, v.MaxLength, v.OriginASN), j == 1)
				}
			}
			for j, list := range [][]api.ASPA{c.RemovedASPAs, c.AddedASPAs} {
				for _, a := range list {
					set(fmt.Sprint(a.CustomerASN, a.ProviderASNs), j == 1)
				}
			}
		}
		if !maps.Equal(mirror, want) {
			t.Fatalf("round %d: the mirror has %d entries, and the data %d", round, len(mirror), len(want))
		}
	}
}

func TestEachOutcomeOfARefreshIsPublishedAsItHappens(t *testing.T) {
	source := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("ETag", `"1"`)
		http.ServeContent(w, r, "", time.Time{}, strings.NewReader(oneROA))
	}))
	defer source.Close()
	s := start(t, t.TempDir(), apptest.Settings{"rpki.from": source.URL})
	id := s.Start("subscribe", `{"topic":"database.status","after_seq":0,"max_results":3}`)
	s.Call("database.refresh", `{"source":"rpki"}`)
	s.Call("database.refresh", `{"source":"rpki"}`)
	s.load("ASN,IP Prefix,Max Length,Trust Anchor\n").Fails("OPERATION_FAILED")

	var got []string
	for _, e := range eventsOf(t, s.Wait(id).Stream...) {
		status := data[api.RefreshEvent](t, e)
		got = append(got, fmt.Sprintf("%d %s %s %d %t", e.Seq, e.Type, status.Source, status.Count, status.Error != ""))
	}
	if want := "[1 refreshed rpki 1 false 2 unchanged rpki 1 false 3 failed rpki 1 true]"; fmt.Sprint(got) != want {
		t.Errorf("got %v", got)
	}
	if head := s.head("rpki.updates"); head != 1 {
		t.Errorf("the refused refresh left %d events", head)
	}
}

func TestAPositionThatCannotBeServedIsRefused(t *testing.T) {
	s := start(t, t.TempDir(), apptest.Settings{"journal.max_size": "1"})
	for range 3 {
		s.load(oneROA)
	}
	expired := s.Call("subscribe", `{"topic":"database.status","after_seq":1}`).Fails("INVALID_PARAMS")
	if !strings.Contains(expired.Message, "event 2 has expired") ||
		expired.Details.Field != "after_seq" || expired.Details.Suggestion != "2" {
		t.Errorf("got %+v", expired)
	}
	if events := s.since("database.status", 2); len(events) != 1 || events[0].Seq != 3 {
		t.Errorf("got %v", events)
	}
	ahead := s.Call("subscribe", `{"topic":"database.status","after_seq":4}`).Fails("INVALID_PARAMS")
	if !strings.Contains(ahead.Message, "the latest is 3") {
		t.Errorf("got %+v", ahead)
	}
}
