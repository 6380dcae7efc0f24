package bgpalerter

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/google/go-cmp/cmp"

	"monocle/internal/bgp"
	"monocle/internal/route/filter"
)

const twoGroups = `10.0.0.0/8: &usual
  description: Backbone
  asn: 64500
  ignoreMorespecifics: false
  group: noc
10.1.0.0/16:
  <<: *usual
  description: Café
  asn: [64502, 64501]
  group: sales
10.1.1.0/24:
  <<: *usual
  excludeMonitors: [withdrawal-detection]
  path:
    - match: (,|^)64496,64500$
      minLength: 3
      maxLength: 9
10.2.0.0/16: {asn: 64503, ignore: true}
192.0.2.0/24: {asn: 64500, group: sales, ignoreMorespecifics: true}
198.51.100.0/24: {asn: AS64504, includeMonitors: [rpki-monitor]}
198.51.100.0/25: {asn: 64504}
options:
  monitorASns:
    '64500':
      group: noc
      upstreams: [64497, 64496]
`

func convert(text string) (*Import, error) { return Convert(File{Name: "p.yml", Data: []byte(text)}) }

func mustConvert(t *testing.T, text string) *Import {
	t.Helper()
	imported, err := convert(text)
	if err != nil {
		t.Fatal(err)
	}
	return imported
}

func describe(imported *Import) (lines []string) {
	for _, w := range imported.Watches {
		lines = append(lines, fmt.Sprintf("%s: origin %d, upstreams %v, peers %d",
			w.Name, w.Origin, w.Upstreams, w.MinPeers))
		for _, r := range w.Rules {
			line := fmt.Sprint("  ", r.Prefix, " ", r.Origins, " ", r.Description)
			if r.Ignore {
				line += " ignored"
			}
			if r.IgnoreMoreSpecifics {
				line += " alone"
			}
			if len(r.Disabled) > 0 {
				line += fmt.Sprint(" not ", r.Disabled)
			}
			if len(r.Paths) > 0 {
				line += fmt.Sprint(" ", r.Paths)
			}
			lines = append(lines, strings.Join(strings.Fields(line), " "))
		}
	}
	return lines
}

func TestEachRouteIsReportedByOneWatch(t *testing.T) {
	want := []string{
		"AS64500: origin 64500, upstreams [64496 64497], peers 3",
		"10.0.0.0/8 [64500] Backbone",
		"10.1.0.0/16 [] Café ignored",
		"10.1.1.0/24 [64500] Backbone not [visibility_lost]",
		"10.2.0.0/16 [] ignored",
		"192.0.2.0/24 [64500] alone not " +
			"[path_matched rpki_invalid unexpected_more_specific unexpected_origin visibility_lost]",
		"198.51.100.0/24 [] ignored",
		"group default: origin 0, upstreams [], peers 3",
		"198.51.100.0/24 [64504] not [unexpected_origin unexpected_more_specific visibility_lost path_matched]",
		"198.51.100.0/25 [64504]",
		"group sales: origin 0, upstreams [], peers 3",
		"10.1.0.0/16 [64501 64502] Café",
		"10.1.1.0/24 [] Backbone ignored",
		"192.0.2.0/24 [64500] alone",
		"paths of group noc: origin 0, upstreams [], peers 1",
		"10.1.1.0/24 [64500] Backbone [{_64496 64500$ 9 0 } {_64496 64500$ 0 3 }]",
	}
	utf16File := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(twoGroups)) {
		utf16File = append(utf16File, byte(unit), byte(unit>>8))
	}
	for name, text := range map[string]string{
		"plain":        twoGroups,
		"BOM and CRLF": "\uFEFF" + strings.ReplaceAll(twoGroups, "\n", "\r\n"),
		"UTF-16":       string(utf16File),
		"with markers": "---\n" + twoGroups + "---\n",
	} {
		imported := mustConvert(t, text)
		if diff := cmp.Diff(want, describe(imported)); diff != "" || len(imported.Remarks) > 0 {
			t.Errorf("%s: %s%v", name, diff, imported.Remarks)
		}
	}
}

func TestAMonitoredASKnowsThePrefixesOfEveryFile(t *testing.T) {
	first := File{Name: "a.yml", Data: []byte("options: {monitorASns: {64500: }}")}
	second := File{Name: "b.yml", Data: []byte("192.0.2.0/24: {asn: 64500}")}
	imported, err := Convert(first, second)
	if err != nil || len(imported.Watches) != 1 || len(imported.Watches[0].Rules) != 1 {
		t.Errorf("got %+v, %v", imported, err)
	}
	if _, err := Convert(second, first, second); err == nil {
		t.Error("a prefix was taken twice")
	}
}

func TestRemarksNameTheKeyAndTheLine(t *testing.T) {
	imported := mustConvert(t, `192.0.2.9/24:
  asn: 64500
  ignoreMoreSpecifics: true
  includeMonitors: [my-hijacks]
  path:
    - match: (?=.*1)(?=.*2)
      maxLength: 5
    - matchDescription: nothing
options:
  generate: {exclude: []}
  monitorASns:
    64500:
      upstreams:
      downstreams: [64501]
`)
	want := []string{
		"p.yml, line 1: 192.0.2.9/24: it has host bits",
		"p.yml, line 3: 192.0.2.9/24: ignoreMoreSpecifics: left out: the key is not known; the nearest is ignoreMores",
		`p.yml, line 4: 192.0.2.9/24: includeMonitors: left out: "my-hijacks"`,
		"p.yml, line 6: 192.0.2.9/24: path: match: the rule is left out: RE2 has no lookahead",
		"p.yml, line 8: 192.0.2.9/24: path: left out: the rule has no condition",
		"p.yml, line 10: options: generate: ",
		"p.yml, line 13: options: monitorASns: 64500: upstreams: ",
		"p.yml, line 14: options: monitorASns: 64500: downstreams: left out",
	}
	starts := func(r Remark, start string) bool { return strings.HasPrefix(r.String(), start) }
	if !slices.EqualFunc(imported.Remarks, want, starts) {
		t.Errorf("got %q", imported.Remarks)
	}
	if got := describe(imported); len(got) != 2 || got[1] != "192.0.2.0/24 [64500]" {
		t.Errorf("what was left out had an effect: %q", got)
	}
}

var badFiles = map[string]string{
	"# nothing\n":                          "p.yml is empty",
	"::/0:\n\tasn: 1":                      "the file has tabs",
	"a: [":                                 "not valid YAML",
	"- 192.0.2.0/24":                       "line 1: expected prefixes as keys",
	"monitors: []":                         `line 1: monitors: "monitors" is not a prefix`,
	"::/0:":                                "it has no asn",
	"::/0:\n  asn:\n  - 1\n  - 0":          "line 4: ::/0: asn: expected an AS number",
	"::/0: {asn: 13.335}":                  "expected an AS number",
	"::/0: {asn: 1, ignore: maybe}":        "ignore: expected true or false",
	"::/0: {asn: 1, ignore: true}":         "nothing to watch",
	"::/0: {asn: 1}\n::/0: {asn: 2}":       "line 2: ::/0: this key is also on line 1",
	"::/0: {asn: 1}\n::1/0: {asn: 2}":      "::/0 is also on line 1",
	"::/0: {asn: 1}\n---\n::/1: {asn: 1}":  "a second YAML document",
	"::/0:\n  asn: 1\n  ::/1:\n    asn: 2": "line 3: ::/0: ::/1: it is indented",
	"::/0: &a {asn: 1, <<: *a}":            "merged more than",
	"::/0: {asn: 1, path: {maxLength: x}}": "maxLength: expected a number",
	"options: {monitorASns: {1: , AS1: }}": "AS1 is also on line 1",
	"::/0: {includeMonitors: a, excludeMonitors: b, asn: 1}": "cannot go with",
}

func TestBadFilesAreRefused(t *testing.T) {
	for text, want := range badFiles {
		if _, err := convert(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestLimits(t *testing.T) {
	var merges, ases, paths strings.Builder
	merges.WriteString("options:\n  generate:\n  - &m0 {asn: 1}\n")
	for i := range 12 {
		fmt.Fprintf(&merges, "  - &m%d {<<: [%s]}\n", i+1, strings.Repeat(fmt.Sprintf("*m%d,", i), 9))
	}
	merges.WriteString("::/0: *m12\n")
	ases.WriteString("options:\n  monitorASns:\n")
	for i := range maxWatches + 1 {
		fmt.Fprintf(&ases, "    %d:\n", i+1)
	}
	for i := range maxExpressions + 1 {
		fmt.Fprintf(&paths, "10.%d.0.0/16: {asn: 1, path: {match: %d}}\n", i, i)
	}
	for want, text := range map[string]string{
		"with aliases expanded": merges.String(),
		"101 different":         paths.String(),
		"need 1001 watches":     ases.String(),
		"larger than 16 MiB":    strings.Repeat("#", MaxFileSize+1),
	} {
		if _, err := convert(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

var expressions = []string{
	`(,|^)789$`, `(^|,)456,`, `(?:,|^)456(,|$)`, `^123,456,789$`, `.*456,789$`, `,456,`, `,`, `^[^,]+,[^,]+$`,
	`^(\d+,){2,3}\d+$`, `(,|^)4?5`, `6(,|$)?7`, `\b456\b`, `^123[,0-9]*9$`, `(,|^)456(,|$)789`, `123\,4`, `456,|,9`,
}

// checkExpression compares a converted expression, as the filter applies it, with its source over commas.
func checkExpression(t *testing.T, source, converted string) {
	t.Helper()
	overCommas, err := regexp.Compile(source)
	if err != nil {
		t.Fatalf("%q became %q: %v", source, converted, err)
	}
	f, err := filter.Compile(filter.Spec{ASPath: []string{converted}}, time.Time{})
	if err != nil {
		t.Fatal(err)
	}
	for _, path := range [][]uint32{
		{789}, {456}, {5}, {1789}, {456, 789}, {123, 456}, {123, 456, 789},
		{123, 4567, 9}, {1456, 789}, {1, 2, 3, 4, 5},
	} {
		attrs, err := new(bgp.Builder).Path(bgp.Sequence(path...)).Attrs()
		if err != nil {
			t.Fatal(err)
		}
		text := strings.ReplaceAll(strings.Trim(fmt.Sprint(path), "[]"), " ", ",")
		if got := f.Matcher().Match(&bgp.Element{Attrs: attrs}); got != overCommas.MatchString(text) {
			t.Errorf("%q became %q, which gives %t for %s", source, converted, got, text)
		}
	}
}

func TestExpressionsKeepTheirMeaning(t *testing.T) {
	for _, source := range expressions {
		converted, err := convertExpression(source)
		if err != nil {
			t.Fatalf("%q: %v", source, err)
		}
		checkExpression(t, source, converted)
	}
	for _, source := range []string{
		`(?!1)`, `(?<=1)2`, `(\d+),\1`, `\[1,2\]`, `1 2`, `_1_`, `1\s2`,
		`[+-9]`, `AS1`, `!1`, `*`, `(1`, `1{,2}`, `[^]`,
	} {
		if converted, err := convertExpression(source); err == nil {
			t.Errorf("%q became %q", source, converted)
		}
	}
}

func FuzzExpression(f *testing.F) {
	for _, source := range expressions {
		f.Add(source)
	}
	f.Fuzz(func(t *testing.T, source string) {
		if converted, err := convertExpression(source); err == nil && source != "" {
			checkExpression(t, source, converted)
		}
	})
}

func FuzzConvert(f *testing.F) {
	f.Add(twoGroups)
	for text := range badFiles {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		imported, err := convert(text)
		if err != nil {
			return
		}
		// A monitored AS may originate any prefix of the file without an incident.
		for _, w := range imported.Watches {
			for _, other := range imported.Watches {
				for _, rule := range other.Rules {
					covers := func(r Rule) bool {
						return r.Prefix.Overlaps(rule.Prefix) && r.Prefix.Bits() <= rule.Prefix.Bits()
					}
					if w.Origin != 0 && !slices.ContainsFunc(w.Rules, covers) {
						t.Errorf("%s does not list %s", w.Name, rule.Prefix)
					}
				}
			}
		}
	})
}
