package main

import (
	"os"
	"strings"
	"testing"
	"testing/fstest"
)

// edited returns the test contract with one piece of route.json replaced.
func edited(t testing.TB, from, to string) fstest.MapFS {
	t.Helper()
	root := fstest.MapFS{}
	for _, name := range []string{"api/common.json", "api/route.json"} {
		data, err := os.ReadFile("testdata/" + name)
		if err != nil {
			t.Fatal(err)
		}
		root[name] = &fstest.MapFile{Data: data}
	}
	route := root["api/route.json"]
	if !strings.Contains(string(route.Data), from) {
		t.Fatalf("route.json has no %s", from)
	}
	route.Data = []byte(strings.Replace(string(route.Data), from, to, 1))
	return root
}

func TestRefusalsNameFileAndPointer(t *testing.T) {
	const (
		note    = `"note": { "description": "Any value." }`
		notePtr = "/$defs/Route/properties/note"
		list    = "/x-methods/route.list_all"
	)
	asNote := func(keywords string) string { return `"note": {"description": "A note.", ` + keywords + `}` }
	asDef := func(name string) string { return `"$defs": {"` + name + `": {"description": "A type."},` }

	for _, c := range []struct{ name, from, to, pointer, reason string }{
		{"bad JSON", note, `"note": {,}`, notePtr, "invalid character"},
		{"repeated key", note, note + "," + note, notePtr, "duplicate"},
		{"unknown keyword", note, asNote(`"minimun": 1`), notePtr + "/minimun", "not supported"},
		{"oneOf", note, asNote(`"oneOf": [{}]`), notePtr + "/oneOf", "not supported"},
		{"keyword of the wrong type", note, asNote(`"minimum": "1"`), notePtr + "/minimum", "expected a number"},
		{"invalid schema", note, asNote(`"maxLength": -1`), notePtr + "/maxLength", "bad schema"},
		{"invalid pattern", note, asNote(`"pattern": "("`), notePtr + "/pattern", "bad schema"},
		{"unknown type", note, asNote(`"type": "float"`), notePtr + "/type", "not a type"},
		{"inline object", note, asNote(`"type": "object", "properties": {}`), notePtr, "move it to $defs"},
		{"array without items", note, asNote(`"type": "array"`), notePtr, `needs "items"`},
		{"bare union", note, asNote(`"type": ["string", "integer"]`), notePtr, "needs x-go-type"},
		{"bad Go type", note, asNote(`"x-go-type": "Text"`), notePtr + "/x-go-type", "import/path.Name"},
		{"mixed enum", note, asNote(`"type": "string", "enum": ["a", 1]`), notePtr + "/enum/1", "expected a value"},
		{"stray enum description", note, asNote(`"x-enum-descriptions": {"a": "A."}`), notePtr + "/x-enum-descriptions/a", "enum's values"},
		{"other encoding", note, asNote(`"type": "string", "contentEncoding": "hex"`), notePtr + "/contentEncoding", "base64"},
		{"limit beside a reference", note, asNote(`"$ref": "#/$defs/Format", "maxLength": 1`), notePtr + "/maxLength", "not supported"},
		{"dangling reference", note, asNote(`"$ref": "#/$defs/Nope"`), notePtr + "/$ref", "not a definition"},
		{"reference to the wrong file", note, asNote(`"$ref": "#/$defs/ASN"`), notePtr + "/$ref", "not a definition"},
		{"bad default", note, asNote(`"type": "integer", "minimum": 1, "default": 0`), notePtr + "/default", "bad default"},
		{"bad default beside a reference", note, asNote(`"$ref": "#/$defs/Format", "default": "xml"`), notePtr + "/default", "bad default"},
		{"property without description", note, `"note": {}`, notePtr, "needs a description"},
		{"definition without description", `"description": "A format.",`, "", "/$defs/Format", "needs a description"},
		{"property in camelCase", `"note"`, `"aNote"`, "/$defs/Route/properties/aNote", "snake_case"},
		{"required but absent", `["routes"]`, `["rutes"]`, "/$defs/Batch/required/0", "own properties"},
		{"part of itself", `[{ "$ref": "common.json#/$defs/Paging" }]`, `[{"$ref": "#/$defs/Query"}]`, "/$defs/Query", "part of itself"},

		{"definition in two files", `"$defs": {`, asDef("ASN"), "/$defs/ASN", "clashes with api/common.json#/$defs/ASN"},
		{"property also in a part", `"exact"`, `"limit"`, "/$defs/Query/properties/limit", "clashes"},
		{"Go field and embedded struct", `"page"`, `"paging"`, "/$defs/Query/properties/paging", "clashes"},
		{"Go type and method", `"$defs": {`, asDef("RouteWatch"), "/$defs/RouteWatch", "clashes"},
		{"Go type and enum constant", `"$defs": {`, asDef("FormatCSV"), "/$defs/Format/enum/0", "clashes"},
		{"type and client", `"$defs": {`, asDef("Client"), "/$defs/Client", "reserved"},
		{"param and option", `"exact"`, `"on_progress"`, "/$defs/Query/properties/on_progress", "reserved"},
		{"method and runtime", `"ping"`, `"close"`, "/x-methods/close", "reserved"},

		{"method of another namespace", `"route.list_all"`, `"time.list"`, "/x-methods/time.list", `after "route."`},
		{"resumable with no position", `"items": "routes",`, `"items": "routes", "resumable": true,`, "/x-methods/route.watch", "after_seq"},
		{"no pkg_id", `"pkg_id": 1,`, "", list, "the next free one is"},
		{"pkg_id twice", `"pkg_id": 2,`, `"pkg_id": 1,`, "/x-methods/ping", "clashes"},
		{"pkg_id of a stream", `"items": "routes",`, `"items": "routes", "pkg_id": 7,`, "/x-methods/route.watch", "streaming"},
		{"destination of another method", `"all/routes"`, `"route/watch"`, "/x-methods/route.watch", "clashes"},
		{"no summary", `"summary": "List routes.",`, "", list, `needs "summary"`},
		{"unknown role", `"role": "read"`, `"role": "admin"`, list + "/role", "not a value of Role"},
		{"scalar params", `"#/$defs/Query"`, `"#/$defs/Format"`, list + "/params", "not an object"},
		{"no example", `[{ "summary": "Ping.", "params": {} }]`, "[]", "/x-methods/ping/examples", "needs an example"},
		{"example out of range", `"limit": 5`, `"limit": 0`, list + "/examples/0/params/limit", "bad example"},
		{"example with an unknown param", `"limit": 5`, `"page": {"lmit": 5}`, list + "/examples/0/params/page", "lmit"},
		{"unknown error code", `"INVALID_PARAMS"`, `"OOPS"`, list + "/examples/1/error", "not a value of ErrorCode"},
		{"stream without progress", `"progress": { "$ref": "common.json#/$defs/Empty" },`, "", "/x-methods/route.watch", `needs "progress"`},
		{"unknown items", `"items": "routes"`, `"items": "rows"`, "/x-methods/route.watch/items", "not a required array"},
		{"unknown replacement", `"replaced_by": "route.watch"`, `"replaced_by": "x"`, "/x-methods/route.import", "another method"},
	} {
		t.Run(c.name, func(t *testing.T) {
			_, err := generate(edited(t, c.from, c.to))
			place := "api/route.json#" + c.pointer + ": "
			if err == nil || !strings.Contains(err.Error(), place) || !strings.Contains(err.Error(), c.reason) {
				t.Errorf("got %v\nwant %s...%s...", err, place, c.reason)
			}
		})
	}
}

func FuzzGenerate(f *testing.F) {
	root := edited(f, "", "")
	f.Add(root["api/route.json"].Data)
	f.Fuzz(func(t *testing.T, data []byte) {
		root["api/route.json"].Data = data
		if _, err := generate(root); err != nil && !strings.Contains(err.Error(), "api/route.json#") {
			t.Errorf("the refusal names no place: %v", err)
		}
	})
}
