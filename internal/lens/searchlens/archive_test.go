package searchlens_test

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
	"monocle/internal/history/archive/archivetest"
	"monocle/internal/mrt/mrttest"
	"monocle/internal/testenv"
)

var firstFile = time.Date(2021, 1, 2, 5, 5, 0, 0, time.UTC)

// A sighting is what a search and its reference must agree on.
type sighting struct {
	time                     int64
	kind, peer, prefix, path string
}

// A sample is seven files in a row, and what each holds.
type sample struct {
	files []archivetest.File
	holds [][]sighting
}

func (s *sample) add(data []byte, holds []sighting) {
	start := firstFile.Add(time.Duration(len(s.files)) * 5 * time.Minute)
	s.files, s.holds = append(s.files, archivetest.File{Collector: "rrc06", Start: start, Data: data}), append(s.holds, holds)
}

func realSample(t *testing.T) (s sample) {
	if testenv.Race() {
		t.Skip("too slow with the race detector")
	}
	for minute := 5; minute <= 35; minute += 5 {
		name := testenv.Data(t, fmt.Sprintf("mrt/ris-rrc06-updates.20210102.05%02d.gz", minute))
		data, err := os.ReadFile(name)
		if err != nil {
			t.Fatal(err)
		}
		out, err := exec.CommandContext(t.Context(), testenv.Program(t, "bgpdump"), "-m", name).Output()
		if err != nil {
			t.Fatal(err)
		}
		var holds []sighting
		for line := range strings.Lines(string(out)) {
			if f := strings.Split(strings.TrimSpace(line)+"|", "|"); f[2] != "STATE" {
				at, _ := strconv.ParseInt(f[1], 10, 64)
				holds = append(holds, sighting{at, f[2], f[3], f[5], f[6]})
			}
		}
		s.add(data, holds)
	}
	return s
}

// syntheticSample has elements at the very start and the very end of each file.
func syntheticSample(*testing.T) (s sample) {
	r := rand.New(rand.NewPCG(3, 4))
	for file := range int64(7) {
		var data bytes.Buffer
		var holds []sighting
		w, _ := gzip.NewWriterLevel(&data, gzip.NoCompression) // large enough to be resumed by range
		for second := int64(0); second <= 300; second += 2 {
			e := sighting{firstFile.Unix() + 300*file + second, "W", mrttest.PeerAddr, fmt.Sprintf("10.%d.%d.0/24", file, r.IntN(256)), ""}
			record := mrttest.Update(mrttest.NLRI(e.prefix), nil, nil)
			if origin := 64500 + r.Uint32N(4); origin > 64500 {
				e.kind, e.path = "A", fmt.Sprint(mrttest.PeerASN, " ", origin)
				record = mrttest.Update(nil, mrttest.Route(mrttest.PeerASN, origin), mrttest.NLRI(e.prefix))
			}
			_, _ = w.Write(append(mrttest.U32(uint32(e.time)), record[4:]...))
			holds = append(holds, e)
		}
		_ = w.Close()
		s.add(data.Bytes(), holds)
	}
	return s
}

func eachSample(t *testing.T, test func(*testing.T, sample)) {
	t.Run("rrc06", func(t *testing.T) { test(t, realSample(t)) })
	t.Run("synthetic", func(t *testing.T) { test(t, syntheticSample(t)) })
}

// A question is a search, in seconds from the first file, and its plain equal.
type question struct {
	from, to int64
	filters  string
	keep     func(sighting) bool
}

var everything = question{0, 2100, "", func(sighting) bool { return true }}

func (s sample) questions() []question {
	e := s.holds[2][slices.IndexFunc(s.holds[2], func(e sighting) bool { return e.kind == "A" })]
	origin := e.path[strings.LastIndex(e.path, " "):]
	return []question{
		everything,
		{600, 600, "", everything.keep},
		{300, 900, `,"elem_type":"w"`, func(x sighting) bool { return x.kind == "W" }},
		{0, 2100, fmt.Sprintf(`,"prefix":%q`, e.prefix), func(x sighting) bool { return x.prefix == e.prefix }},
		{451, 1777, `,"origin_asn":` + origin, func(x sighting) bool { return strings.HasSuffix(x.path, origin) }},
		{1499, 1501, fmt.Sprintf(`,"peer_ip":%q`, e.peer), func(x sighting) bool { return x.peer == e.peer }},
	}
}

func (q question) ask(c *apptest.Conn) string {
	c.Unchecked = true
	return c.Start("search.start", `{"collector":"rrc06","filters":{"start_ts":%d,"end_ts":%d%s}}`, firstFile.Unix()+q.from, firstFile.Unix()+q.to, q.filters)
}

func (q question) answer(holds [][]sighting) []sighting {
	want := slices.DeleteFunc(slices.Concat(holds...), func(e sighting) bool {
		return e.time < firstFile.Unix()+q.from || e.time > firstFile.Unix()+q.to || !q.keep(e)
	})
	slices.SortStableFunc(want, func(a, b sighting) int { return cmp.Compare(a.time, b.time) })
	return want
}

func sightings(reply apptest.Reply) (got []sighting) {
	for _, e := range reply.Elements() {
		got = append(got, sighting{int64(e.Timestamp), strings.ToUpper(string(e.ElemType[:1])), e.PeerIP, e.Prefix, *cmp.Or(e.ASPath, new(""))})
	}
	return got
}

// check wants the whole of the answer, in order.
func (q question) check(t *testing.T, reply apptest.Reply, s sample) api.SearchResult {
	t.Helper()
	result := apptest.Result[api.SearchResult](reply)
	if got, want := sightings(reply), q.answer(s.holds); !slices.Equal(got, want) || len(want) == 0 || !result.Complete {
		t.Errorf("%d to %d%s: got %d elements, want %d, or they differ: %s", q.from, q.to, q.filters, len(got), len(want), reply.Result)
	}
	return result
}

func viaBroker(t *testing.T, server *archivetest.Server, more apptest.Settings) *apptest.Conn {
	settings := apptest.Settings{"search.broker_url": server.BrokerURL}
	maps.Copy(settings, more)
	return apptest.Start(t, settings).Dial()
}

func TestEveryIndexGivesTheReferencesElements(t *testing.T) {
	eachSample(t, func(t *testing.T, s sample) {
		server := archivetest.Start(t, s.files...)
		for index, settings := range map[string]apptest.Settings{
			"broker":   {"search.broker_url": server.BrokerURL},
			"archives": {"search.broker_url": server.URL + "/no-broker", "search.ris_url": server.URL},
			"local":    {"search.archives": archivetest.Mirror(t, s.files...)},
		} {
			c := apptest.Start(t, settings).Dial()
			for _, q := range s.questions() {
				r := q.check(t, c.Wait(q.ask(c)), s)
				if r.Index != index || strings.Contains(strings.Join(r.Warnings, ""), "broker is unavailable") != (index == "archives") {
					t.Errorf("%s: got the index %s and warnings %q", index, r.Index, r.Warnings)
				}
			}
		}
	})
}

func TestPassingFaultsLoseAndRepeatNothing(t *testing.T) {
	eachSample(t, func(t *testing.T, s sample) {
		server := archivetest.Start(t, s.files...)
		server.Inject(s.files[0].Path(), archivetest.Drop, archivetest.Drop)
		server.Inject(s.files[1].Path(), archivetest.Stall)
		server.Inject(s.files[3].Path(), archivetest.Busy, archivetest.Drop)
		server.Inject(s.files[6].Path(), archivetest.Status(http.StatusServiceUnavailable))
		c := viaBroker(t, server, apptest.Settings{"download.idle_timeout": "500ms", "download.connections_per_host": "2"})
		everything.check(t, c.Wait(everything.ask(c)), s)
		if n := server.Pending(); n > 0 {
			t.Errorf("%d faults were never met", n)
		}
	})
}

func TestAPausedClientLosesNothingAndHoldsUpNoOther(t *testing.T) {
	eachSample(t, func(t *testing.T, s sample) {
		server := apptest.Start(t, apptest.Settings{
			"search.broker_url": archivetest.Start(t, s.files...).BrokerURL, "cache.max_size": "0",
			"download.idle_timeout": "500ms", "download.connections_per_host": "1",
		})
		paused, other := server.Dial(), server.Dial()
		id := everything.ask(paused)
		time.Sleep(700 * time.Millisecond)
		q := s.questions()[3]
		q.check(t, other.Wait(q.ask(other)), s)
		everything.check(t, paused.Wait(id), s)
	})
}

func TestMissingAndTruncatedFilesAreNamedAndTheRestIsWhole(t *testing.T) {
	eachSample(t, func(t *testing.T, s sample) {
		const missing, cut = 1, 6
		served := slices.Clone(s.files)
		served[cut].Data = served[cut].Data[:len(served[cut].Data)/2]
		server := archivetest.Start(t, served...)
		c := viaBroker(t, server, nil)
		for range 2 { // the cache must not hide the loss
			server.Inject(s.files[missing].Path(), archivetest.Status(http.StatusNotFound))
			reply := c.Wait(everything.ask(c))
			r := apptest.Result[api.SearchResult](reply)
			if r.Complete || r.FailedFiles != 2 || r.SuccessfulFiles != 5 || len(r.Failures) != 2 ||
				!strings.HasSuffix(r.Failures[0].File, s.files[missing].Path()) || !strings.HasSuffix(r.Failures[1].File, s.files[cut].Path()) {
				t.Fatalf("got %s", reply.Result)
			}
			got, holds := sightings(reply), slices.Clone(s.holds[:cut])
			holds[missing] = nil
			saved := len(got) - len(everything.answer(holds))
			if saved <= 0 || saved >= len(s.holds[cut]) || !slices.Equal(got, everything.answer(append(holds, s.holds[cut][:saved]))) {
				t.Errorf("got %d elements beyond those of the whole files, or they differ", saved)
			}
		}
	})
}
