package irrlens_test

import (
	"bufio"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
	"monocle/internal/testenv"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type mirror struct {
	*apptest.Conn
	t   *testing.T
	dir string
}

func start(t *testing.T, dir string, settings apptest.Settings) mirror {
	settings["server.mrt_dirs"] = dir
	return mirror{Conn: apptest.Start(t, settings).Dial(), t: t, dir: dir}
}

// rpsl writes objects whose attributes are given with semicolons between them.
func rpsl(objects ...string) (text string) {
	for _, o := range objects {
		text += strings.ReplaceAll(o, "; ", "\n") + "\nsource: TEST\n\n"
	}
	return text
}

func (m mirror) write(name, text string) {
	if err := os.WriteFile(filepath.Join(m.dir, name), []byte(text), 0o600); err != nil {
		m.t.Fatal(err)
	}
}

func (m mirror) load(source, text, more string) apptest.Reply {
	m.write("dump", text)
	return m.Call("database.refresh", `{"source":"irr","irr_source":%q,"from":"dump"%s}`, source, more)
}

// expect checks that a reply's result or error contains want.
func (m mirror) expect(reply apptest.Reply, want string) {
	m.t.Helper()
	if got := reply.Error.Message + string(reply.Result); !strings.Contains(got, want) {
		m.t.Errorf("got %.500s, want %s", got, want)
	}
}

func (m mirror) keys(params string) (keys string) {
	m.t.Helper()
	for _, o := range apptest.Result[api.IRRLookupResult](m.Call("irr.lookup", params)).Objects {
		keys += " " + o.Source + ":" + o.PK
	}
	return strings.TrimSpace(keys)
}

func (m mirror) events(after, n int) (all string) {
	reply := m.Call("subscribe", `{"topic":"irr.updates","after_seq":%d,"max_results":%d}`, after, n)
	for _, batch := range reply.Stream {
		for _, e := range apptest.Decode[struct {
			Events []struct{ Data api.IRRChange }
		}](m.t, batch).Events {
			all += fmt.Sprintf("%s %s %s;", e.Data.Operation, e.Data.PK, e.Data.Origin)
		}
	}
	return all
}

func TestTheSharedDumpsLoadWhole(t *testing.T) {
	if testenv.Race() {
		t.Skip("too slow under the race detector")
	}
	m := start(t, testenv.Data(t, "irr"), apptest.Settings{})
	m.Call("database.refresh", `{"source":"irr","irr_source":"ripe-nonauth",`+
		`"from":["ripe-nonauth.db.route.gz","ripe-nonauth.db.route6.gz","ripe-nonauth.db.aut-num.gz"]}`)
	m.Call("database.refresh", `{"source":"irr","irr_source":"RIPE","from":"ripe.db.as-set.gz"}`)
	var got string
	for _, s := range apptest.Result[api.IRRSourcesResult](m.Call("irr.sources", `{}`)).Sources {
		got += fmt.Sprintln(s.Name, s.Counts, s.Skipped)
	}
	if want := "RIPE map[as-set:25174] 0\nRIPE-NONAUTH map[aut-num:2109 route:52082 route6:1356] 0\n"; got != want {
		t.Errorf("got %s", got)
	}
	if got := m.keys(`{"prefix":"63.105.192.1","mode":"covering"}`); got != "RIPE-NONAUTH:63.105.192.0/20AS4663" {
		t.Errorf("got %s", got)
	}
}

func TestLookups(t *testing.T) {
	m := start(t, t.TempDir(), apptest.Settings{})
	m.Call("irr.lookup", `{"key":"x"}`).Fails(api.ErrorCodeNotInitialized)
	m.expect(m.load("B", rpsl(
		"route: 10.0.0.0/8; origin: AS1", "route: 10.1.0.0/16; origin: AS2",
		"route6: 2001:db8::/32; origin: AS1",
		"aut-num: AS1; descr: caf\xe9", "route: nonsense", "aut-num: as1; descr: again"), ""),
		"4 objects loaded, 2 skipped")
	m.load("A", rpsl("route: 10.0.0.0/8; origin: AS1"), "")
	for params, want := range map[string]string{
		`{"key":" 10.0.0.0/8as1"}`:                                "A:10.0.0.0/8AS1 B:10.0.0.0/8AS1",
		`{"prefix":"10.0.0.0/8","sources":"b,a"}`:                 "B:10.0.0.0/8AS1 A:10.0.0.0/8AS1",
		`{"prefix":"10.1.2.3","mode":"covering","sources":["B"]}`: "B:10.0.0.0/8AS1 B:10.1.0.0/16AS2",
		`{"prefix":"10.0.0.0/9","mode":"covered"}`:                "B:10.1.0.0/16AS2",
		`{"origin_asn":"AS1","object_classes":"ROUTE6"}`:          "B:2001:DB8::/32AS1",
		`{"key":"' OR 1=1 --"}`:                                   "",
	} {
		if got := m.keys(params); got != want {
			t.Errorf("%s: got %s", params, got)
		}
	}
	m.expect(m.Call("irr.lookup", `{"key":"AS1"}`), `"descr":["café"]`)
	m.expect(m.Call("irr.lookup", `{"key":"AS1","sources":"C"}`), "a source that is loaded (A, B)")
	m.expect(m.Call("irr.lookup", `{"key":"AS1","object_classes":"rout"}`), "a class of RPSL")
	m.Call("irr.lookup", `{}`).Fails(api.ErrorCodeInvalidParams)
}

func TestLookupsByTextAndAttributes(t *testing.T) {
	m := start(t, t.TempDir(), apptest.Settings{})
	m.load("A", rpsl(
		"route: 10.1.0.0/16; origin: AS1; mnt-by: M-B, M-C; descr: café",
		"route: 10.2.0.0/16; origin: AS1",
		"route: 10.3.0.0/16; origin: AS1; mnt-by: M-A, M-D"), "")
	for query, want := range map[string]string{
		`"where":[{"field":"object_text","contains":"CAFE"}]`:         "1",
		`"where":[{"field":"parsed_data","value":"m-d"}]`:             "3",
		`"where":[{"field":"parsed_data.origin","value":"as1"}]`:      "123",
		`"where":[{"field":"parsed_data.descr","value":"m-d"}]`:       "",
		`"where":[{"field":"parsed_data.mnt-by","is_null":true}]`:     "2",
		`"where":[{"field":"prefix","range":{"from":"10.2.0.0/16"}}]`: "23",
		`"sort":[{"field":"parsed_data.mnt-by"}]`:                     "312",
		`"sort":[{"field":"parsed_data.mnt-by","descending":true}]`:   "312",
		`"sort":[{"field":"prefix","descending":true}],"offset":1`:    "21",
	} {
		keys := m.keys(`{"origin_asn":1,` + query + `}`)
		if got := strings.NewReplacer("A:10.", "", ".0.0/16AS1", "", " ", "").Replace(keys); got != want {
			t.Errorf("%s: got %s, want %s", query, got, want)
		}
	}
	m.Call("irr.lookup", `{"origin_asn":1,"sort":[{"field":"parsed_data.a'b"}]}`).Fails(api.ErrorCodeInvalidParams)
}

func TestExpansion(t *testing.T) {
	m := start(t, t.TempDir(), apptest.Settings{})
	m.load("Z", rpsl("as-set: AS-B; members: AS9"), "")
	m.load("A", rpsl(
		"as-set: AS-A; members: AS1, as-b, AS-GONE; mbrs-by-ref: GOOD-MNT", "as-set: AS-B; members: AS2, AS-A, AS-B",
		"aut-num: AS3; member-of: AS-A; mnt-by: good-mnt", "aut-num: AS4; member-of: AS-A, AS-B; mnt-by: OTHER-MNT",
		"route: 10.1.0.0/16; origin: AS1", "route6: 2001:db8::/32; origin: AS2",
		"route: 10.4.0.0/16; origin: AS4; member-of: RS-B",
		"route-set: RS-A; members: 192.0.2.0/24^+, RS-B^17-18, AS1^-; mp-members: 2001:db8:1::/48",
		"as-set: AS-C; members: Z::AS-B",
		"route-set: RS-B; members: 10.9.0.0/16, 10.8.0.0/24, RS-A; mbrs-by-ref: ANY"), "")
	for params, want := range map[string]string{
		`{"name":"as-a"}`:                                "[1 2 3] [] [AS-GONE]",
		`{"name":"AS-A","to":"prefixes"}`:                "[1 2 3] [10.1.0.0/16 2001:db8::/32] [AS-GONE]",
		`{"name":"AS-A","to":"prefixes","ip_version":6}`: "[1 2 3] [2001:db8::/32] [AS-GONE]",
		`{"name":"AS-B","sources":"Z,A"}`:                "[9] [] []",
		`{"name":"AS-C"}`:                                "[9] [] []",
		`{"name":"AS4","to":"prefixes"}`:                 "[4] [10.4.0.0/16] []",
		`{"name":"RS-A"}`: "[1] [10.1.0.0/16^17-32 10.4.0.0/16^17-18 " +
			"10.9.0.0/16^17-18 192.0.2.0/24^24-32 2001:db8:1::/48] []",
	} {
		x := apptest.Result[api.IRRExpandResult](m.Call("irr.expand", params))
		prefixes := apptest.Decode[[]string](t, x.Prefixes)
		if got := fmt.Sprint(x.ASNs, prefixes, x.Missing); got != want || x.Complete != (len(x.Missing) == 0) {
			t.Errorf("%s: got %s", params, got)
		}
	}
	m.Call("irr.expand", `{"name":"AS-GONE"}`).Fails(api.ErrorCodeInvalidParams)
}

func TestALaterDumpIsADifference(t *testing.T) {
	m := start(t, t.TempDir(), apptest.Settings{})
	m.load("TEST", rpsl("mntner: A; auth: MD5-PW one", "mntner: B", "mntner: C"), "")
	later := rpsl("mntner: A; auth: MD5-PW two", "mntner: B; descr: new", "mntner: D", "mntner: D; descr: twice")
	m.expect(m.load("TEST", later, ""),
		"2 added or changed, 1 deleted, 1 skipped")
	m.load("TEST", rpsl("mntner: E"), `,"reload":true`)
	const want = "full_reload  ;add_or_update B mirror;add_or_update D mirror;delete C mirror;full_reload  ;"
	if got := m.events(0, 5); got != want {
		t.Error(got)
	}

	var many []string
	for i := range 300 {
		many = append(many, fmt.Sprintf("mntner: M%d", i))
	}
	whole := rpsl(many...)
	m.load("TEST", whole, "")
	m.expect(m.load("TEST", whole[:len(whole)-10], ""), "cut short")
	m.expect(m.load("TEST", rpsl(many[:100]...), ""), "100 mntner objects where there were 300")
	m.expect(m.load("TEST", "ASN,IP Prefix\n\nAS1,10.0.0.0/8\n", ""), "not the right data")
	m.expect(m.Call("irr.sources", `{}`), `"count":300`)
	m.expect(m.load("TEST", rpsl(many[:100]...), `,"force":true`), "200 deleted")
}

func TestFollowingNRTM(t *testing.T) {
	listener, _ := net.Listen("tcp", "127.0.0.1:0")
	defer listener.Close()
	queries, replies := make(chan string, 100), make(chan string, 100)
	defer close(replies)
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			query, _ := bufio.NewReader(conn).ReadString('\n')
			queries <- query
			fmt.Fprint(conn, <-replies)
			conn.Close()
		}
	}()
	dir := t.TempDir()
	settings := apptest.Settings{
		"data_dir": t.TempDir(), "irr.source.test.from": filepath.Join(dir, "test.db"),
		"irr.source.test.serial_from": filepath.Join(dir, "serial"), "irr.source.test.nrtm": listener.Addr().String(),
	}
	m := start(t, dir, settings)
	m.write("test.db", rpsl("mntner: A"))
	m.write("serial", "\uFEFF10\r\n")
	m.expect(m.Call("database.refresh", `{"source":"irr"}`), "1 objects loaded, at serial 10")

	changes := "%START Version: 3 TEST 11-14\n\nADD 11\n\n" + rpsl("mntner: B") +
		"ADD 12\n\nbad\n\nDEL 13\n\n" + rpsl("mntner: a")
	for _, step := range []struct{ reply, firstSerial, want string }{
		{changes, "11", "before its %END"},
		{"%ERROR:401: invalid range: Not within 50-60\n", "11", "so its dump is used"},
		{changes + "%END TEST\n", "11", "1 added or changed, 1 deleted, 1 skipped, at serial 14"},
		{"%ERROR:401: invalid range: Not within 1-14\n", "15", "no changes, at serial 14"},
	} {
		replies <- step.reply
		m.expect(m.Call("database.refresh", `{"source":"irr"}`), step.want)
		if got := <-queries; got != "-g TEST:3:"+step.firstSerial+"-LAST\n" {
			t.Errorf("asked %q", got)
		}
	}
	m.expect(m.Call("database.refresh", `{"source":"irr","force":true}`), "1 added or changed, 1 deleted, at serial 10")

	settings["refresh.scheduled"] = "irr"
	settings["irr.poll_interval"] = "10ms"
	replies <- "% Warning: there are no newer updates available\n"
	replies <- "%START Version: 3 TEST 11-11\n\nADD 11\n\n" + rpsl("mntner: Z") + "%END TEST\n"
	const want = "add_or_update B mirror;delete A mirror;add_or_update A mirror;delete B mirror;add_or_update Z mirror;"
	if got := start(t, dir, settings).events(1, 5); got != want {
		t.Error(got)
	}
}

func TestHiding(t *testing.T) {
	dir := t.TempDir()
	settings := apptest.Settings{
		"data_dir":           t.TempDir(),
		"irr.rpki_aware":     "true",
		"irr.scope_prefixes": "10.1.0.0/16",
		"irr.scope_asns":     "64512-65534",
	}
	m := start(t, dir, settings)
	m.load("TEST", rpsl("route: 10.0.0.0/8; origin: AS1", "aut-num: AS65000", "route: 192.0.2.0/24; origin: AS1"), "")
	for _, roa := range []string{"AS2,192.0.2.0/24,24", "AS1,192.0.2.0/24,24"} {
		m.write("vrps", "ASN,IP Prefix,Max Length\n"+roa+"\n")
		m.Call("database.refresh", `{"source":"rpki","from":"vrps"}`)
	}
	if got := m.keys(`{"origin_asn":1}`) + m.keys(`{"key":"AS65000"}`); got != "TEST:192.0.2.0/24AS1" {
		t.Error(got)
	}
	settings["irr.scope_prefixes"] = "192.0.0.0/8"
	const want = "delete 192.0.2.0/24AS1 rpki_status;add_or_update 192.0.2.0/24AS1 rpki_status;" +
		"add_or_update 10.0.0.0/8AS1 scope_filter;delete 192.0.2.0/24AS1 scope_filter;"
	if got := start(t, dir, settings).events(1, 4); got != want {
		t.Error(got)
	}
	m.expect(m.Call("irr.sources", `{}`), `"hidden":2`)
}

func TestInspectPointsOutDisagreements(t *testing.T) {
	c := apptest.StartDemo(t, nil).Dial()
	for query, want := range map[string]string{
		"AS64500": "2001:db8:5100::/48 64500 [rpki_invalid only_covered][];" +
			"198.51.100.0/24 64500 [][];2001:db8:5000::/36 64500 [][];",
		"AS65536":          "203.0.113.128/25 65536 [other_origin][64498];2001:db8:7000::/44 65536 [not_registered][];",
		"198.51.100.1":     "198.51.100.0/25 64511 [rpki_invalid not_announced][];198.51.100.0/24 64500 [][];",
		"203.0.113.128/25": "203.0.113.128/25 65536 [other_origin][64498];203.0.113.128/25 64498 [not_announced][];",
	} {
		var got string
		inspection := apptest.Result[api.Inspection](c.Call("inspect.query", `{"query":%q}`, query))
		for _, r := range inspection.Sections.IRR.Routes {
			got += fmt.Sprintf("%s %d %v%v;", r.Prefix, r.ASN, r.Disagreements, r.OtherOrigins)
		}
		if got != want {
			t.Errorf("%s: got %s", query, got)
		}
	}
}
