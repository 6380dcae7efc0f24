package app_test

import (
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
	"monocle/internal/app/demo"
)

// startWithSources returns a loaded server whose every outside source is a URL
// on loopback.
func startWithSources(t *testing.T) *apptest.Conn {
	t.Helper()
	dir := t.TempDir()
	if err := demo.Write(dir); err != nil {
		t.Fatal(err)
	}
	outside := httptest.NewServer(http.FileServer(http.Dir(dir)))
	t.Cleanup(outside.Close)
	c := apptest.Start(t, apptest.Settings{
		"rpki.from":     outside.URL + "/" + demo.RPKIFile,
		"asinfo.from":   outside.URL + "/" + demo.ASInfoFile,
		"as2rel.from":   outside.URL + "/" + demo.AS2RelFile,
		"pfx2as.from":   outside.URL + "/" + demo.Pfx2ASFile,
		"ip.public_url": outside.URL + "/" + demo.IPFile,
	}).Dial()
	apptest.Result[api.DatabaseRefreshResult](c.Call("database.refresh", `{"source":"all"}`))
	return c
}

// Each line of the file is a method and its params. The first sixteen are what BGPKIT
// Monocle's example client sends, in order; the rest are the other requests that its
// API document shows.
func TestCallsWrittenForBGPKITMonocleSucceed(t *testing.T) {
	c := startWithSources(t)
	calls, err := os.ReadFile("testdata/bgpkit-calls.txt")
	if err != nil {
		t.Fatal(err)
	}
	for call := range strings.Lines(string(calls)) {
		method, params, _ := strings.Cut(call, " ")
		if reply := c.Call(method, params); reply.Result == nil {
			t.Errorf("%s: %+v", call, reply.Error)
		}
	}
}

func TestEveryListMethodTakesTheFieldsThatItsSchemaNames(t *testing.T) {
	c := apptest.StartDemo(t, nil).Dial()
	c.Call("subscribe", `{"topic":"incidents","after_seq":0,"max_results":1}`) // so that there is one to list
	for name, method := range apptest.Methods() {
		if method.List == nil {
			continue
		}
		with := func(extra map[string]any) apptest.Reply {
			params := apptest.Decode[map[string]any](t, method.Examples[0].Params)
			maps.Copy(params, extra)
			text, _ := json.Marshal(params)
			return c.Call(name, string(text))
		}
		total := apptest.Result[api.Page](with(nil)).Total
		for _, field := range method.List.Fields {
			count := func(isNull bool) int64 {
				return apptest.Result[api.Page](with(map[string]any{
					"limit": 1,
					"sort":  []any{map[string]any{"field": field}},
					"where": []any{map[string]any{"field": field, "is_null": isNull}},
				})).Total
			}
			absent, present := count(true), count(false)
			if absent+present != total || total == 0 {
				t.Errorf("%s: %d rows lack %s and %d have it, of %d", name, absent, field, present, total)
			}
		}
		e := with(map[string]any{"sort": []any{map[string]any{"field": "?"}}}).Fails("INVALID_PARAMS")
		if got := strings.Count(e.Details.Expected, ",") + 1; got != len(method.List.Fields) {
			t.Errorf("%s takes %s, but its schema names %q", name, e.Details.Expected, method.List.Fields)
		}
	}
}
