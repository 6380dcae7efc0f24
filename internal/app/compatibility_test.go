package app_test

import (
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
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

// The first sixteen are what BGPKIT Monocle's example client sends, in order;
// the rest are the other requests that its API document shows.
func TestCallsWrittenForBGPKITMonocleSucceed(t *testing.T) {
	c := startWithSources(t)
	for call := range strings.Lines(`system.info {}
time.parse {"times":["1700000000","2024-01-01T00:00:00Z"],"format":null}
country.lookup {"query":"US"}
ip.lookup {"ip":"1.1.1.1","simple":false}
ip.public {}
rpki.validate {"prefix":"1.1.1.0/24","asn":13335}
rpki.roas {"asn":13335,"prefix":null,"date":null,"source":"cloudflare"}
rpki.aspas {"customer_asn":13335,"provider_asn":null,"date":null,"source":"cloudflare"}
as2org.search {"query":"cloudflare","name_only":true,"asn_only":false,"country_only":false,"full_country":false,"full_table":false}
as2org.bootstrap {"force":false}
as2rel.search {"asns":[13335],"sort_by_asn":false,"show_name":true}
as2rel.relationship {"asn1":13335,"asn2":174}
as2rel.update {"url":null}
pfx2as.lookup {"prefix":"1.1.1.0/24","mode":"longest"}
database.status {}
database.refresh {"source":"pfx2as-cache","force":false}
time.parse {"times":["1697043600","2023-10-11T00:00:00Z"],"format":"table"}
ip.lookup {"ip":"1.1.1.1"}
rpki.aspas {"customer_asn":13335,"provider_asn":null}
inspect.query {"query":"13335","query_type":"auto","sections":["basic","connectivity","rpki"],"limits":{"roas":10,"prefixes":10,"connectivity":5}}
inspect.search {"query":"cloudflare","country":null,"limit":20}
inspect.refresh {"force":false}
pfx2as.lookup {"prefix":"1.1.1.0/24"}
database.refresh {"source":"rpki","force":false}
as2org.search {"query":["cloudflare"]}`) {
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
					"limit": 1, "sort": []any{map[string]any{"field": field}}, "where": []any{map[string]any{"field": field, "is_null": isNull}},
				})).Total
			}
			if absent, present := count(true), count(false); absent+present != total || total == 0 {
				t.Errorf("%s: %d rows lack %s and %d have it, of %d", name, absent, field, present, total)
			}
		}
		e := with(map[string]any{"sort": []any{map[string]any{"field": "?"}}}).Fails("INVALID_PARAMS")
		if got := strings.Count(e.Details.Expected, ",") + 1; got != len(method.List.Fields) {
			t.Errorf("%s takes %s, but its schema names %q", name, e.Details.Expected, method.List.Fields)
		}
	}
}
