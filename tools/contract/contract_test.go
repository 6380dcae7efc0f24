package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const before = `[{"name":"a.b","summary":"Prose.","role":"read","streaming":false,"pkg_id":7,"destinations":["x"],"list":{"rows":"r","fields":["f","g"]},
"params":{"type":"object","required":["p"],"properties":{"p":{"$ref":"#/$defs/P"},"q":{"type":"array","items":{"enum":["u","v"]},"default":["u"]}},
"$defs":{"P":{"type":["integer","string"],"maxLength":32,"minimum":1}}},
"result":{"type":"object","required":["description"],"properties":{"description":{"type":"number"},"s":{"enum":["on","off"]}}}}]`

func TestOnlyAdditionsPass(t *testing.T) {
	for _, c := range []struct{ old, now, want string }{
		{`"a.b"`, `"a.c"`, "a.b: is gone"},
		{`"read"`, `"write"`, "now needs the role write"},
		{`"streaming":false`, `"streaming":true`, "streaming was false"},
		{`"pkg_id":7`, `"pkg_id":8`, "pkg_id was 7 and is 8"},
		{`["x"]`, `["y"]`, "destinations has lost x"},
		{`["f","g"]`, `["f"]`, "fields has lost g"},
		{`["p"]`, `["p","q"]`, "params: now requires q"},
		{`"q":`, `"z":`, "params.q: is gone"},
		{`["u","v"]`, `["u"]`, "params.q[]: enum has lost v"},
		{`"default":["u"]`, `"default":["v"]`, "default was [u]"},
		{`["integer","string"]`, `"string"`, "params.p: type has lost integer"},
		{`32`, `31`, "params.p: is narrowed by maxLength"},
		{`"minimum":1`, `"minimum":2`, "narrowed by minimum"},
		{`"minimum":1`, `"minimum":1,"pattern":"a"`, "narrowed by pattern"},
		{`"type":"array"`, `"type":"array","maxItems":9`, "narrowed by maxItems"},
		{`["description"]`, `[]`, "result: required has lost description"},
		{`"number"`, `["number","null"]`, "result.description: type was number"},
		{`"s":`, `"t":`, "result.s: is gone"},
		{`["on","off"]`, `["on"]`, "enum has lost off"},

		{`"read"`, `"none"`, ""},
		{`32`, `33`, ""},
		{`,"minimum":1`, ``, ""},
		{`["p"]`, `[]`, ""},
		{`"q":`, `"z":{},"q":`, ""},
		{`["on","off"]`, `["on","off","soon"]`, ""},
	} {
		catalog, snapshot := filepath.Join(t.TempDir(), "catalog"), filepath.Join(t.TempDir(), "snapshot")
		_ = os.WriteFile(snapshot, []byte(before), 0o600)
		_ = os.WriteFile(catalog, []byte(strings.Replace(before, c.old, c.now, 1)), 0o600)
		err := run(catalog, snapshot)
		after, _ := os.ReadFile(snapshot)
		switch {
		case c.want != "" && (err == nil || !strings.Contains(err.Error(), c.want) || string(after) != before):
			t.Errorf("%s to %s: got %v, want %q and the snapshot untouched", c.old, c.now, err, c.want)
		case c.want == "" && (err != nil || strings.Contains(string(after), "Prose") || !strings.Contains(string(after), `"description":{`)):
			t.Errorf("%s to %s: %v, %s", c.old, c.now, err, after)
		case c.want == "":
			_ = os.WriteFile(catalog, []byte(before), 0o600)
			if run(catalog, snapshot) == nil {
				t.Errorf("%s to %s could be taken back", c.old, c.now)
			}
		}
	}
}
