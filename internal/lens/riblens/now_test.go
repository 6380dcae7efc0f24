package riblens_test

import (
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
	"monocle/internal/bmp/bmptest"
)

var (
	firstPeer  = bmptest.Peer{Addr: "192.0.2.1", ASN: 64496}
	secondPeer = bmptest.Peer{Addr: "192.0.2.2", ASN: 64497}
)

func startStation(t *testing.T, dataDir string) *apptest.Server {
	return apptest.Start(t, apptest.Settings{"bmp.listen": "127.0.0.1:0", "data_dir": dataDir, "live.url": "off"})
}

func eventually(t *testing.T, what string, isDone func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !isDone(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting for", what)
		}
	}
}

func routerNamed(server *apptest.Server, name string) api.Router {
	for _, router := range apptest.Result[api.RIBRoutersResult](server.Post("rib.routers", `{}`)).Routers {
		if router.Name == name {
			return router
		}
	}
	return api.Router{}
}

// connectRouter returns when the server has taken in the messages.
func connectRouter(t *testing.T, server *apptest.Server, name string, messages ...[]byte) net.Conn {
	conn := must(new(net.Dialer).DialContext(t.Context(), "tcp", server.BMP))
	t.Cleanup(func() { conn.Close() })
	must(conn.Write(append(bmptest.Initiation(name), slices.Concat(messages...)...)))
	eventually(t, name, func() bool { return routerNamed(server, name).Messages == int64(1+len(messages)) })
	return conn
}

func TestTheLookingGlassFindsTheServerOfItsDataDirectory(t *testing.T) {
	dataDir := t.TempDir()
	expect := func(wantStatus int, wantOut, wantErr, command string) {
		t.Helper()
		status, stdout, stderr := monocle(t, append(strings.Fields(command), "--data-dir", dataDir)...)
		if status != wantStatus || stdout != wantOut || !strings.Contains(stderr, wantErr) {
			t.Errorf("%s: status %d\n%s%s", command, status, stdout, stderr)
		}
	}
	const start = "start 'monocle server --bmp"
	expect(1, "", start, "routers")
	expect(1, "", start, "rib now -c r1")

	server := startStation(t, dataDir)
	post := secondPeer.With(bmptest.PostPolicy)
	r1 := connectRouter(t, server, "r1",
		firstPeer.Announce("10.0.0.0/8", 1), firstPeer.Announce("10.1.0.0/16", 2), secondPeer.Announce("10.0.0.0/8", 3))
	connectRouter(t, server, "r2", post.Announce("10.0.0.0/8", 4))

	const (
		glass  = "rib now --format csv -f collector,prefix,as_path "
		header = "collector,prefix,as_path\n"
		eights = "r1,10.0.0.0/8,1\nr1,10.0.0.0/8,3\n"
		inner  = "r1,10.1.0.0/16,2\n"
	)
	expect(0, header+inner, "", glass+"-c r1 -p 10.1.2.3")
	expect(0, header+"r1,10.0.0.0/8,3\n", "", glass+"-c r1 -p 10.1.2.3 --peer-asn 64497")
	expect(0, header+eights+inner, "", glass+"-c R1 -p 10.1.2.3 --include-super")
	expect(0, header+eights, "", glass+"-c r1 -p !10.1.0.0/16")
	expect(0, header+eights, "", glass+"-c r1 -p 10.0.0.0/8,!10.1.0.0/16 --include-sub")
	expect(0, header+inner+eights, "", glass+"-c r1 --order-by prefix --order desc")
	expect(0, header, "no route matched in r1", glass+"-c r1 -p 11.0.0.1")
	expect(0, header, "no peer has a full feed", glass+"-c r1 --full-feed-only")
	expect(0, header+"r2.post,10.0.0.0/8,4\n", "r2 has no pre-policy table", glass+"-c r2")
	expect(2, "", "one of the tables of r2: r2.post", glass+"-c r2.loc")
	expect(2, "", "one of the server's routers: r1, r2", glass+"-c r1,r3")
	expect(1, "", "the server knows only r1, r2", glass+"-c r3")
	expect(1, "", "did you mean r2?", "live -c rr2")
	expect(2, "", "a table such as .post", "live -c r1.pots")
	expect(3, "", "the nearest router is r1", "search -c rr1 --start-ts 2024-01-01 -d 1m --archive "+t.TempDir())

	response := server.Request(http.MethodGet, "/metrics", "", nil)
	defer response.Body.Close()
	metrics := string(must(io.ReadAll(response.Body)))
	if !strings.Contains(metrics, `{collector="r1",router="r1"} 3`) {
		t.Errorf("the metrics lack the table:\n%s", metrics)
	}

	r1.Close()
	eventually(t, "the end of r1", func() bool { return routerNamed(server, "r1").LastError != "" })
	expect(1, "", "r1 is not connected", glass+"-c r1")
	server.Stop()
	expect(1, "", start, glass+"-c r2")
	startStation(t, dataDir)
	expect(1, "", "has not connected since the server started", glass+"-c r2")
}

func TestOnlyOneServerOfADataDirectoryRecords(t *testing.T) {
	dataDir := t.TempDir()
	first, second := startStation(t, dataDir), startStation(t, dataDir)
	connectRouter(t, first, "r1", firstPeer.Announce("10.0.0.0/8", 1))
	connectRouter(t, second, "r1", firstPeer.Announce("10.0.0.0/8", 1))
	connectRouter(t, second, "r2", firstPeer.Announce("10.0.0.0/8", 1))
	if ours, theirs := routerNamed(first, "r1"), routerNamed(second, "r1"); !ours.Recorded || theirs.RecordError == "" {
		t.Errorf("got %+v and %+v", ours, theirs)
	}
	_, stdout, stderr := monocle(t, "rib", "now", "-c", "r2", "--data-dir", dataDir)
	if !strings.Contains(stdout, "10.0.0.0/8") {
		t.Errorf("the second server was not found: %s", stderr)
	}

	first.Stop()
	connectRouter(t, second, "r3")
	if router := routerNamed(second, "r3"); !router.Recorded {
		t.Errorf("after the first server has stopped: %+v", router)
	}
}

func TestTheDemosRouterOpensNoPortAndReachesOnlyThoseWhoNameIt(t *testing.T) {
	server := apptest.StartDemo(t, nil)
	if server.BMP != "" {
		t.Error("the demo listens on", server.BMP)
	}
	named := server.Dial()
	id := named.Start("live.start", `{"collector": "demo-router", "max_results": 1}`)
	for _, e := range server.Dial().Call("live.start", `{"max_results": 4}`).Elements() {
		if strings.HasPrefix(e.Collector, "demo-router") {
			t.Errorf("got %+v", e)
		}
	}
	if routes := named.Wait(id).Elements(); len(routes) != 1 || !strings.HasPrefix(routes[0].Collector, "demo-router") {
		t.Errorf("got %+v", routes)
	}
}
