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

// An element holds the fields on which a search and its reference must agree.
type element struct {
	time                     int64
	kind, peer, prefix, path string
}

// A sample is seven files in a row, and what each holds.
type sample struct {
	files    []archivetest.File
	elements [][]element
}

func (s *sample) add(data []byte, elements []element) {
	start := firstFile.Add(time.Duration(len(s.files)) * 5 * time.Minute)
	s.files = append(s.files, archivetest.File{Collector: "rrc06", Start: start, Data: data})
	s.elements = append(s.elements, elements)
}

// realSample returns files of rrc06, with bgpdump as the reference.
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
		var elements []element
		for line := range strings.Lines(string(out)) {
			fields := strings.Split(strings.TrimSpace(line)+"|", "|")
			if fields[2] == "STATE" {
				continue
			}
			seconds, _ := strconv.ParseInt(fields[1], 10, 64)
			elements = append(elements, element{
				time:   seconds,
				kind:   fields[2],
				peer:   fields[3],
				prefix: fields[5],
				path:   fields[6],
			})
		}
		s.add(data, elements)
	}
	return s
}

// syntheticSample has elements at the very start and the very end of each file.
func syntheticSample(*testing.T) (s sample) {
	r := rand.New(rand.NewPCG(3, 4))
	for file := range int64(7) {
		var data bytes.Buffer
		var elements []element
		w, _ := gzip.NewWriterLevel(&data, gzip.NoCompression) // large enough to be resumed by range
		for second := int64(0); second <= 300; second += 2 {
			e := element{
				time:   firstFile.Unix() + 300*file + second,
				kind:   "W",
				peer:   mrttest.PeerAddr,
				prefix: fmt.Sprintf("10.%d.%d.0/24", file, r.IntN(256)),
			}
			record := mrttest.Update(mrttest.NLRI(e.prefix), nil, nil)
			if origin := 64500 + r.Uint32N(4); origin > 64500 {
				e.kind = "A"
				e.path = fmt.Sprint(mrttest.PeerASN, " ", origin)
				record = mrttest.Update(nil, mrttest.Route(mrttest.PeerASN, origin), mrttest.NLRI(e.prefix))
			}
			// The first four bytes of a record are its timestamp.
			_, _ = w.Write(append(mrttest.U32(uint32(e.time)), record[4:]...))
			elements = append(elements, e)
		}
		_ = w.Close()
		s.add(data.Bytes(), elements)
	}
	return s
}

func eachSample(t *testing.T, test func(*testing.T, sample)) {
	t.Run("rrc06", func(t *testing.T) { test(t, realSample(t)) })
	t.Run("synthetic", func(t *testing.T) { test(t, syntheticSample(t)) })
}

// A query is a search, with a predicate that selects the same elements from the reference.
type query struct {
	from, to int64 // seconds from the start of the first file
	filters  string
	keep     func(element) bool
}

var everything = query{from: 0, to: 2100, keep: func(element) bool { return true }}

// queries returns searches that each match something in the sample.
func (s sample) queries() []query {
	firstAnnouncement := slices.IndexFunc(s.elements[2], func(e element) bool { return e.kind == "A" })
	known := s.elements[2][firstAnnouncement]
	origin := known.path[strings.LastIndex(known.path, " "):]
	return []query{
		everything,
		{from: 600, to: 600, keep: everything.keep},
		{
			from:    300,
			to:      900,
			filters: `,"elem_type":"w"`,
			keep:    func(e element) bool { return e.kind == "W" },
		},
		{
			from:    0,
			to:      2100,
			filters: fmt.Sprintf(`,"prefix":%q`, known.prefix),
			keep:    func(e element) bool { return e.prefix == known.prefix },
		},
		{
			from:    451,
			to:      1777,
			filters: `,"origin_asn":` + origin,
			keep:    func(e element) bool { return strings.HasSuffix(e.path, origin) },
		},
		{
			from:    1499,
			to:      1501,
			filters: fmt.Sprintf(`,"peer_ip":%q`, known.peer),
			keep:    func(e element) bool { return e.peer == known.peer },
		},
	}
}

// start sends the search and returns the ID of the request.
func (q query) start(c *apptest.Conn) string {
	c.Unchecked = true
	return c.Start("search.start", `{"collector":"rrc06","filters":{"start_ts":%d,"end_ts":%d%s}}`,
		firstFile.Unix()+q.from, firstFile.Unix()+q.to, q.filters)
}

// expected returns the elements that the search must find, in order of time.
func (q query) expected(elements [][]element) []element {
	want := slices.DeleteFunc(slices.Concat(elements...), func(e element) bool {
		offset := e.time - firstFile.Unix()
		return offset < q.from || offset > q.to || !q.keep(e)
	})
	slices.SortStableFunc(want, func(a, b element) int { return cmp.Compare(a.time, b.time) })
	return want
}

func elementsOf(reply apptest.Reply) (got []element) {
	for _, e := range reply.Elements() {
		path := ""
		if e.ASPath != nil {
			path = *e.ASPath
		}
		got = append(got, element{
			time:   int64(e.Timestamp),
			kind:   strings.ToUpper(string(e.ElemType[:1])),
			peer:   e.PeerIP,
			prefix: e.Prefix,
			path:   path,
		})
	}
	return got
}

// check fails the test unless the reply has exactly the expected elements, in order.
func (q query) check(t *testing.T, reply apptest.Reply, s sample) api.SearchResult {
	t.Helper()
	result := apptest.Result[api.SearchResult](reply)
	got := elementsOf(reply)
	want := q.expected(s.elements)
	if !slices.Equal(got, want) || len(want) == 0 || !result.Complete {
		t.Errorf("%d to %d%s: got %d elements, want %d, or they differ: %s",
			q.from, q.to, q.filters, len(got), len(want), reply.Result)
	}
	return result
}

// viaBroker connects to a Monocle server that lists files through the archive server's broker.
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
			for _, q := range s.queries() {
				r := q.check(t, c.Wait(q.start(c)), s)
				warned := strings.Contains(strings.Join(r.Warnings, ""), "broker is unavailable")
				wantWarning := index == "archives"
				if r.Index != index || warned != wantWarning {
					t.Errorf("%s: got the index %s and warnings %q", index, r.Index, r.Warnings)
				}
			}
		}
	})
}

func TestTransientFaultsLoseAndRepeatNothing(t *testing.T) {
	eachSample(t, func(t *testing.T, s sample) {
		server := archivetest.Start(t, s.files...)
		server.Inject(s.files[0].Path(), archivetest.Drop, archivetest.Drop)
		server.Inject(s.files[1].Path(), archivetest.Stall)
		server.Inject(s.files[3].Path(), archivetest.Busy, archivetest.Drop)
		server.Inject(s.files[6].Path(), archivetest.Status(http.StatusServiceUnavailable))

		c := viaBroker(t, server, apptest.Settings{
			"download.idle_timeout":         "500ms",
			"download.connections_per_host": "2",
		})
		everything.check(t, c.Wait(everything.start(c)), s)
		if n := server.Pending(); n > 0 {
			t.Errorf("%d faults were never met", n)
		}
	})
}

func TestAPausedClientLosesNothingAndHoldsUpNoOther(t *testing.T) {
	eachSample(t, func(t *testing.T, s sample) {
		server := apptest.Start(t, apptest.Settings{
			"search.broker_url":             archivetest.Start(t, s.files...).BrokerURL,
			"cache.max_size":                "0",
			"download.idle_timeout":         "500ms",
			"download.connections_per_host": "1",
		})
		paused := server.Dial()
		other := server.Dial()
		id := everything.start(paused)
		time.Sleep(700 * time.Millisecond) // The client reads nothing for longer than the idle timeout.

		q := s.queries()[3]
		q.check(t, other.Wait(q.start(other)), s)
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
			reply := c.Wait(everything.start(c))
			r := apptest.Result[api.SearchResult](reply)
			if r.Complete || r.FailedFiles != 2 || r.SuccessfulFiles != 5 || len(r.Failures) != 2 {
				t.Fatalf("got %s", reply.Result)
			}
			for i, file := range []int{missing, cut} {
				if !strings.HasSuffix(r.Failures[i].File, s.files[file].Path()) {
					t.Fatalf("failure %d names the wrong file: %s", i, reply.Result)
				}
			}

			// The reply has the elements of the whole files, and then the first ones of the truncated file.
			got := elementsOf(reply)
			wholeFiles := slices.Clone(s.elements[:cut])
			wholeFiles[missing] = nil
			saved := len(got) - len(everything.expected(wholeFiles))
			if saved <= 0 || saved >= len(s.elements[cut]) {
				t.Fatalf("got %d of the truncated file's %d elements", saved, len(s.elements[cut]))
			}
			want := everything.expected(append(wholeFiles, s.elements[cut][:saved]))
			if !slices.Equal(got, want) {
				t.Error("the elements differ from the reference's")
			}
		}
	})
}
