package rpkilens_test

import (
	"fmt"
	"strings"
	"testing"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
	"monocle/internal/dataset/datasettest"
	"monocle/internal/testenv"
)

const export = `{"metadata":{"buildtime":"2024-01-02T03:04:05Z"},"roas":[
	{"asn":64496,"prefix":"192.0.2.0/24","maxLength":25,"ta":"ripe"},
	{"asn":64497,"prefix":"192.0.2.128/25","maxLength":25,"ta":"lab"},
	{"asn":0,"prefix":"2001:db8::/32","maxLength":128,"ta":"apnic"},
	{"asn":64496,"prefix":"2001:db8:1::/48","maxLength":48,"ta":"apnic"}],
	"aspas":[{"customer_asid":64496,"providers":[64497,64499]},{"customer_asid":64497,"providers":[0]}]}`

func loaded(t *testing.T) *apptest.Conn {
	t.Helper()
	conn := apptest.Start(t, apptest.Settings{"rpki.from": datasettest.File(t, export)}).Dial()
	apptest.Result[api.DatabaseRefreshResult](conn.Call("database.refresh", `{"source":"rpki"}`))
	return conn
}

func TestValidateGivesTheCauseAndTheCoveringROAs(t *testing.T) {
	conn := loaded(t)
	for route, want := range map[string]string{
		`"192.0.2.200/25","asn":"AS64496"`: "192.0.2.128/25 valid  [{192.0.2.128/25 25 64497 lab} " +
			"{192.0.2.0/24 25 64496 RIPENCC}]",
		`"192.0.2.0/26","asn":64496`: "192.0.2.0/26 invalid too_long [{192.0.2.0/24 25 64496 RIPENCC}]",
		`"192.0.2.0/24","asn":64497`: "192.0.2.0/24 invalid wrong_origin [{192.0.2.0/24 25 64496 RIPENCC}]",
		`"2001:db8::1","asn":64496`:  "2001:db8::1/128 invalid as0 [{2001:db8::/32 128 0 APNIC}]",
		`"192.0.2.0/23","asn":64496`: "192.0.2.0/23 notfound  []",
	} {
		r := apptest.Result[api.RPKIValidateResult](conn.Call("rpki.validate", `{"prefix":%s}`, route))
		got := fmt.Sprintf("%s %s %s %v", r.Validation.Prefix, r.Validation.State, r.Validation.Cause, r.CoveringROAs)
		if got != want || r.AsOf != "2024-01-02T03:04:05Z" || r.Stale {
			t.Errorf("%s: got %s as of %s, want %s", route, got, r.AsOf, want)
		}
	}
}

func TestABatchOfTheLargestSize(t *testing.T) {
	if testenv.Race() {
		t.Skip("too large for the race detector")
	}
	conn := loaded(t)
	four := `{"prefix":"192.0.2.0/24","asn":64496},{"prefix":"2001:db8::/32","asn":1},` +
		`{"prefix":"10.0.0.0/8","asn":1},{"prefix":"::/0","asn":1}`
	routes := strings.Repeat(four+",", 24_999) + four
	r := apptest.Result[api.RPKIValidateBatchResult](conn.Call("rpki.validate_batch", `{"routes":[%s]}`, routes))
	if r.Counts != (api.StateCounts{Valid: 25_000, Invalid: 25_000, NotFound: 50_000}) ||
		r.Results[99_997].Cause != api.InvalidCauseAS0 {
		t.Errorf("got %+v and %+v", r.Counts, r.Results[99_997])
	}
	conn.Call("rpki.validate_batch", `{"routes":[%s,%s]}`, routes, four).Fails(api.ErrorCodeInvalidParams)
}

func TestLists(t *testing.T) {
	conn := loaded(t)
	for _, test := range []struct{ params, want string }{
		{
			params: `{"asn":0}`,
			want:   "[{2001:db8::/32 128 0 APNIC}]",
		},
		{
			params: `{"asn":64497,"prefix":"192.0.2.0/24"}`,
			want:   "[]",
		},
		{
			params: `{"asn":64497,"prefix":"192.0.2.0/24","include_sub":true}`,
			want:   "[{192.0.2.128/25 25 64497 lab}]",
		},
		{
			params: `{"prefix":"192.0.2.1","include_super":true,"source":"cloudflare"}`,
			want:   "[{192.0.2.0/24 25 64496 RIPENCC}]",
		},
		{
			params: `{"where":[{"field":"ta","value":"apnic"}],"sort":[{"field":"max_length"}],"limit":1}`,
			want:   "[{2001:db8:1::/48 48 64496 APNIC}]",
		},
	} {
		result := apptest.Result[api.RPKIROAsResult](conn.Call("rpki.roas", "%s", test.params))
		if got := fmt.Sprint(result.ROAs); got != test.want {
			t.Errorf("%s: got %s, want %s", test.params, got, test.want)
		}
	}
	for params, want := range map[string]string{
		`{}`:                 "[{64496 [64497 64499]} {64497 [0]}]",
		`{"provider_asn":0}`: "[{64497 [0]}]",
		`{"customer_asn":64496,"provider_asn":[64499,1]}`: "[{64496 [64497 64499]}]",
		`{"customer_asn":64497,"provider_asn":64499}`:     "[]",
	} {
		result := apptest.Result[api.RPKIASPAsResult](conn.Call("rpki.aspas", "%s", params))
		if got := fmt.Sprint(result.ASPAs); got != want {
			t.Errorf("%s: got %s, want %s", params, got, want)
		}
	}
	conn.Call("rpki.roas", `{"date":"2024-01-01"}`).Fails(api.ErrorCodeInvalidParams)
}

func TestVerifyPath(t *testing.T) {
	conn := loaded(t)
	for params, want := range map[string]string{
		`[64497,"AS64496",64496]`:                      "valid: No hop can be a route leak",
		`"64500 64497 64496"`:                          "invalid: AS64497 does not name AS64500 as a provider",
		`"64500 64497 64496","direction":"downstream"`: "valid: No hop can be a route leak",
		`"64500 64499 64496"`: "unknown: AS64499 has no ASPA to say " +
			"whether AS64500 is its provider",
		`"64497 {64496,64500}"`: "invalid: The path has an AS_SET",
	} {
		r := apptest.Result[api.RPKIVerifyPathResult](conn.Call("rpki.verify_path", `{"as_path":%s}`, params))
		if got := string(r.State) + ": " + r.Reason; got != want {
			t.Errorf("%s: got %s, want %s", params, got, want)
		}
	}
	conn.Call("rpki.verify_path", `{"as_path":"64496 x"}`).Fails(api.ErrorCodeInvalidParams)
}

func TestWithoutData(t *testing.T) {
	conn := apptest.Start(t, nil).Dial()
	for _, call := range [][2]string{
		{"rpki.validate", `{"prefix":"192.0.2.0/24","asn":1}`},
		{"rpki.validate_batch", `{"routes":[]}`},
		{"rpki.roas", `{}`},
		{"rpki.aspas", `{}`},
		{"rpki.verify_path", `{"as_path":"1"}`},
		{"parse.start", `{"file_path":"x","annotate_rpki":true}`},
		{"parse.start", `{"file_path":"x","filters":{"rpki":"valid"}}`},
		{"parse.export", `{"file_path":"x","fields":"rpki"}`},
	} {
		conn.Call(call[0], "%s", call[1]).Fails(api.ErrorCodeNotInitialized)
	}
	conn.Call("parse.start", `{"file_path":"x","filters":{"rpki":"good"}}`).Fails(api.ErrorCodeInvalidParams)
	conn.Call("parse.export", `{"file_path":"x","format":"bgpdump","annotate_rpki":true}`).
		Fails(api.ErrorCodeInvalidParams)
}
