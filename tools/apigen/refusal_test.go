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

// A refusal is an edit that makes route.json invalid, and the error that it must cause.
type refusal struct {
	name     string
	from, to string
	pointer  string // the JSON pointer that the error names
	reason   string // part of the error's text
}

func expectRefusals(t *testing.T, refusals []refusal) {
	for _, r := range refusals {
		t.Run(r.name, func(t *testing.T) {
			_, err := generate(edited(t, r.from, r.to))
			place := "api/route.json#" + r.pointer + ": "
			if err == nil || !strings.Contains(err.Error(), place) || !strings.Contains(err.Error(), r.reason) {
				t.Errorf("got %v\nwant %s...%s...", err, place, r.reason)
			}
		})
	}
}

const (
	note    = `"note": { "description": "Any value." }`
	notePtr = "/$defs/Route/properties/note"
	listPtr = "/x-methods/route.list_all"
)

// noteWith returns the property "note" with more keywords.
func noteWith(keywords string) string { return `"note": {"description": "A note.", ` + keywords + `}` }

// defsWith returns the start of $defs with one more definition.
func defsWith(name string) string { return `"$defs": {"` + name + `": {"description": "A type."},` }

func TestInvalidSchemasAreRefused(t *testing.T) {
	expectRefusals(t, []refusal{
		{
			name:    "bad JSON",
			from:    note,
			to:      `"note": {,}`,
			pointer: notePtr,
			reason:  "invalid character",
		},
		{
			name:    "repeated key",
			from:    note,
			to:      note + "," + note,
			pointer: notePtr,
			reason:  "duplicate",
		},
		{
			name:    "unknown keyword",
			from:    note,
			to:      noteWith(`"minimun": 1`),
			pointer: notePtr + "/minimun",
			reason:  "not supported",
		},
		{
			name:    "oneOf",
			from:    note,
			to:      noteWith(`"oneOf": [{}]`),
			pointer: notePtr + "/oneOf",
			reason:  "not supported",
		},
		{
			name:    "keyword of the wrong type",
			from:    note,
			to:      noteWith(`"minimum": "1"`),
			pointer: notePtr + "/minimum",
			reason:  "expected a number",
		},
		{
			name:    "invalid schema",
			from:    note,
			to:      noteWith(`"maxLength": -1`),
			pointer: notePtr + "/maxLength",
			reason:  "bad schema",
		},
		{
			name:    "invalid pattern",
			from:    note,
			to:      noteWith(`"pattern": "("`),
			pointer: notePtr + "/pattern",
			reason:  "bad schema",
		},
		{
			name:    "unknown type",
			from:    note,
			to:      noteWith(`"type": "float"`),
			pointer: notePtr + "/type",
			reason:  "not a type",
		},
		{
			name:    "inline object",
			from:    note,
			to:      noteWith(`"type": "object", "properties": {}`),
			pointer: notePtr,
			reason:  "move it to $defs",
		},
		{
			name:    "array without items",
			from:    note,
			to:      noteWith(`"type": "array"`),
			pointer: notePtr,
			reason:  `needs "items"`,
		},
		{
			name:    "bare union",
			from:    note,
			to:      noteWith(`"type": ["string", "integer"]`),
			pointer: notePtr,
			reason:  "needs x-go-type",
		},
		{
			name:    "bad Go type",
			from:    note,
			to:      noteWith(`"x-go-type": "Text"`),
			pointer: notePtr + "/x-go-type",
			reason:  "import/path.Name",
		},
		{
			name:    "mixed enum",
			from:    note,
			to:      noteWith(`"type": "string", "enum": ["a", 1]`),
			pointer: notePtr + "/enum/1",
			reason:  "expected a value",
		},
		{
			name:    "stray enum description",
			from:    note,
			to:      noteWith(`"x-enum-descriptions": {"a": "A."}`),
			pointer: notePtr + "/x-enum-descriptions/a",
			reason:  "enum's values",
		},
		{
			name:    "other encoding",
			from:    note,
			to:      noteWith(`"type": "string", "contentEncoding": "hex"`),
			pointer: notePtr + "/contentEncoding",
			reason:  "base64",
		},
		{
			name:    "limit beside a reference",
			from:    note,
			to:      noteWith(`"$ref": "#/$defs/Format", "maxLength": 1`),
			pointer: notePtr + "/maxLength",
			reason:  "not supported",
		},
		{
			name:    "dangling reference",
			from:    note,
			to:      noteWith(`"$ref": "#/$defs/Nope"`),
			pointer: notePtr + "/$ref",
			reason:  "not a definition",
		},
		{
			name:    "reference to the wrong file",
			from:    note,
			to:      noteWith(`"$ref": "#/$defs/ASN"`),
			pointer: notePtr + "/$ref",
			reason:  "not a definition",
		},
		{
			name:    "bad default",
			from:    note,
			to:      noteWith(`"type": "integer", "minimum": 1, "default": 0`),
			pointer: notePtr + "/default",
			reason:  "bad default",
		},
		{
			name:    "bad default beside a reference",
			from:    note,
			to:      noteWith(`"$ref": "#/$defs/Format", "default": "xml"`),
			pointer: notePtr + "/default",
			reason:  "bad default",
		},
		{
			name:    "property without description",
			from:    note,
			to:      `"note": {}`,
			pointer: notePtr,
			reason:  "needs a description",
		},
		{
			name:    "definition without description",
			from:    `"description": "A format.",`,
			to:      "",
			pointer: "/$defs/Format",
			reason:  "needs a description",
		},
		{
			name:    "property in camelCase",
			from:    `"note"`,
			to:      `"aNote"`,
			pointer: "/$defs/Route/properties/aNote",
			reason:  "snake_case",
		},
		{
			name:    "required but absent",
			from:    `["routes"]`,
			to:      `["rutes"]`,
			pointer: "/$defs/Batch/required/0",
			reason:  "own properties",
		},
		{
			name:    "part of itself",
			from:    `[{ "$ref": "common.json#/$defs/Paging" }]`,
			to:      `[{"$ref": "#/$defs/Query"}]`,
			pointer: "/$defs/Query",
			reason:  "part of itself",
		},
	})
}

func TestClashingNamesAreRefused(t *testing.T) {
	expectRefusals(t, []refusal{
		{
			name:    "definition in two files",
			from:    `"$defs": {`,
			to:      defsWith("ASN"),
			pointer: "/$defs/ASN",
			reason:  "clashes with api/common.json#/$defs/ASN",
		},
		{
			name:    "property also in a part",
			from:    `"exact"`,
			to:      `"limit"`,
			pointer: "/$defs/Query/properties/limit",
			reason:  "clashes",
		},
		{
			name:    "Go field and embedded struct",
			from:    `"page"`,
			to:      `"paging"`,
			pointer: "/$defs/Query/properties/paging",
			reason:  "clashes",
		},
		{
			name:    "Go type and method",
			from:    `"$defs": {`,
			to:      defsWith("RouteWatch"),
			pointer: "/$defs/RouteWatch",
			reason:  "clashes",
		},
		{
			name:    "Go type and enum constant",
			from:    `"$defs": {`,
			to:      defsWith("FormatCSV"),
			pointer: "/$defs/Format/enum/0",
			reason:  "clashes",
		},
		{
			name:    "type and client",
			from:    `"$defs": {`,
			to:      defsWith("Client"),
			pointer: "/$defs/Client",
			reason:  "reserved",
		},
		{
			name:    "param and option",
			from:    `"exact"`,
			to:      `"on_progress"`,
			pointer: "/$defs/Query/properties/on_progress",
			reason:  "reserved",
		},
		{
			name:    "method and runtime",
			from:    `"ping"`,
			to:      `"close"`,
			pointer: "/x-methods/close",
			reason:  "reserved",
		},
	})
}

func TestInvalidMethodsAreRefused(t *testing.T) {
	expectRefusals(t, []refusal{
		{
			name:    "method of another namespace",
			from:    `"route.list_all"`,
			to:      `"time.list"`,
			pointer: "/x-methods/time.list",
			reason:  `after "route."`,
		},
		{
			name:    "resumable with no position",
			from:    `"items": "routes",`,
			to:      `"items": "routes", "resumable": true,`,
			pointer: "/x-methods/route.watch",
			reason:  "after_seq",
		},
		{
			name:    "no pkg_id",
			from:    `"pkg_id": 1,`,
			to:      "",
			pointer: listPtr,
			reason:  "the next free one is",
		},
		{
			name:    "pkg_id twice",
			from:    `"pkg_id": 2,`,
			to:      `"pkg_id": 1,`,
			pointer: "/x-methods/ping",
			reason:  "clashes",
		},
		{
			name:    "pkg_id of a stream",
			from:    `"items": "routes",`,
			to:      `"items": "routes", "pkg_id": 7,`,
			pointer: "/x-methods/route.watch",
			reason:  "streaming",
		},
		{
			name:    "destination of another method",
			from:    `"all/routes"`,
			to:      `"route/watch"`,
			pointer: "/x-methods/route.watch",
			reason:  "clashes",
		},
		{
			name:    "no summary",
			from:    `"summary": "List routes.",`,
			to:      "",
			pointer: listPtr,
			reason:  `needs "summary"`,
		},
		{
			name:    "unknown role",
			from:    `"role": "read"`,
			to:      `"role": "admin"`,
			pointer: listPtr + "/role",
			reason:  "not a value of Role",
		},
		{
			name:    "scalar params",
			from:    `"#/$defs/Query"`,
			to:      `"#/$defs/Format"`,
			pointer: listPtr + "/params",
			reason:  "not an object",
		},
		{
			name:    "no example",
			from:    `[{ "summary": "Ping.", "params": {} }]`,
			to:      "[]",
			pointer: "/x-methods/ping/examples",
			reason:  "needs an example",
		},
		{
			name:    "example out of range",
			from:    `"limit": 5`,
			to:      `"limit": 0`,
			pointer: listPtr + "/examples/0/params/limit",
			reason:  "bad example",
		},
		{
			name:    "example with an unknown param",
			from:    `"limit": 5`,
			to:      `"page": {"lmit": 5}`,
			pointer: listPtr + "/examples/0/params/page",
			reason:  "lmit",
		},
		{
			name:    "unknown error code",
			from:    `"INVALID_PARAMS"`,
			to:      `"OOPS"`,
			pointer: listPtr + "/examples/1/error",
			reason:  "not a value of ErrorCode",
		},
		{
			name:    "stream without progress",
			from:    `"progress": { "$ref": "common.json#/$defs/Empty" },`,
			to:      "",
			pointer: "/x-methods/route.watch",
			reason:  `needs "progress"`,
		},
		{
			name:    "unknown items",
			from:    `"items": "routes"`,
			to:      `"items": "rows"`,
			pointer: "/x-methods/route.watch/items",
			reason:  "not a required array",
		},
		{
			name:    "unknown replacement",
			from:    `"replaced_by": "route.watch"`,
			to:      `"replaced_by": "x"`,
			pointer: "/x-methods/route.import",
			reason:  "another method",
		},
	})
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
