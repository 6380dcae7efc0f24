package pfx2aslens_test

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
	"monocle/internal/dataset/datasettest"
)

const table = `prefix,asn,count
0.0.0.0/0,64511,1
10.0.0.0/8,64496,30
10.1.0.0/24,"64497_64498,64499",20
10.1.1.0/24,64497,5
2001:db8::/32,64497,9
`

func load(t *testing.T, c *apptest.Conn, source, content string) string {
	t.Helper()
	path := datasettest.File(t, content)
	apptest.Result[api.DatabaseRefreshResult](c.Call("database.refresh", `{"source": %q, "from": %q}`, source, path))
	return path
}

func dial(t *testing.T, ttl string) *apptest.Conn {
	t.Helper()
	settings := apptest.Settings{"server.mrt_dirs": filepath.Dir(t.TempDir()), "pfx2as.cache_ttl_secs": ttl}
	return apptest.Start(t, settings).Dial()
}

func lookup(c *apptest.Conn, params string, args ...any) api.Pfx2ASLookupResult {
	return apptest.Result[api.Pfx2ASLookupResult](c.Call("pfx2as.lookup", params, args...))
}

func summary(r api.Pfx2ASLookupResult) string {
	text := fmt.Sprint(r.MatchType, " ", r.Prefix, " ", r.ASNs, ":")
	for _, route := range r.Results {
		text += " " + route.Prefix
	}
	return text
}

func TestLookup(t *testing.T) {
	c := dial(t, "3600")
	c.Call("pfx2as.lookup", `{"prefix": "10.0.0.1"}`).Fails(api.ErrorCodeNotInitialized)
	load(t, c, "pfx2as", table)
	for _, test := range []struct{ params, want string }{
		{
			params: `{"prefix": "10.1.1.9"}`,
			want:   "longest 10.1.1.0/24 [64497]: 10.1.1.0/24",
		},
		{
			params: `{"prefix": "10.1.0.0/16"}`,
			want:   "longest 10.0.0.0/8 [64496]: 10.0.0.0/8",
		},
		{
			params: `{"prefix": "192.0.2.1/24"}`,
			want:   "longest 192.0.2.0/24 []:",
		},
		{
			params: `{"prefix": "0.0.0.0/0"}`,
			want:   "longest 0.0.0.0/0 [64511]: 0.0.0.0/0",
		},
		{
			params: `{"prefix": "10.1.0.0/16", "mode": "exact"}`,
			want:   "exact 10.1.0.0/16 []:",
		},
		{
			params: `{"prefix": "10.1.1.0/24", "mode": "covering"}`,
			want:   "covering 10.1.1.0/24 []: 0.0.0.0/0 10.0.0.0/8 10.1.1.0/24",
		},
		{
			params: `{"prefix": "10.0.0.0/8", "mode": "covered"}`,
			want:   "covered 10.0.0.0/8 []: 10.0.0.0/8 10.1.0.0/24 10.1.1.0/24",
		},
		{
			params: `{"prefix": "10.0.0.0/8", "mode": "covered", "asn": 64499}`,
			want:   "covered 10.0.0.0/8 []: 10.1.0.0/24",
		},
		{
			params: `{"asn": "AS64497"}`,
			want:   "origin  []: 10.1.0.0/24 10.1.1.0/24 2001:db8::/32",
		},
		{
			params: `{"asn": 64497, "sort": [{"field": "observers"}]}`,
			want:   "origin  []: 10.1.1.0/24 2001:db8::/32 10.1.0.0/24",
		},
		{
			params: `{"asn": 64497, "where": [{"field": "ip_version", "value": 6}]}`,
			want:   "origin  []: 2001:db8::/32",
		},
	} {
		if got := summary(lookup(c, "%s", test.params)); got != test.want {
			t.Errorf("%s: got %q, want %q", test.params, got, test.want)
		}
	}
	c.Call("pfx2as.lookup", `{}`).Fails(api.ErrorCodeInvalidParams)
}

func TestAnswerGivesItsSourceObserversSetsAndNames(t *testing.T) {
	c := dial(t, "3600")
	path := load(t, c, "pfx2as", table)
	load(t, c, "asinfo", "64497 EXAMPLE, NL\n")
	r := lookup(c, `{"prefix": "10.1.0.1", "show_name": true}`)
	want := []api.Pfx2ASOrigin{
		{ASN: 64497, Name: "EXAMPLE", Observers: 20},
		{ASN: 64498, InSet: true, Observers: 20},
		{ASN: 64499, InSet: true, Observers: 20},
	}
	route := r.Results[0]
	if !slices.Equal(route.Origins, want) || route.Observers != 20 ||
		!slices.Equal(r.Locations, []string{path}) || r.AsOf == "" {
		t.Errorf("%+v", r)
	}
}

func TestStaleDataIsServedOnlyOnRequest(t *testing.T) {
	c := dial(t, "0.001")
	load(t, c, "pfx2as", table)
	time.Sleep(2 * time.Millisecond)
	e := c.Call("pfx2as.lookup", `{"prefix": "10.0.0.1"}`).Fails(api.ErrorCodeNotInitialized)
	if !strings.Contains(e.Message, "allow_stale") {
		t.Error(e.Message)
	}
	if r := lookup(c, `{"prefix": "10.0.0.1", "allow_stale": true}`); !r.Stale || r.Total != 1 {
		t.Errorf("%+v", r)
	}
}

func TestPagesOfTheWholeTableFollowARefresh(t *testing.T) {
	c := dial(t, "3600")
	load(t, c, "pfx2as", table)
	const page = `{"prefix": "0.0.0.0/0", "mode": "covered", "limit": 2, "cursor": %q}`
	cursor := lookup(c, page, "").NextCursor
	if got := summary(lookup(c, page, cursor)); !strings.HasSuffix(got, ": 10.1.0.0/24 10.1.1.0/24") {
		t.Error(got)
	}
	load(t, c, "pfx2as", "192.0.2.0/24 64496\n")
	c.Call("pfx2as.lookup", page, cursor).Fails(api.ErrorCodeInvalidParams)
	if got := summary(lookup(c, page, "")); !strings.HasSuffix(got, ": 192.0.2.0/24") {
		t.Error(got)
	}
}
