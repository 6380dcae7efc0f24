package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const before = `[{
	"name":"a.b","summary":"Prose.","role":"read","streaming":false,"pkg_id":7,"destinations":["x"],
	"list":{"rows":"r","fields":["f","g"]},
	"params":{
		"type":"object","required":["p"],
		"properties":{"p":{"$ref":"#/$defs/P"},"q":{"type":"array","items":{"enum":["u","v"]},"default":["u"]}},
		"$defs":{"P":{"type":["integer","string"],"maxLength":32,"minimum":1}}
	},
	"result":{
		"type":"object","required":["description"],
		"properties":{"description":{"type":"number"},"s":{"enum":["on","off"]}}
	}
}]`

func TestOnlyAdditionsPass(t *testing.T) {
	// Each case replaces some text of the catalog. If want is empty, the change must be accepted.
	for _, c := range []struct{ from, to, want string }{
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
		dir := t.TempDir()
		catalog := filepath.Join(dir, "catalog")
		snapshot := filepath.Join(dir, "snapshot")
		_ = os.WriteFile(snapshot, []byte(before), 0o600)
		_ = os.WriteFile(catalog, []byte(strings.Replace(before, c.from, c.to, 1)), 0o600)
		err := run(catalog, snapshot)
		data, _ := os.ReadFile(snapshot)
		after := string(data)

		if c.want != "" {
			if err == nil || !strings.Contains(err.Error(), c.want) || after != before {
				t.Errorf("%s to %s: got %v, want %q and the snapshot untouched", c.from, c.to, err, c.want)
			}
			continue
		}
		// The summary is prose and must go, but a property that is named "description" must stay.
		if err != nil || strings.Contains(after, "Prose") || !strings.Contains(after, `"description":{`) {
			t.Errorf("%s to %s: %v, %s", c.from, c.to, err, after)
			continue
		}
		_ = os.WriteFile(catalog, []byte(before), 0o600)
		if err := run(catalog, snapshot); err == nil {
			t.Errorf("%s to %s could be taken back", c.from, c.to)
		}
	}
}
