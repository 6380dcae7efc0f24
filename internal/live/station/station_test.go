package station_test

import (
	"bytes"
	"errors"
	"net/netip"
	"strings"
	"testing"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/bmp/bmptest"
	"monocle/internal/live/station"
	"monocle/internal/mrt/mrttest"
)

func TestViewsAndDistinguishersAreTablesOfTheirOwn(t *testing.T) {
	b := start(t, nil)
	vrf := bmptest.Peer{Type: bmptest.RD, Distinguisher: 64500<<32 | 1, Addr: peerA.Addr, ASN: peerA.ASN}
	r := b.connect("r1",
		peerA.Announce("10.0.0.0/8", 1),
		peerA.With(bmptest.PostPolicy).Announce("10.0.0.0/8", 2),
		peerA.With(bmptest.Out).Announce("10.0.0.0/8", 3),
		vrf.Announce("10.0.0.0/8", 4),
		peerB.Announce("2001:db8::/32", 5),
		peerB.Announce("2001:db8:1::/48", 5),
		peerB.Announce("2001:db8::/32", 6),
		peerB.Withdraw("2001:db8:2::/48"),
		peerB.Update(nil, mrttest.MPUnreach(1, 133, []byte{3, 1, 8, 10}), nil),
	)
	b.expectTable("r1", "64496 10.0.0.0/8 1", "64497 2001:db8:1::/48 5", "64497 2001:db8::/32 6")
	b.expectTable("r1.post", "64496 10.0.0.0/8 2")
	b.expectTable("r1.out", "64496 10.0.0.0/8 3")

	r.tell(peerA.Down(), peerB.Withdraw("2001:db8::/32"))
	b.expectTable("r1", "64497 2001:db8:1::/48 5")
	b.expectTable("r1.post")
	b.expectTable("r1.rd-64500-1", "64496 10.0.0.0/8 4")
	status := b.status("r1")
	peers := status.Tables[0].Peers
	if status.Routes != 2 || status.Counts.OtherFamilies != 1 || len(peers) != 1 || peers[0].IPv6Routes != 1 {
		t.Errorf("got %+v", status)
	}
}

func TestQueriesByPrefixAndByAddress(t *testing.T) {
	b := start(t, nil)
	b.connect("r1",
		peerA.Announce("0.0.0.0/0", 1), peerA.Announce("10.0.0.0/8", 1), peerA.Announce("10.1.0.0/16", 1),
		peerB.Announce("10.1.0.0/16", 2), peerB.Announce("10.1.1.0/24", 2),
	)
	const all, a8, a16, b16, b24 = "64496 0.0.0.0/0 1", "64496 10.0.0.0/8 1", "64496 10.1.0.0/16 1",
		"64497 10.1.0.0/16 2", "64497 10.1.1.0/24 2"
	at := func(text string) []netip.Addr { return []netip.Addr{netip.MustParseAddr(text)} }
	ofA := func(e *bgp.Element) bool { return e.Peer.ASN == peerA.ASN }
	sixteen := prefixes("10.1.0.0/16")
	covering := station.Query{Prefixes: sixteen, LessSpecific: true}
	for name, c := range map[string]struct {
		query station.Query
		want  []string
	}{
		"exact":         {query: station.Query{Prefixes: sixteen}, want: []string{a16, b16}},
		"inside":        {query: station.Query{Prefixes: sixteen, MoreSpecific: true}, want: []string{a16, b16, b24}},
		"covering":      {query: covering, want: []string{all, a8, a16, b16}},
		"longest":       {query: station.Query{Addresses: at("10.1.1.1")}, want: []string{b24}},
		"of one peer":   {query: station.Query{Addresses: at("10.1.1.1"), Match: ofA}, want: []string{a16}},
		"default route": {query: station.Query{Addresses: at("11.0.0.1")}, want: []string{all}},
		"no route":      {query: station.Query{Addresses: at("2001:db8::1")}},
		"asked twice":   {query: station.Query{Addresses: at("10.1.2.1"), Prefixes: sixteen}, want: []string{a16, b16}},
	} {
		expectLines(t, name, b.find("r1", c.query), c.want...)
	}
}

func nameFarRouter(o *station.Options) {
	o.Names = map[netip.Addr]string{netip.MustParseAddr("192.0.2.7"): "far"}
}

func TestANameNeverGivesAnEmptyAnswerInSilence(t *testing.T) {
	b := start(t, nameFarRouter)
	if _, _, err := b.Choose(nil); !errors.Is(err, station.ErrNoRouters) {
		t.Errorf("with no routers: %v", err)
	}
	loc := bmptest.Peer{Type: bmptest.LocRIB, ASN: 64511}
	b.connect("post", loc.Announce("10.0.0.0/8", 1), peerA.With(bmptest.PostPolicy).Announce("10.0.0.0/8", 1))
	b.connect("loc", loc.Announce("10.0.0.0/8", 1))
	b.connect("out", peerA.With(bmptest.Out).Announce("10.0.0.0/8", 1))
	b.connect("bare")
	b.connect("gone").Close()
	b.awaitEnd("gone")
	for name, want := range map[string]string{
		"POST":     "so this is post.post; the router's tables are post.loc, post.post",
		"loc":      "so this is loc.loc",
		"bare":     "has sent no IPv4 or IPv6 route",
		"out":      "one of the tables of out: out.out",
		"loc.post": "one of the tables of loc: loc.loc",
		"gone":     "the router closed the connection",
		"far":      "has not connected since",
		"typo":     "routers: bare, loc, out, post",
	} {
		_, said, err := b.Choose([]string{name})
		if err != nil {
			said = []string{err.Error()}
		}
		if len(said) != 1 || !strings.Contains(said[0], want) {
			t.Errorf("%s: got %q, want %q", name, said, want)
		}
	}
}

func TestABadRouterLosesOnlyItsOwnSession(t *testing.T) {
	b := start(t, func(o *station.Options) {
		o.Routers = 32
		o.Tables = 2
		o.Peers = 2
		o.Routes = 3
	})
	good := b.connect("good", peerA.Announce("10.0.0.0/8", 1))
	third := bmptest.Peer{Addr: "192.0.2.3", ASN: 64498}
	out, post := peerA.With(bmptest.Out), peerA.With(bmptest.PostPolicy)
	route := func(p bmptest.Peer, n int) []byte { return p.Announce(nthPrefix(n), 1) }
	for cause, messages := range map[string][][]byte{
		"version 71":           {[]byte("GET / HTTP/1.1\r\n")},
		"bad Route Monitoring": {peerA.Update(nil, []byte{0x40, 2, 200}, mrttest.NLRI("10.0.0.0/8"))},
		"max_message_size":     {bmptest.Message(99, make([]byte, 5000))},
		"max_routes":           {route(peerA, 1), route(peerA, 2), route(peerA, 3), route(peerA, 4)},
		"max_peers":            {peerA.Up(), peerB.Up(), third.Up()},
		"max_tables":           {route(peerA, 1), route(out, 1), route(post, 1)},
		"ended the session":    {bmptest.Termination(0)},
	} {
		name := strings.ToLower(strings.ReplaceAll(cause, " ", "-"))
		bad := b.connect(name)
		bad.send(messages...)
		bad.awaitClosed()
		if got := b.awaitEnd(name); !strings.Contains(got, cause) {
			t.Errorf("got %q, want %q", got, cause)
		}
	}
	// Replaced and withdrawn routes do not count towards the limit.
	good.tell(route(peerA, 1), route(peerA, 1), route(peerA, 1), peerA.Withdraw(nthPrefix(1)), route(peerA, 2))
	b.expectTable("good", "64496 10.0.0.0/8 1", "64496 10.0.2.0/24 1")
}

func TestWhoIsRefused(t *testing.T) {
	t.Run("an address that is not listed", func(t *testing.T) {
		b := start(t, func(o *station.Options) { o.Allow = prefixes("192.0.2.0/24") })
		r := b.dial("r1")
		r.send(bmptest.Initiation("r1"))
		r.awaitClosed()
		if status := b.Status(); status.Refused != 1 || len(status.Routers) != 0 {
			t.Errorf("got %+v", status)
		}
	})
	t.Run("a connection that never finishes a message", func(t *testing.T) {
		b := start(t, func(o *station.Options) { o.FirstMessage = 10 * time.Millisecond })
		r := b.dial("r1")
		r.send([]byte{3, 0})
		r.awaitClosed()
	})
	t.Run("one router too many, unless it replaces itself", func(t *testing.T) {
		b := start(t, func(o *station.Options) { o.Routers = 1 })
		first := b.connect("r1", peerA.Announce("10.0.0.0/8", 1))
		second := b.dial("r2")
		second.send(bmptest.Initiation("r2"))
		second.awaitClosed()

		b.connect("r1", peerB.Announce("10.0.0.0/8", 1), peerB.Statistics())
		first.awaitClosed()
		b.expectTable("r1", "64497 10.0.0.0/8 1")
	})
}

func TestNames(t *testing.T) {
	t.Run("configured", func(t *testing.T) {
		b := start(t, func(o *station.Options) {
			o.Allow = nil
			o.Names = map[netip.Addr]string{netip.MustParseAddr("127.0.0.1"): "edge1"}
		})
		b.dial("edge1").tell(bmptest.Initiation("its own"))
		b.dial("edge1-127-0-0-1").tell(bmptest.Initiation("another behind that address"))
	})
	t.Run("its own, or its address", func(t *testing.T) {
		b := start(t, nameFarRouter)
		b.dial("core-1-example").tell(bmptest.Initiation("../Core 1.example"))
		b.dial("core-1-example-127-0-0-1").tell(bmptest.Initiation("core-1.example"))
		b.dial("far-127-0-0-1").tell(bmptest.Initiation("far"))
		b.dial("127-0-0-1").tell(peerA.Announce("10.0.0.0/8", 1))
	})
}

func TestRoutersOfOneAddressAndNameAreToldApartByTheirBGPID(t *testing.T) {
	b := start(t, nil)
	upAs := func(id string) []byte {
		sent := bytes.Replace(bmptest.Open(bmptest.RouterASN), mrttest.Addr("192.0.2.254"), mrttest.Addr(id), 1)
		return peerA.UpWith(sent, bmptest.Open(peerA.ASN))
	}
	hello := bmptest.Initiation("r")
	b.dial("r").tell(hello, upAs("1.1.1.1"), peerA.Announce("10.0.0.0/8", 1))
	second := b.dial("r-127-0-0-1")
	second.tell(hello, upAs("2.2.2.2"), peerA.Announce("10.0.0.0/8", 2))

	b.dial("r-127-0-0-1").tell(hello, peerB.Down(), upAs("2.2.2.2"), peerA.Announce("11.0.0.0/8", 3))
	second.awaitClosed()
	b.expectTable("r", "64496 10.0.0.0/8 1")
	b.expectTable("r-127-0-0-1", "64496 11.0.0.0/8 3")
}

func TestARouterWithNoPeersStillReplacesItsDeadSession(t *testing.T) {
	t.Parallel()
	b := start(t, nil)
	dead := b.connect("r1", peerA.Up(), peerA.Announce("10.0.0.0/8", 1))
	again := b.connect("r1")
	dead.awaitClosed()
	again.tell(peerB.Announce("10.0.0.0/8", 2))
	b.expectTable("r1", "64497 10.0.0.0/8 2")
}

func TestAStalledReaderHoldsUpNoRouterAndLearnsThatItLeft(t *testing.T) {
	b := start(t, nil)
	var table [][]byte
	for n := range 2000 {
		table = append(table, peerA.Announce(nthPrefix(n), 1))
	}
	r := b.connect("r1", table...)
	isFirst := true
	err := b.table("r1").Scan(t.Context(), func(netip.Prefix) bool { return true }, func(*bgp.Element) error {
		if isFirst {
			isFirst = false
			r.tell(table...)
			r.Close()
			b.awaitEnd("r1")
		}
		return nil
	})
	if _, isAbsent := errors.AsType[*station.AbsentError](err); !isAbsent {
		t.Errorf("got %v", err)
	}
}
