//go:build linux

package riblens_test

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
	"monocle/internal/mrt/routertest"
	"monocle/internal/testenv"
)

const (
	hijackedPrefix = "198.51.100.0/25"
	hijacker       = 64511
)

// realRouter is a server that has a real router, with two peers.
type realRouter struct {
	t       *testing.T
	dataDir string
	server  *apptest.Server
	hooks   chan string
	daemon  routertest.Daemon
	name    string
	honest  *routertest.Speaker
	rogue   *routertest.Speaker
}

func TestAHijackOnARealRouterIsSeenReportedRecordedAndEnded(t *testing.T) {
	if testing.Short() || testenv.Race() {
		t.Skip("skipped: starts real routers")
	}
	for name, start := range map[string]func(*routertest.Lab) routertest.Daemon{
		"frr":   routertest.StartFRR,
		"gobgp": routertest.StartGoBGP,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			began := time.Now()
			r := startRealRouter(t, name, start)
			r.fillTable()
			r.expectSameTable(78)
			r.hijack()
			r.expectSameTable(79)
			r.expectInSearch(began)

			r.rogue.Close()
			r.expectHook(`"state":"closed"`)
			r.expectSameTable(39)
		})
	}
}

func startRealRouter(t *testing.T, name string, start func(*routertest.Lab) routertest.Daemon) *realRouter {
	r := &realRouter{t: t, name: name, dataDir: t.TempDir(), hooks: make(chan string, 100)}
	hook := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, request *http.Request) {
		r.hooks <- string(must(io.ReadAll(request.Body)))
	}))
	t.Cleanup(hook.Close)
	r.server = apptest.Start(t, apptest.Settings{
		"data_dir":            r.dataDir,
		"live.url":            "off",
		"bmp.listen":          "127.0.0.1:0",
		"bmp.routers":         name + "=127.0.0.1",
		"bmp.dump_interval":   "1",
		"notify.ops.kind":     "webhook",
		"notify.ops.url":      hook.URL,
		"notify.ops.interval": "0",
	})
	const watch = `{"name": "ours", "prefixes": ["198.51.100.0/24"], "origin_asns": [64500]}`
	apptest.Result[api.Watch](r.server.Post("watch.create", watch))

	r.honest = &routertest.Speaker{Name: "honest", Addr: netip.MustParseAddr("127.0.0.2"), ASN: 64502}
	r.rogue = &routertest.Speaker{Name: "rogue", Addr: netip.MustParseAddr("127.0.0.3"), ASN: 64503}
	lab := routertest.NewLab(t, r.honest, r.rogue)
	lab.BMP = netip.MustParseAddrPort(r.server.BMP)
	r.daemon = start(lab)
	eventually(t, "the router", func() bool { return routerNamed(r.server, name).Connected })
	lab.Connect()
	return r
}

// fillTable leaves each peer with 39 routes.
func (r *realRouter) fillTable() {
	for _, s := range []*routertest.Speaker{r.honest, r.rogue} {
		for n := range uint32(20) {
			s.Send(r.t, routertest.Step{Prefix: fmt.Sprintf("198.18.%d.0/24", n), Origin: 65000 + n})
			s.Send(r.t, routertest.Step{Prefix: fmt.Sprintf("2001:db8:%x::/48", n+1), Origin: 65000 + n})
		}
		s.Send(r.t, routertest.Step{Prefix: "198.18.1.0/24", Origin: 65100})
		s.Send(r.t, routertest.Step{Prefix: "2001:db8:2::/48"})
	}
}

func (r *realRouter) hijack() {
	conn := r.server.Dial()
	const params = `{"collector": %q, "max_results": 1, "filters": {"prefix": %q, "elem_type": "A"}}`
	id := conn.Start("live.start", params, r.name, hijackedPrefix)
	for !strings.Contains(string(conn.Next(id).Data), `"feed":"live"`) {
		r.t.Log("waiting for the feed")
	}
	r.rogue.Send(r.t, routertest.Step{Prefix: hijackedPrefix, Origin: hijacker})
	if seen := conn.Wait(id).Elements(); len(seen) != 1 || seen[0].PeerIP != "127.0.0.3" {
		r.t.Errorf("live showed %+v", seen)
	}
	r.expectHook(`"state":"open"`)
}

func (r *realRouter) expectHook(state string) {
	r.t.Helper()
	for {
		select {
		case body := <-r.hooks:
			if strings.Contains(body, hijackedPrefix) && strings.Contains(body, state) {
				return
			}
			r.t.Log("the webhook got", body)
		case <-time.After(routertest.Patience):
			r.t.Fatal("the webhook never got", state)
		}
	}
}

// rows runs a command on the data directory, and returns its routes as routertest writes them.
func (r *realRouter) rows(args ...string) (routes []string, stderr string) {
	args = append(args, "--data-dir", r.dataDir, "--format", "csv", "-f", "peer_ip,prefix,as_path")
	_, stdout, stderr := monocle(r.t, args...)
	for line := range strings.Lines(stdout) {
		if r.name == "frr" { // It puts its own AS in front of each path, as if the station were an external peer.
			line = strings.Replace(line, fmt.Sprint(",", routertest.RouterASN, " "), ",", 1)
		}
		if !strings.HasPrefix(line, "peer_ip") {
			routes = append(routes, strings.ReplaceAll(strings.TrimSpace(line), ",", "|"))
		}
	}
	slices.Sort(routes)
	return routes, stderr
}

// expectSameTable compares the router's own table with ours, in memory and in the record.
func (r *realRouter) expectSameTable(size int) {
	routertest.WaitFor(r.t, routertest.Patience, "equal tables", func() error {
		theirs, err := r.daemon.Routes()
		if err != nil || len(theirs) != size {
			return errors.Join(err, fmt.Errorf("the router has %d routes, not %d", len(theirs), size))
		}
		for _, at := range []string{"now", time.Now().UTC().Format(time.RFC3339Nano)} {
			for _, table := range []string{r.name, r.name + ".post"} {
				ours, stderr := r.rows("rib", at, "-c", table)
				if diff := cmp.Diff(theirs, ours); diff != "" {
					return fmt.Errorf("rib %s -c %s: %s-the router's, +ours:\n%s", at, table, stderr, diff)
				}
			}
		}
		return nil
	})
}

func (r *realRouter) expectInSearch(since time.Time) {
	routertest.WaitFor(r.t, routertest.Patience, "the search", func() error {
		found, stderr := r.rows("search", "-c", r.name, "--origin-asn", fmt.Sprint(hijacker),
			"--start-ts", since.Format(time.RFC3339Nano), "--end-ts", time.Now().Format(time.RFC3339Nano))
		if !slices.Contains(found, fmt.Sprint("127.0.0.3|", hijackedPrefix, "|64503 ", hijacker)) {
			return fmt.Errorf("found %q: %s", found, stderr)
		}
		return nil
	})
}
