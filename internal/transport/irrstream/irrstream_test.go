package irrstream_test

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.uber.org/goleak"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
	"monocle/internal/auth/authtest"
	"monocle/internal/rpc"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type object = map[string]any

type server struct {
	*apptest.Server
	t      *testing.T
	dir    string
	header http.Header
}

func start(t *testing.T, dir string, more apptest.Settings) *server {
	settings := apptest.Settings{
		"data_dir":        filepath.Join(dir, "data"),
		"server.mrt_dirs": dir,
		"irr.rpki_aware":  "true",
	}
	maps.Copy(settings, more)
	return &server{Server: apptest.Start(t, settings), t: t, dir: dir}
}

func (s *server) refresh(params, text string) {
	file, _ := os.CreateTemp(s.dir, "")
	_, _ = file.WriteString(text)
	file.Close()
	body := fmt.Sprintf(`{%s,"from":%q}`, params, file.Name())
	if r := s.PostWith("database.refresh", body, s.header); r.Result == nil {
		s.t.Errorf("%s: %+v", params, r.Error)
	}
}

func (s *server) load(source, text string) {
	s.refresh(`"source":"irr","irr_source":"`+source+`"`, text)
}

func (s *server) download(path string) (status int, lines []object) {
	response := s.Request(http.MethodGet, path, "", s.header)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	isJSONLines := response.Header.Get("Content-Type") == "application/jsonl+json"
	if err != nil || (response.StatusCode == http.StatusOK && !isJSONLines) {
		s.t.Fatal(err, response.Header)
	}
	for line := range bytes.Lines(body) {
		lines = append(lines, apptest.Decode[object](s.t, line))
	}
	return response.StatusCode, lines
}

type stream struct {
	apptest.Socket
	t *testing.T
}

func (s *server) connect(path string) stream { return stream{Socket: s.Open(path, s.header), t: s.t} }

func (s stream) next() object { return apptest.Decode[object](s.t, []byte(s.Receive())) }

// expect checks that the next message holds each of the parts, and no password hash.
func (s stream) expect(parts ...string) {
	s.t.Helper()
	got := fmt.Sprint(s.next())
	for _, part := range parts {
		if !strings.Contains(got, part) || strings.Contains(got, "SECRET") {
			s.t.Fatalf("want %s in %s", part, got)
		}
	}
}

const (
	route6 = "route6: 2001:db8::/48\norigin: AS65530\nsource: EXAMPLE\n\n"
	mntner = "mntner: A\nauth: MD5-PW SECRET\nsource: EXAMPLE\n\n"
)

func TestBothDialects(t *testing.T) {
	dialects := []struct{ download, stream, max, after, serial, event string }{
		{
			download: "/event-stream/",
			stream:   "/event-stream/",
			max:      "max_serial_journal",
			after:    "after_journal_serial",
			serial:   "serial_journal",
			event:    "message_type:event_rpsl",
		},
		{
			download: "/v1/event-stream/initial/",
			stream:   "/v1/event-stream/",
			max:      "max_serial_global",
			after:    "after_global_serial",
			serial:   "serial_global",
			event:    "event_id:",
		},
	}
	for _, d := range dialects {
		s := start(t, t.TempDir(), nil)
		if _, lines := s.download(d.download); len(lines) != 1 || len(lines[0]) != 7 || lines[0][d.max] != nil {
			t.Errorf("with nothing loaded: %v", lines)
		}
		s.load("EXAMPLE", route6+mntner)
		s.load("OTHER", route6)
		_, lines := s.download(d.download + "?sources=example&object_classes=route6,as-set")
		if len(lines) != 2 {
			t.Fatalf("got %v", lines)
		}
		header, route := lines[0], lines[1]
		if header[d.max] != 2.0 ||
			fmt.Sprint(header["sources_filter"]) != "[EXAMPLE]" ||
			header["data_type"] != "irrd_event_stream_initial_download" {
			t.Errorf("the header is %v", header)
		}
		if route["pk"] != "2001:DB8::/48AS65530" || len(route) != 6 {
			t.Errorf("the route is %v", route)
		}
		if _, lines := s.download(d.download); len(lines) != 4 || strings.Contains(fmt.Sprint(lines), "SECRET") {
			t.Errorf("got %v", lines)
		}
		for _, query := range []string{"?source=EXAMPLE", "?sources=NONE", "?object_classes=rout", "?sources=A;B"} {
			if status, _ := s.download(d.download + query); status != http.StatusBadRequest {
				t.Errorf("%s: %d", query, status)
			}
		}

		c := s.connect(d.stream)
		c.expect("message_type:stream_status", "streamed_sources:[EXAMPLE OTHER]", "last_reload_times:map[EXAMPLE:20")
		c.Send(`{"message_type":"subscribe","event_type":"rpsl",%q:424242}`, d.after)
		c.expect("invalid_request", "the latest is 2")
		c.Send(`{"message_type":"subscribe","event_type":"rpsl",%q:1}`, d.after)
		c.expect(d.event, "operation:full_reload", "source:OTHER")
		c.Send(`{"message_type":"subscribe"}`)
		c.expect("invalid_request", "already subscribed")
		s.load("EXAMPLE", strings.Replace(mntner, "auth:", "descr: new\nauth:", 1))
		c.expect(d.event, "operation:journal_extended", "source:EXAMPLE")
		c.expect(
			"message_type:rpsl_journal", "operation:add_or_update", "origin:mirror", d.serial+":3",
			"pk:A", "DummyValue", "serial_nrtm:0", "timestamp:20",
		)
		c.expect("operation:delete", d.serial+":4", "object_class:route6")
		c.Send(`{"message_type":"unsubscribe"}`)
		c.expect("invalid_request")
		c.expect("closed:1003")
	}
}

func TestAnExpiredSerialIsRefused(t *testing.T) {
	s := start(t, t.TempDir(), apptest.Settings{"journal.max_size": "1"})
	s.load("A", route6)
	s.load("B", route6)
	c := s.connect("/v1/event-stream/")
	c.next()
	c.Send(`{"message_type":"subscribe","after_global_serial":0}`)
	c.expect("invalid_request", "expired", "download the initial data again")
}

func TestAccess(t *testing.T) {
	provider := authtest.Start(t)
	s := start(t, t.TempDir(), provider.Settings())
	statusByToken := map[string]int{
		"":                         http.StatusUnauthorized,
		"bad":                      http.StatusUnauthorized,
		provider.Token("roleless"): http.StatusForbidden,
	}
	for token, want := range statusByToken {
		s.header = authtest.Header(token)
		if status, _ := s.download("/event-stream/"); status != want {
			t.Errorf("got %d, want %d", status, want)
		}
		s.connect("/event-stream/").expect("closed:1008")
	}
	token, _ := s.Tokens.Create(t.Context(), "alice", rpc.Read, time.Time{})
	s.header = authtest.Header(token)
	c := s.connect("/event-stream/")
	c.expect("stream_status")
	c.Send(`{"message_type":"subscribe"}`)
	_ = s.Tokens.Revoke(t.Context(), "alice")
	c.expect("closed:1008")
}

// A replica is a client that keeps its own copy, as the spec describes.
type replica struct {
	objects map[string]any
	serial  float64
}

func keyOf(o object) string { return fmt.Sprint(o["source"], " ", o["pk"]) }

func (s *server) downloadReplica() *replica {
	_, lines := s.download("/v1/event-stream/initial/")
	r := &replica{objects: map[string]any{}, serial: lines[0]["max_serial_global"].(float64)}
	for _, o := range lines[1:] {
		r.objects[keyOf(o)] = o["object_text"]
	}
	return r
}

func (r *replica) follow(s *server, until float64) {
	c := s.connect("/v1/event-stream/")
	defer c.CloseNow() //nolint:errcheck // The test has read all that it needs.
	c.Send(`{"message_type":"subscribe","after_global_serial":%d}`, int(r.serial))
	for r.serial < until {
		m := c.next()
		data, _ := m["event_data"].(object)
		if m["closed"] != nil || data["operation"] == "full_reload" {
			s.t.Fatalf("got %v", m)
		}
		if m["message_type"] != "rpsl_journal" {
			continue
		}
		_, exists := r.objects[keyOf(data)]
		deletesAbsent := data["operation"] == "delete" && !exists
		if data["serial_global"] != r.serial+1 || deletesAbsent {
			s.t.Fatalf("after %v came %v", r.serial, data)
		}
		r.serial++
		r.objects[keyOf(data)] = data["object_text"]
		if data["operation"] == "delete" {
			delete(r.objects, keyOf(data))
		}
	}
}

// A registry is the slow, obvious reference: route 10.N.0.0/16 has origin 1+N%2.
type registry struct {
	name   string
	random *rand.Rand
	routes map[int]string
	serial int
}

func newRegistry(name string, seed uint64) *registry {
	return &registry{name: name, random: rand.New(rand.NewPCG(7, seed)), routes: map[int]string{}}
}

// edit makes one random change, and returns its NRTM operation and the route's text.
func (r *registry) edit() (operation, text string) {
	n := r.random.IntN(40)
	text = fmt.Sprintf("route: 10.%d.0.0/16\norigin: AS%d\ndescr: %d\nsource: %s\n", n, 1+n%2, r.random.IntN(3), r.name)
	if n > 0 && r.random.IntN(3) == 0 {
		delete(r.routes, n)
		return "DEL", text
	}
	r.routes[n] = text
	return "ADD", text
}

// update makes ten changes, and loads them into the server as a full dump or as NRTM.
func (r *registry) update(s *server, asDump bool) {
	reply := fmt.Sprintf("%%START Version: 3 %s %d-%d\n\n", r.name, r.serial+1, r.serial+10)
	for range 10 {
		operation, text := r.edit()
		r.serial++
		reply += fmt.Sprintf("%s %d\n\n%s\n", operation, r.serial, text)
	}
	if !asDump {
		s.load(r.name, reply+"%END "+r.name+"\n")
		return
	}
	var dump string
	for _, text := range r.routes {
		dump += text + "\n"
	}
	s.load(r.name, dump)
}

func TestADownloadAndTheStreamAfterItEqualTheServersState(t *testing.T) {
	dir := t.TempDir()
	random := rand.New(rand.NewPCG(7, 0))
	registries := []*registry{newRegistry("A", 1), newRegistry("B", 2)}
	var replicas []*replica
	var roas map[int]int
	for round := range 5 {
		outOfScope := random.IntN(40)
		s := start(t, dir, apptest.Settings{"irr.scope_prefixes": fmt.Sprintf("10.%d.0.0/17", outOfScope)})
		var writers sync.WaitGroup
		for _, r := range registries {
			if round == 0 {
				r.update(s, true)
			}
			writers.Go(func() {
				for range 6 {
					r.update(s, r.random.IntN(3) == 0)
				}
			})
		}
		writers.Go(func() {
			for range 4 {
				vrps := "ASN,IP Prefix,Max Length\n"
				roas = map[int]int{}
				for _, n := range random.Perm(40)[:20] {
					roas[n] = 1 + random.IntN(2)
					vrps += fmt.Sprintf("AS%d,10.%d.0.0/16,16\n", roas[n], n)
				}
				s.refresh(`"source":"rpki"`, vrps)
			}
		})
		for range 4 {
			replicas = append(replicas, s.downloadReplica())
			replicas[0].follow(s, replicas[len(replicas)-1].serial)
			time.Sleep(20 * time.Millisecond) // This spreads the downloads among the writes.
		}
		writers.Wait()

		want := map[string]any{}
		for _, r := range registries {
			for n, text := range r.routes {
				origin := 1 + n%2
				rpkiInvalid := roas[n] != 0 && roas[n] != origin
				if n != outOfScope && !rpkiInvalid {
					want[fmt.Sprintf("%s 10.%d.0.0/16AS%d", r.name, n, origin)] = text
				}
			}
		}
		last := s.downloadReplica()
		for i, r := range append(slices.Clip(replicas), last) {
			r.follow(s, last.serial)
			if diff := cmp.Diff(want, r.objects); diff != "" {
				t.Fatalf("round %d, replica %d: %s", round, i, diff)
			}
		}
		var visible int64
		for _, source := range apptest.Result[api.IRRSourcesResult](s.Post("irr.sources", `{}`)).Sources {
			visible += source.Count - source.Hidden
		}
		if visible != int64(len(want)) || visible == 0 {
			t.Errorf("it counts %d objects of %d", visible, len(want))
		}
		s.Stop()
	}
}
