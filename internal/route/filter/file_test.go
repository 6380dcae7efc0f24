package filter_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/unicode"

	"monocle/internal/route/filter"
)

func save(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// asSaved returns text as various editors would save it.
func asSaved(text string) []string {
	crlf := strings.ReplaceAll(text, "\n", "\r\n")
	utf16 := must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(crlf))
	return []string{text, "\ufeff" + crlf, strings.ReplaceAll(text, "\n", "\r"), utf16}
}

const filterFile = `{
  "prefixes": ["192.0.2.0/24", "!2001:db8::/32"], "origin_asns": [64496, "AS64497"], "peer_asns": null,
  "peer_ips": [], "as_path_regex": "_1{1,2}$", "elem_type": "a", "start_ts": 1700000000, "duration": "1h",
  "include_sub": true, "MED": "!*", "ip_version": 4, "atomic": false
}`

func TestReadFile(t *testing.T) {
	want := spec{
		Prefix:     list{"192.0.2.0/24", "!2001:db8::/32"},
		OriginASN:  list{"64496", "AS64497"},
		ASPath:     list{"_1{1,2}$"},
		MED:        list{"!*"},
		ElemType:   "a",
		Start:      "1700000000",
		Duration:   "1h",
		IncludeSub: true,
		IPVersion:  4,
		Atomic:     new(false),
	}
	for _, content := range asSaved(filterFile) {
		if diff := cmp.Diff(want, must(filter.ReadFile(save(t, content)))); diff != "" {
			t.Error(diff)
		}
	}
}

func TestAPointInAFilesASNumber(t *testing.T) {
	const file = `{"origin_asns": [12654.0, 3.0, "!13335.0", "1.10", "AS3.0"], "peer_asn": "174,701", "med": 5.0}`
	want := spec{
		OriginASN: list{"12654", "3", "!13335", "65546", "196608"},
		PeerASN:   list{"174,701"},
		MED:       list{"5"},
	}
	if diff := cmp.Diff(want, must(filter.ReadFile(save(t, file)))); diff != "" {
		t.Error(diff)
	}
}

func TestReadPrefixFile(t *testing.T) {
	want := list{"192.0.2.0/24", "2001:DB8::/32", "!10.0.0.1"}
	for _, content := range asSaved("# ours\nPrefix\n192.0.2.0/24 # lab\n\n,,\n \"2001:DB8::/32\",\n!10.0.0.1") {
		got := must(filter.ReadPrefixFile(save(t, content)))
		if diff := cmp.Diff(want, got); diff != "" {
			t.Error(diff)
		}
	}
}

func TestFileErrorsNameLineAndValue(t *testing.T) {
	for content, want := range map[string]string{
		"":                                     "line 1: expected a JSON object",
		"{\n\"prefixs\": []}":                  `line 2: unknown key "prefixs"; the nearest is "prefix`,
		"{\"prefixes\": [\n\"::/0\",\n\"x\"]}": `line 3: prefix: got "x"`,
		"{\n\"end_ts\": \"01/02/2024\"}":       `line 2: end_ts: got "01/02/2024"`,
		`{"as_path_regex": ""}`:                "as_path_regex is empty",
		`{"peer_asns": [null]}`:                "peer_asns: expected a text or a number",
		`{"elem_type": ["a"]}`:                 "elem_type: expected a text or a number",
		`{"include_sub": "perhaps"}`:           `got "perhaps", expected true or false`,
		`{"peer_asn": 13.335}`:                 "ambiguous",
		`{"aggr_asn": "1,!13.335"}`:            "ambiguous",
		`{"origin_asns": ["13,335"]}`:          "ambiguous",
		`{"origin_asns": [1.2654e4]}`:          `"1.2654e4"`,
		`{"peer_asn": "1.2654E+04"}`:           `"1.2654E+04"`,
		`{"med": 1, "med": 2}`:                 "given twice",
		"{\"med\": 1\n\"origin\": 2}":          "line 2: invalid character",
		`{"med": [1`:                           "ends before",
		"{}\n{}":                               "line 2: more text",
	} {
		if _, err := filter.ReadFile(save(t, content)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", content, err, want)
		}
	}
	for content, want := range map[string]string{
		"::/0\r\n\r\n10.0.0/8\r\n": `line 3: prefix: got "10.0.0/8"`,
		"::/0\n#N/A\n":             `line 2: prefix: got "#N/A"`,
		"*\n":                      `line 1: prefix: got "*"`,
		"# none yet\n\n":           "holds no prefixes",
	} {
		if _, err := filter.ReadPrefixFile(save(t, content)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", content, err, want)
		}
	}
}

func TestListsAddAndSingleValuesYieldToFlags(t *testing.T) {
	flags := spec{Prefix: list{"a"}, ASPath: list{"flag"}, Start: "flag", Atomic: new(false), IncludeSub: true}
	file := spec{
		Prefix:       list{"b"},
		MED:          list{"1"},
		ASPath:       list{"file"},
		Start:        "file",
		End:          "file",
		Atomic:       new(true),
		IncludeSuper: true,
	}
	want := spec{
		Prefix:       list{"a", "b"},
		MED:          list{"1"},
		ASPath:       list{"flag"},
		Start:        "flag",
		End:          "file",
		Atomic:       new(false),
		IncludeSub:   true,
		IncludeSuper: true,
	}
	if diff := cmp.Diff(want, flags.Merge(file)); diff != "" {
		t.Errorf("with flags: %s", diff)
	}
	if diff := cmp.Diff(file, spec{}.Merge(file)); diff != "" {
		t.Errorf("without flags: %s", diff)
	}
}

// Whatever the file readers accept must compile. The exception is a window
// whose parts disagree, so only its start is kept.
func FuzzFiles(f *testing.F) {
	f.Add(filterFile)
	f.Add(`{"origin_asns": [12654.0, "!1.10, AS3.0"]}`)
	f.Add("192.0.2.0/24, ::1 # two\n")
	f.Fuzz(func(t *testing.T, content string) {
		path := save(t, content)
		s, _ := filter.ReadFile(path)
		prefixes, _ := filter.ReadPrefixFile(path)
		s.End, s.Duration = "", ""
		if _, err := filter.Compile(s.Merge(spec{Prefix: prefixes}), now); err != nil {
			t.Error(err)
		}
	})
}
