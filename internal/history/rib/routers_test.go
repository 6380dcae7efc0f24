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
	"monocle/internal/mrt/routertest"
	"monocle/internal/route/filter"
	"monocle/internal/testenv"
)

type (
	daemon  = routertest.Daemon
	speaker = routertest.Speaker
	step    = routertest.Step
)

// Each speaker takes these steps in both families, before and after the first dump.
// Without ADD-PATH, a step replaces or withdraws the prefix's only path.
var (
	stepsBeforeDump = []step{
		{Prefix: "untouched", PathID: 1, Origin: 65001},
		{Prefix: "untouched", PathID: 2, Origin: 65002},
		{Prefix: "replaced", PathID: 1, Origin: 65003},
		{Prefix: "replaced", PathID: 2, Origin: 65004},
		{Prefix: "one withdrawn", PathID: 1, Origin: 65005},
		{Prefix: "one withdrawn", PathID: 2, Origin: 65006},
		{Prefix: "all withdrawn", PathID: 1, Origin: 65007},
		{Prefix: "all withdrawn", PathID: 2, Origin: 65008},
		{Prefix: "added to", PathID: 1, Origin: 65009},
		{Prefix: "moved", PathID: 1, Origin: 65010},
	}
	stepsAfterDump = []step{
		{Prefix: "replaced", PathID: 1, Origin: 65011},
		{Prefix: "one withdrawn", PathID: 2},
		{Prefix: "all withdrawn", PathID: 1},
		{Prefix: "all withdrawn", PathID: 2},
		{Prefix: "added to", PathID: 300, Origin: 65012},
		{Prefix: "moved", PathID: 2, Origin: 65010},
		{Prefix: "moved", PathID: 1},
		{Prefix: "new", PathID: 1, Origin: 65013},
		{Prefix: "brief", PathID: 1, Origin: 65014},
		{Prefix: "brief", PathID: 1},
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
	routers := map[string]func(*routertest.Lab) daemon{
		"FRR":   routertest.StartFRR,
		"BIRD":  routertest.StartBIRD,
		"GoBGP": routertest.StartGoBGP,
	}
	for name, start := range routers {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			checkRouter(newLab(t), start)
		})
	}
}

type lab struct {
	*routertest.Lab
	t *testing.T
}

func newLab(t *testing.T) *lab {
	l := &lab{Lab: routertest.NewLab(t), t: t}
	l.Speakers = []*speaker{
		{Name: "no ADD-PATH", Addr: netip.MustParseAddr("127.0.0.2"), ASN: 64502},
		{Name: "ADD-PATH for IPv4", Addr: netip.MustParseAddr("127.0.0.3"), ASN: 64503, AddPath4: true},
		{Name: "ADD-PATH for IPv6", Addr: netip.MustParseAddr("127.0.0.4"), ASN: 64504, AddPath6: true},
		{Name: "ADD-PATH for both", Addr: netip.MustParseAddr("127.0.0.5"), ASN: 64505, AddPath4: true, AddPath6: true},
	}
	// FRR chooses a record's subtype by the family of the session.
	if _, err := routertest.FreePort(t, "::1"); err == nil {
		overIPv6 := &speaker{Name: "an IPv6 session", Addr: netip.IPv6Loopback(), ASN: 64506, AddPath6: true}
		l.Speakers = append(l.Speakers, overIPv6)
	}
	return l
}

func checkRouter(l *lab, start func(*routertest.Lab) daemon) {
	t := l.t
	router := start(l.Lab)
	l.Connect()
	sent := sentRoutes{}
	l.play(router, stepsBeforeDump, 65100, sent)
	first := l.dump(router)
	l.play(router, stepsAfterDump, 65101, sent)
	next := l.dump(router)

	archive := newArchive(t)
	archive.put("router/rib.mrt", first)
	archive.put("router/updates.mrt", must(os.ReadFile(l.Path("updates"))))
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
	route := fmt.Sprint(s.Addr, " ", step.Prefix)
	if s.HasAddPath(step.Prefix) {
		route += fmt.Sprint(" ", step.PathID)
	}
	if step.Origin == 0 {
		delete(sent, route)
	} else {
		sent[route] = true
	}
}

// play has every speaker take the steps, and waits until the router has dealt with
// them. It knows that from a last route, whose origin is the marker.
func (l *lab) play(router daemon, steps []step, marker uint32, sent sentRoutes) {
	steps = append(slices.Clone(steps), step{Prefix: "marker", PathID: 1, Origin: marker})
	for _, s := range l.Speakers {
		for _, named := range steps {
			for _, prefix := range prefixesNamed(named.Prefix) {
				step := step{Prefix: prefix, PathID: named.PathID, Origin: named.Origin}
				s.Send(l.t, step)
				sent.note(s, step)
			}
		}
	}
	for _, prefix := range prefixesNamed("marker") {
		routertest.WaitFor(l.t, routertest.Patience, "the routes to "+prefix, func() error {
			shown, err := router.Show(prefix)
			if err != nil {
				return err
			}
			for _, s := range l.Speakers {
				if !strings.Contains(shown, fmt.Sprint(s.ASN, " ", marker)) {
					return fmt.Errorf("none from %s in %s", s.Addr, shown)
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
	dump, err := router.Dump()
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
