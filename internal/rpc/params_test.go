package rpc_test

import (
	"strings"
	"testing"

	"monocle/internal/rpc"
)

func TestParamsAreReadAsPeopleSendThem(t *testing.T) {
	p := newFixture(t, rpc.Limits{}).open(t, reader)
	const plain = `{"name":"a","count":7,"mode":"longest"}`
	for _, c := range []struct{ params, want string }{
		{`{"name":"a"}`, plain},
		{`{"name":"a","count":null,"mode":null,"filters":null,"other":null}`, plain},
		{`{"name":"a","count":7.0,"mode":" LONGEST "}`, plain},
		{`{"name":"a","count":1e3,"mode":"Exact"}`, `{"name":"a","count":1000,"mode":"exact"}`},
		{
			params: `{"name":"a","filters":{"origin_asn":64496.0}}`,
			want:   `{"name":"a","count":7,"mode":"longest","filters":{"origin_asn":["64496"]}}`,
		},
		{
			params: `{"name":"a","filters":{"origin_asn":[1697043600000000001,"AS2"]}}`,
			want:   `{"name":"a","count":7,"mode":"longest","filters":{"origin_asn":["1697043600000000001","AS2"]}}`,
		},
	} {
		got, _ := rpc.Marshal(p.request("", "echo", c.params).Data)
		if string(got) != c.want {
			t.Errorf("%s\n got %s\nwant %s", c.params, got, c.want)
		}
	}
}

func TestBadParamsAreNamed(t *testing.T) {
	p := newFixture(t, rpc.Limits{}).open(t, reader)
	deeplyNested := strings.Repeat("[", 100) + strings.Repeat("]", 100)
	for _, c := range []struct{ params, field, says string }{
		{``, "name", "name is missing: expected text of 1 to 9 characters"},
		{`null`, "name", "is missing"},
		{`{"name":null}`, "name", "is missing"},
		{`[1]`, "params", "expected an object, got a list of 1"},
		{`{"name":5}`, "name", "expected text of 1 to 9 characters, got 5"},
		{`{"name":"a","count":0}`, "count", "a whole number of at least 1, got 0"},
		{`{"name":"a","count":1.5}`, "count", "a whole number"},
		{`{"name":"a","count":99999999999999999999}`, "count", "a smaller number"},
		{`{"name":"a","count":1e9999999}`, "count", "a number of ordinary size"},
		{`{"name":"a","mode":"widest"}`, "mode", `one of exact, longest, got "widest"`},
		{`{"name":"a","filters":{"origin_asn":[1,true]}}`, "filters.origin_asn[1]", "text or a number, got true"},
		{`{"name":"a","filters":{"orgin_asn":1}}`, "filters.orgin_asn", `did you mean "filters.origin_asn"`},
		{`{"name":"a","origin_asn":1}`, "origin_asn", `did you mean "filters.origin_asn"`},
		{`{"name":"a","name":"b"}`, "", "duplicate"},
		{`{"name":"` + strings.Repeat("é", 100000) + `"}`, "name", "é…"},
		{`{"name":"a","anything":` + deeplyNested + `}`, "", "nested more than 32 deep"},
		{`{"name":"a","anything":[` + strings.Repeat("0,", 1_200_000) + `0]}`, "", "more than 1100000 values"},
	} {
		e := errorOf(p.request("", "echo", c.params))
		explained := e.Details.Field == c.field && strings.Contains(e.Message, c.says)
		if e.Code != rpc.InvalidParams || !explained || len(e.Message) > 400 {
			t.Errorf("%.60s: got %s on %q: %.500s", c.params, e.Code, e.Details.Field, e.Message)
		}
	}
}

func FuzzParams(f *testing.F) {
	f.Add(`{"name":"a","count":1e3,"mode":"Exact","anything":[{"":null}],"filters":{"origin_asn":[1.5,"x"]}}`)
	f.Add(`{"name":"\ud800","count":-0.0e-999}`)
	p := newFixture(f, rpc.Limits{}).open(f, reader)
	f.Fuzz(func(t *testing.T, params string) {
		if m := p.request("", "echo", params); m.Type != rpc.TypeResult && errorOf(m).Code != rpc.InvalidParams {
			t.Errorf("got %+v", errorOf(m))
		}
	})
}
