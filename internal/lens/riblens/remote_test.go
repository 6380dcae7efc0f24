package riblens_test

import (
	"net/http"
	"net/netip"
	"strings"
	"testing"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
	"monocle/internal/bgp"
	"monocle/internal/history/archive/archivetest"
	"monocle/internal/history/rib"
	"monocle/internal/mrt"
)

// serve starts an archive server with the files, and connects to a Monocle server that reads from it.
func serve(t *testing.T, files ...archivetest.File) (*archivetest.Server, *apptest.Conn) {
	server := archivetest.Start(t, files...)
	settings := apptest.Settings{
		"search.broker_url":     server.BrokerURL,
		"search.ris_url":        server.URL,
		"search.routeviews_url": server.URL,
	}
	return server, apptest.Start(t, settings).Dial()
}

func dumpFile(t *testing.T, updates ...[]byte) archivetest.File {
	return archivetest.File{Collector: "rrc00", RIB: true, Start: at("08:00:00"), Data: dumpOf(t, updates...)}
}

func updateFile(clock string, data []byte) archivetest.File {
	return archivetest.File{Collector: "rrc00", Start: at(clock), Data: data}
}

func TestASlowFileKeepsItsTurnAndALostOneIsNamed(t *testing.T) {
	slow := updateFile("08:00:00", update("08:01:00", 2, 2))
	lost := updateFile("08:05:00", update("08:06:00", 1, 0))
	last := updateFile("08:10:00", update("08:11:00", 2, 3))
	server, conn := serve(t, dumpFile(t, update("08:00:00", 1, 1)), slow, lost, last)
	server.Inject(slow.Path(), archivetest.Busy)
	server.Inject(lost.Path(), archivetest.Status(http.StatusNotFound))

	reply := conn.Call("rib.start", `{"time":"2024-03-01T08:12:00Z"}`)
	result := apptest.Result[api.RIBResult](reply)
	table := result.Tables[0]
	if got := routes(reply); got != "1:1 2:3" || result.Complete || len(table.Updates) != 2 {
		t.Errorf("got %q: %s", got, reply.Result)
	}
	if n := server.Pending(); n > 0 {
		t.Errorf("%d faults were never met", n)
	}
	if len(table.Gaps) != 1 {
		t.Fatalf("want one gap, got %s", reply.Result)
	}
	if gap := table.Gaps[0]; gap.StartTS != "2024-03-01T08:05:00Z" || !strings.HasSuffix(gap.URL, lost.Path()) {
		t.Errorf("the gap is %+v", gap)
	}
}

func TestCancelEndsAStalledDownload(t *testing.T) {
	stalled := updateFile("08:00:00", update("08:01:00", 2, 2))
	server, conn := serve(t, dumpFile(t, update("08:00:00", 1, 1)), stalled)
	asked := make(chan struct{})
	server.Inject(stalled.Path(), func(w http.ResponseWriter, r *http.Request, serve http.HandlerFunc) {
		close(asked)
		archivetest.Stall(w, r, serve)
	})

	id := conn.Start("rib.start", `{"time":"2024-03-01T08:03:00Z"}`)
	opID := conn.Next(id).OpID
	<-asked
	apptest.Result[api.CancelResult](conn.Call("rib.cancel", `{"op_id":%q}`, opID))
	conn.Wait(id).Fails(api.ErrorCodeOperationCancelled)
}

func TestFullFeedOnlyKeepsEveryFamilyOfAFullPeer(t *testing.T) {
	smallPeerRoute := bgp.Element{
		Time:   at("08:00:00").UnixMicro(),
		Peer:   bgp.Peer{Addr: netip.MustParseAddr("192.0.2.2"), ASN: 7},
		Prefix: netip.MustParsePrefix("10.7.0.0/16"),
		Attrs:  must(new(bgp.Builder).Path(bgp.Sequence(7)).Attrs()),
	}
	data := must(mrt.AppendUpdate(update("08:00:00", 1, 1), &smallPeerRoute))

	// The other peer has a full feed in IPv6 only.
	fullPeerRoute := smallPeerRoute
	fullPeerRoute.Peer = peer
	fullPeerRoute.NextHop = netip.MustParseAddr("2001:db8::1")
	for n := range rib.FullFeedIPv6 {
		addr := netip.AddrFrom16([16]byte{0x20, byte(n >> 16), byte(n >> 8), byte(n)})
		fullPeerRoute.Prefix = netip.PrefixFrom(addr, 32)
		data = must(mrt.AppendUpdate(data, &fullPeerRoute))
	}

	_, conn := serve(t, dumpFile(t, data), updateFile("08:00:00", update("08:01:00", 2, 2)))
	reply := conn.Call("rib.start", `{"time":"2024-03-01T08:03:00Z","full_feed_only":true,"filters":{"ip_version":4}}`)
	if got := routes(reply); got != "1:1 2:2" || apptest.Result[api.RIBResult](reply).SuccessfulFiles != 2 {
		t.Errorf("got %q: %s", got, reply.Result)
	}
}
