package inspectlens_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
	"monocle/internal/dataset/datasettest"
	"monocle/internal/lens/listing"
	"monocle/internal/testenv"
)

var sources = map[string]string{
	"asinfo": `{"asn":1,"name":"ALPHA - Alpha Networks","country":"NL","peeringdb":{"name":"AlphaNet"},` +
		`"hegemony":{"ipv4":0.5,"ipv6":0},"population":{"user_count":9}}
{"asn":2,"name":"BETALPHA","country":"DE","as2org":{"org_id":"B","org_name":"Bêta 1 A/S"}}
{"asn":3,"name":"ALPHA-3","country":"NL"}
`,
	"pfx2as": "0.0.0.0\t0\t3\n11.0.0.0\t8\t2\n11.1.0.0\t16\t1\n11.1.2.0\t24\t1\n" +
		"11.2.0.0\t16\t1_3\n11.3.0.0\t16\t2,3\n2a00::\t32\t1\n",
	"as2rel": `[{"asn1":2,"asn2":1,"rel":0,"peers_count":8,"paths_count":8},
{"asn1":2,"asn2":1,"rel":1,"peers_count":8,"paths_count":8},
{"asn1":1,"asn2":3,"rel":0,"peers_count":2,"paths_count":2},{"asn1":1,"asn2":3,"rel":1,"peers_count":2,"paths_count":2},
{"asn1":1,"asn2":4,"rel":0,"peers_count":1,"paths_count":1},{"asn1":4,"asn2":1,"rel":0,"peers_count":1,"paths_count":1},
{"asn1":1,"asn2":5,"rel":0,"peers_count":4,"paths_count":4}]`,
	"rpki": `{"roas":[{"asn":1,"prefix":"11.1.0.0/16","maxLength":16,"ta":"ripe"},
{"asn":1,"prefix":"2a00::/32","maxLength":32,"ta":"ripe"},
{"asn":2,"prefix":"11.3.0.0/16","maxLength":16,"ta":"ripe"}],
"aspas":[{"customer_asid":1,"providers":[2]},{"customer_asid":2,"providers":[0]}]}`,
}

// start serves only the named datasets.
func start(t *testing.T, settings apptest.Settings, names ...string) *apptest.Conn {
	dir := t.TempDir()
	settings["server.mrt_dirs"] = dir
	c := apptest.Start(t, settings).Dial()
	for _, name := range names {
		path := filepath.Join(dir, name)
		if err := os.WriteFile(path, []byte(sources[name]), 0o600); err != nil {
			t.Fatal(err)
		}
		apptest.Result[api.DatabaseRefreshResult](c.Call("database.refresh", `{"source":%q,"from":%q}`, name, path))
	}
	return c
}

func startFull(t *testing.T) *apptest.Conn {
	return start(t, apptest.Settings{}, "asinfo", "pfx2as", "as2rel", "rpki")
}

func query(c *apptest.Conn, params string, args ...any) api.InspectQueryResult {
	return apptest.Result[api.InspectQueryResult](c.Call("inspect.query", params, args...))
}

// expect compares values, printed in a row, with want.
func expect(t *testing.T, want string, values ...any) {
	t.Helper()
	if got := strings.TrimSpace(fmt.Sprintln(values...)); got != want {
		t.Errorf("\n got %s\nwant %s", got, want)
	}
}

func routes(list []api.Announcement) []string {
	return listing.Map(list, func(a api.Announcement) string {
		return fmt.Sprintf("%s,%s,%s%s", a.Prefix, a.Name, a.RPKI, a.Cause)
	})
}

func neighbours(list []api.Neighbour) []string {
	return listing.Map(list, func(n api.Neighbour) string {
		return fmt.Sprintf("%d,%s,%v", n.ASN, n.Name, *n.Percentage)
	})
}

func numbers(list []api.ASSummary) []uint32 {
	return listing.Map(list, func(a api.ASSummary) uint32 { return a.ASN })
}

func TestAnAS(t *testing.T) {
	c := startFull(t)
	r := query(c, `{"query":"as1"}`)
	s := r.Sections
	expect(t, "as1 asn 1 ALPHA NL [] false",
		r.Query, r.QueryType, *r.ASN, r.Name, r.Country, r.MissingDatasets, r.Stale)
	expect(t, "Alpha Networks Netherlands AlphaNet 0.5 9",
		s.Basic.OrgName, s.Basic.CountryName, s.Basic.Peeringdb.Name,
		s.Basic.Hegemony.IPv4, s.Basic.Population.UserCount)
	expect(t, "[11.1.2.0/24,ALPHA,invalidtoo_long 11.1.0.0/16,ALPHA,valid "+
		"11.2.0.0/16,ALPHA,notfound 2a00::/32,ALPHA,valid]",
		routes(s.Prefixes.Prefixes))
	expect(t, "4 3 1 {2 1 1}",
		s.Prefixes.PrefixCount, s.Prefixes.IPv4Count, s.Prefixes.IPv6Count, *s.Prefixes.Validation)
	expect(t, "[2,BETALPHA,100] [3,ALPHA-3,25]",
		neighbours(s.Connectivity.Upstreams), neighbours(s.Connectivity.Downstreams))
	expect(t, "2 5 4", len(s.Connectivity.Peers), s.Connectivity.Peers[0].ASN, s.Connectivity.Peers[1].ASN)
	expect(t, "2 11.1.0.0/16 BETALPHA", s.RPKI.ROACount, s.RPKI.ROAs[0].Prefix, s.RPKI.ASPA.Providers[0].Name)

	expect(t, "[]", query(c, `{"query":2}`).Sections.RPKI.ASPA.Providers)
	unlisted := query(c, `{"query":99}`).Sections
	expect(t, "<nil> <nil> 0", unlisted.Basic, unlisted.RPKI.ASPA, unlisted.Prefixes.PrefixCount)
}

func TestLimitsCutListsButNotTotals(t *testing.T) {
	c := startFull(t)
	for _, limits := range []string{
		`"limits":{"roas":1,"prefixes":2,"connectivity":1,"search":2}`,
		`"max_roas":1,"max_prefixes":2,"max_neighbors":1,"max_search_results":2,"limits":{"roas":0}`,
	} {
		r := query(c, `{"queries":[1,"alpha"],%s}`, limits)
		s, found := r.Sections, r.Queries[1].Sections.Search
		expect(t, "1 2 2 4 1 2 [1 3] 3",
			len(s.RPKI.ROAs), s.RPKI.ROACount, len(s.Prefixes.Prefixes), s.Prefixes.PrefixCount,
			len(s.Connectivity.Peers), s.Connectivity.PeerCount, numbers(found.Results), found.Total)
	}
	for _, key := range []string{"sections", "select"} {
		r := query(c, `{"query":1,%q:["rpki"]}`, key)
		expect(t, "ALPHA <nil> <nil> <nil> 2",
			r.Name, r.Sections.Basic, r.Sections.Prefixes, r.Sections.Connectivity, r.Sections.RPKI.ROACount)
	}
}

func TestAPrefix(t *testing.T) {
	c := startFull(t)
	r := query(c, `{"query":"11.1.9.9/16"}`)
	s := r.Sections
	expect(t, "prefix 11.1.0.0/16 1 ALPHA 1", r.QueryType, r.Prefix, *r.ASN, r.Name, s.RPKI.ROACount)
	expect(t, "[11.1.0.0/16,ALPHA,valid] [11.0.0.0/8,BETALPHA,notfound] [11.1.2.0/24,ALPHA,invalidtoo_long]",
		routes(s.Route.Origins), routes(s.Route.LessSpecifics), routes(s.Prefixes.Prefixes))

	r = query(c, `{"query":"11.2.0.1"}`)
	expect(t, "<nil> [11.2.0.0/16,ALPHA,notfound 11.2.0.0/16,ALPHA-3,notfound]",
		r.ASN, routes(r.Sections.Route.Origins))
	member := query(c, `{"query":"11.3.0.1"}`).Sections.Route.Origins[0]
	expect(t, "2 true invalid", member.ASN, member.InSet, member.RPKI)
	expect(t, "[]", query(c, `{"query":"12.0.0.1"}`).Sections.Route.Origins) // though there is a default route
	r = query(c, `{"query":"0.0.0.0/0"}`)
	expect(t, "<nil> 1", r.Sections.Prefixes, len(r.Notes))
}

func TestHowAQueryIsRead(t *testing.T) {
	c := startFull(t)
	for text, want := range map[string]api.QueryType{
		"AS 1": "asn", "1.10": "asn", "2A00::1": "prefix", "::ffff:11.1.0.1": "prefix",
		"A/S": "name", "as1-net": "name", "cafe": "name", "3com": "name",
	} {
		expect(t, string(want), query(c, `{"query":%q}`, text).QueryType)
	}
	for _, params := range []string{
		`{}`, `{"query":" "}`, `{"queries":[1,""]}`, `{"query":"AS0"}`,
		`{"query":"4294967296"}`, `{"query":"11.1.2/24"}`, `{"query":"11.1/16"}`,
		`{"query":"11.1.2.0/33"}`, `{"query":"2a00:::1"}`,
		`{"query":"alpha","query_type":"asn"}`,
		`{"country":"zz"}`, `{"country":"united"}`,
	} {
		c.Call("inspect.query", "%s", params).Fails(api.ErrorCodeInvalidParams)
	}
	for params, want := range map[string]string{
		`{"query":"1","query_type":"name"}`:          "name [2]",
		`{"query":"alpha","country":"germany"}`:      "name [2]",
		`{"queries":[],"country":"nl"}`:              "country [1 3]",
		`{"query":"NLD","query_type":"country"}`:     "country [1 3]",
		`{"query":"nobody","sections":["prefixes"]}`: "name []",
	} {
		r := query(c, "%s", params)
		expect(t, want, r.QueryType, numbers(r.Sections.Search.Results))
	}
}

func TestItGivesWhatItHasAndNamesWhatItLacks(t *testing.T) {
	c := start(t, apptest.Settings{}, "pfx2as")
	r := query(c, `{"query":1}`)
	expect(t, "[asinfo rpki as2rel] <nil> 11.1.0.0/16,,",
		r.MissingDatasets, r.Sections.Prefixes.Validation, routes(r.Sections.Prefixes.Prefixes)[0])
	for params, want := range map[string]string{
		`{"query":"alpha"}`:                       "refresh asinfo",
		`{"query":1,"sections":["rpki"]}`:         "refresh rpki",
		`{"query":1,"sections":["rpki","basic"]}`: "asinfo, rpki",
	} {
		e := c.Call("inspect.query", "%s", params).Fails(api.ErrorCodeNotInitialized)
		if !strings.Contains(e.Message, want) {
			t.Errorf("%s: %q does not say %q", params, e.Message, want)
		}
	}

	c = start(t, apptest.Settings{}, "asinfo")
	c.Call("inspect.query", `{"query":"11.1.0.1"}`).Fails(api.ErrorCodeNotInitialized)
	r = query(c, `{"query":"10.0.0.1"}`)
	expect(t, "private use (RFC 1918) [pfx2as rpki]", r.Reserved, r.MissingDatasets)
}

func TestStaleDataIsServedAndNamed(t *testing.T) {
	c := start(t, apptest.Settings{"pfx2as.cache_ttl_secs": "1ms"}, "pfx2as", "asinfo")
	time.Sleep(5 * time.Millisecond)
	r := query(c, `{"query":1}`)
	expect(t, "true [pfx2as] 4", r.Stale, r.StaleDatasets, r.Sections.Prefixes.PrefixCount)
}

func TestSearchPagesWithATrueTotal(t *testing.T) {
	c := start(t, apptest.Settings{}, "asinfo")
	search := func(params string, args ...any) api.InspectSearchResult {
		return apptest.Result[api.InspectSearchResult](c.Call("inspect.search", params, args...))
	}
	r := search(`{"query":"ALPHA","country":null,"limit":2}`)
	expect(t, "[1 3] 2 3", numbers(r.Results), r.Count, r.Total)
	expect(t, "[2]", numbers(search(`{"query":"ALPHA","limit":2,"cursor":%q}`, r.NextCursor).Results))
	expect(t, "[3 1]", numbers(search(`{"country":"Netherlands","sort":[{"field":"asn","descending":true}]}`).Results))
	expect(t, "[1 2]", numbers(search(`{"query":"1"}`).Results))
	expect(t, "[3]", numbers(search(`{"query":"3"}`).Results)) // once, though it matches both ways
	c.Call("inspect.search", `{}`).Fails(api.ErrorCodeInvalidParams)
}

func TestAnAnswerTooLargeIsRefused(t *testing.T) {
	if testenv.Race() {
		t.Skip("too slow under the race detector")
	}
	var names strings.Builder
	for asn := range 2600 {
		fmt.Fprintf(&names, "%d NET, NL\n", asn)
	}
	c := apptest.Start(t, apptest.Settings{"asinfo.from": datasettest.File(t, names.String())}).Dial()
	apptest.Result[api.InspectRefreshResult](c.Call("inspect.refresh", `{}`))
	reply := c.Call("inspect.query", `{"queries":["net"%s],"limits":{"search":0}}`, strings.Repeat(`,"net"`, 99))
	e := reply.Fails(api.ErrorCodeInvalidParams)
	expect(t, "true", strings.Contains(e.Message, "lower the limits"))
}
