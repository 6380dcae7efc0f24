//go:build linux

package rib_test

import (
	"bytes"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
	"monocle/internal/route/filter"
	"monocle/internal/testenv"
)

// Each speaker takes these steps in both families, before and after the first dump.
// Without ADD-PATH, a step replaces or withdraws the prefix's only path.
var (
	stepsBeforeDump = []step{
		{prefix: "untouched", pathID: 1, origin: 65001},
		{prefix: "untouched", pathID: 2, origin: 65002},
		{prefix: "replaced", pathID: 1, origin: 65003},
		{prefix: "replaced", pathID: 2, origin: 65004},
		{prefix: "one withdrawn", pathID: 1, origin: 65005},
		{prefix: "one withdrawn", pathID: 2, origin: 65006},
		{prefix: "all withdrawn", pathID: 1, origin: 65007},
		{prefix: "all withdrawn", pathID: 2, origin: 65008},
		{prefix: "added to", pathID: 1, origin: 65009},
		{prefix: "moved", pathID: 1, origin: 65010},
	}
	stepsAfterDump = []step{
		{prefix: "replaced", pathID: 1, origin: 65011},
		{prefix: "one withdrawn", pathID: 2},
		{prefix: "all withdrawn", pathID: 1},
		{prefix: "all withdrawn", pathID: 2},
		{prefix: "added to", pathID: 300, origin: 65012},
		{prefix: "moved", pathID: 2, origin: 65010},
		{prefix: "moved", pathID: 1},
		{prefix: "new", pathID: 1, origin: 65013},
		{prefix: "brief", pathID: 1, origin: 65014},
		{prefix: "brief", pathID: 1},
	}
	prefixNames = []string{
		"untouched", "replaced", "one withdrawn", "all withdrawn", "added to", "moved", "new", "brief", "marker",
	}
)

func prefixesNamed(name string) []string {
	n := slices.Index(prefixNames, name)
	return []string{fmt.Sprintf("198.18.%d.0/24", n), fmt.Sprintf("2001:db8:%x::/48", 0x100+n)}
}

// This runs on Linux, where all of 127.0.0.0/8 is on the loopback interface.
func TestADumpAndItsUpdatesEqualARoutersNextDump(t *testing.T) {
	if testing.Short() || testenv.Race() {
		t.Skip("skipped: waits a minute for real routers")
	}
	routers := map[string]func(*lab) daemon{"FRR": startFRR, "BIRD": startBIRD, "GoBGP": startGoBGP}
	for name, start := range routers {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			checkRouter(newLab(t), start)
		})
	}
}

func newLab(t *testing.T) *lab {
	dir := must(os.MkdirTemp("", "router")) //nolint:usetesting // t.TempDir is too long a name for a Unix socket.
	t.Cleanup(func() { os.RemoveAll(dir) })
	l := &lab{t: t, dir: dir, port: must(freePort(t, "127.0.0.1"))}
	l.speakers = []*speaker{
		{name: "no ADD-PATH", addr: netip.MustParseAddr("127.0.0.2"), asn: 64502},
		{name: "ADD-PATH for IPv4", addr: netip.MustParseAddr("127.0.0.3"), asn: 64503, addPath4: true},
		{name: "ADD-PATH for IPv6", addr: netip.MustParseAddr("127.0.0.4"), asn: 64504, addPath6: true},
		{name: "ADD-PATH for both", addr: netip.MustParseAddr("127.0.0.5"), asn: 64505, addPath4: true, addPath6: true},
	}
	// FRR chooses a record's subtype by the family of the session.
	if _, err := freePort(t, "::1"); err == nil {
		overIPv6 := &speaker{name: "an IPv6 session", addr: netip.IPv6Loopback(), asn: 64506, addPath6: true}
		l.speakers = append(l.speakers, overIPv6)
	}
	return l
}

func checkRouter(l *lab, start func(*lab) daemon) {
	t := l.t
	router := start(l)
	for _, s := range l.speakers {
		waitFor(t, patience, "a session with "+s.name, func() error { return s.connect(t, l.port) })
	}
	sent := sentRoutes{}
	l.play(router, stepsBeforeDump, 65100, sent)
	first := l.dump(router)
	l.play(router, stepsAfterDump, 65101, sent)
	next := l.dump(router)

	archive := newArchive(t)
	archive.put("router/rib.mrt", first)
	archive.put("router/updates.mrt", must(os.ReadFile(l.path("updates"))))
	dumped, at := routesOfDump(t, next)
	rebuilt, report := archive.rebuild(at, filter.Spec{}, "peer_ip,prefix,as_path,next_hop,communities")
	if report.FailedFiles > 0 || warningsWith(report, "path IDs") != "" {
		t.Errorf("got the failures %v and the warnings %q", report.Failures, report.Warnings)
	}
	// Without this, a router that had refused the routes would pass.
	if len(dumped) != len(sent) {
		t.Errorf("the router dumped %d routes of %d:\n%s", len(dumped), len(sent), strings.Join(dumped, "\n"))
	}
	for i, route := range rebuilt {
		rebuilt[i] = withSortedCommunities(route)
	}
	if diff := cmp.Diff(dumped, rebuilt); diff != "" {
		t.Errorf("-the router's next dump, +rebuilt:\n%s", diff)
	}
}

// sentRoutes is the routes that the speakers have announced and not withdrawn.
type sentRoutes map[string]bool

func (sent sentRoutes) note(s *speaker, step step) {
	route := fmt.Sprint(s.addr, " ", step.prefix)
	if s.addPath(step.prefix) {
		route += fmt.Sprint(" ", step.pathID)
	}
	if step.origin == 0 {
		delete(sent, route)
	} else {
		sent[route] = true
	}
}

// play has every speaker take the steps, and waits until the router has dealt with
// them. It knows that from a last route, whose origin is the marker.
func (l *lab) play(router daemon, steps []step, marker uint32, sent sentRoutes) {
	steps = append(slices.Clone(steps), step{prefix: "marker", pathID: 1, origin: marker})
	for _, s := range l.speakers {
		for _, named := range steps {
			for _, prefix := range prefixesNamed(named.prefix) {
				step := step{prefix: prefix, pathID: named.pathID, origin: named.origin}
				if _, err := s.conn.Write(s.update(step)); err != nil {
					l.t.Fatalf("%s: %v", s.name, err)
				}
				sent.note(s, step)
			}
		}
	}
	for _, prefix := range prefixesNamed("marker") {
		waitFor(l.t, patience, "the routes to "+prefix, func() error {
			shown, err := router.show(prefix)
			if err != nil {
				return err
			}
			for _, s := range l.speakers {
				if !strings.Contains(shown, fmt.Sprint(s.asn, " ", marker)) {
					return fmt.Errorf("none from %s in %s", s.addr, shown)
				}
			}
			return nil
		})
	}
}

// dump has the router dump its table in a second in which nothing else happens,
// since the records' times are no finer than that.
func (l *lab) dump(router daemon) []byte {
	nextSecond := func() {
		now := time.Now()
		time.Sleep(now.Truncate(time.Second).Add(time.Second + 50*time.Millisecond).Sub(now))
	}
	nextSecond()
	dump, err := router.dump()
	if err != nil {
		l.t.Fatal(err)
	}
	nextSecond()
	return dump
}

// routesOfDump returns a dump's routes as rebuild would, and the dump's time.
func routesOfDump(t *testing.T, dump []byte) (routes []string, at time.Time) {
	stats, err := mrt.Each(t.Context(), bytes.NewReader(dump), func(e *bgp.Element) error {
		path, _ := e.Attrs.Path()
		var communities []string
		for i := range e.Attrs.Communities().Len() {
			community := e.Attrs.Communities().At(i)
			communities = append(communities, fmt.Sprintf("%d:%d", community.ASN(), community.Value()))
		}
		route := fmt.Sprintf("%s|%s|%s|%s|%s", e.Peer.Addr, e.Prefix, path, e.NextHop, strings.Join(communities, " "))
		routes = append(routes, withSortedCommunities(route))
		return nil
	})
	if err != nil || !stats.Complete() {
		t.Fatalf("the dump cannot be read: %v %v", err, stats.Problems)
	}
	slices.Sort(routes)
	return routes, time.Unix(stats.LastTime, 0)
}

// withSortedCommunities sorts a route's last field, as some routers do in their dumps.
func withSortedCommunities(route string) string {
	last := strings.LastIndex(route, "|") + 1
	communities := strings.Fields(route[last:])
	slices.Sort(communities)
	return route[:last] + strings.Join(communities, " ")
}
