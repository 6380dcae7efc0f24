package rpsl_test

import (
	"encoding/json"
	"net/netip"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/google/go-cmp/cmp"

	"monocle/internal/irr/rpsl"
)

const dump = `% a remark
# and another

Route6:  2001:DB8:0::/48   # why not
descr:   one
	two # of three
+
 three
# a comment within
ORIGIN:  as64496
member-of: rs-a,, RS-B
member-of: RS-C
source:  test

as-set: as-example
members: AS1,
  
  AS2 AS3
source: TEST
`

func scan(t *testing.T, text string) (parsed []string) {
	t.Helper()
	paragraphs := rpsl.NewScanner(iotest.OneByteReader(strings.NewReader(text)))
	for paragraphs.Scan() {
		o, err := rpsl.Parse(paragraphs.Text())
		if err != nil {
			t.Fatalf("%q: %v", paragraphs.Text(), err)
		}
		parsed = append(parsed, o.Key+" "+string(o.AppendJSON(nil)))
	}
	return parsed
}

func TestADumpReadsTheSameHoweverItIsSaved(t *testing.T) {
	want := []string{
		`2001:DB8::/48AS64496 {"route6":"2001:db8::/48","descr":["one,two,three"],"origin":"AS64496",` +
			`"member-of":["RS-A","RS-B","RS-C"],"source":"TEST"}`,
		`AS-EXAMPLE {"as-set":"AS-EXAMPLE","members":["AS1","AS2","AS3"],"source":"TEST"}`,
	}
	for name, text := range map[string]string{
		"plain":           dump,
		"CRLF":            strings.ReplaceAll(dump, "\n", "\r\n"),
		"CR":              strings.ReplaceAll(dump, "\n", "\r"),
		"CR CR LF":        strings.ReplaceAll(dump, "\n", "\r\r\n"),
		"trailing spaces": strings.ReplaceAll(dump, "\n", " \n"),
		"more blanks":     "\n \n" + strings.ReplaceAll(dump, "\n\n", "\n\n\t\n\n") + " \n\n\x1a",
		"no empty lines":  strings.ReplaceAll(dump, "\n\n", "\n"),
		"no last newline": strings.TrimSpace(dump),
	} {
		if diff := cmp.Diff(want, scan(t, text)); diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
	}
}

func TestObjectsWithNoLineBetweenThemAreSplit(t *testing.T) {
	want := []string{
		"route: 10.0.0.0/8\norigin: AS1\norigin: AS2\nsource: A\n",
		"Route : 11.0.0.0/8\norigin: AS3\n",
		"route6: 2001:db8::/32\nsource: A\norigin: AS4\n",
		"as-set: AS-A\nremarks: see\n route: 10.0.0.0/8\nsource: A\n",
		"inetnum: 10.0.0.0/8\naut-num: AS1\nsource: A\n",
		"aut-num: AS1\nsource: A\n\n",
		"poem: A\nsource: A\n",
		"poem: B\nsource: A\n",
	}
	paragraphs := rpsl.NewScanner(strings.NewReader(strings.Join(want, "")))
	line := 1
	for _, text := range want {
		paragraphs.Scan()
		if paragraphs.Text() != strings.TrimSpace(text)+"\n" || paragraphs.Line() != line {
			t.Fatalf("line %d: got %q at line %d", line, paragraphs.Text(), paragraphs.Line())
		}
		line += strings.Count(text, "\n")
	}
}

func TestKeys(t *testing.T) {
	for text, want := range map[string]string{
		"aut-num: as1.10":                           "AS65546",
		"inetnum: 192.0.2.0-192.0.2.255":            "192.0.2.0 - 192.0.2.255",
		"as-block: as1 -  AS5":                      "AS1 - AS5",
		"inet6num: 2001:0db8::/32":                  "2001:DB8::/32",
		"person: A Name\nnic-hdl: an1-test":         "AN1-TEST",
		"as-set: AS1:as-2":                          "AS1:AS-2",
		"limerick: lim-a":                           "LIM-A",
		"route: 192.0.2.0/24\norigin: AS0":          "192.0.2.0/24AS0",
		"route: 198.051.100.000/24\norigin: AS1":    "198.51.100.0/24AS1",
		"route: 010.0.0.0/08\norigin: 13335.0":      "10.0.0.0/8AS13335",
		"inetnum: 010.0.0.0 - 010.0.0.255":          "10.0.0.0 - 10.0.0.255",
		"route: 10.0.0.0/8\norigin: AS1\norigin: x": "",
		"route: 192.0.2.1/24\norigin: AS1":          "",
		"route: 2001:db8::/32\norigin: AS1":         "",
		"route: 192.0.2.0/24\norigin: nobody":       "",
		"person: A Name":                            "",
		"*xxte: 192.0.2.0/24":                       "",
		"mntner: A\nstray words":                    "",
		" mntner: A":                                "",
	} {
		o, err := rpsl.Parse(text + "\nsource: TEST\n")
		if want == "" {
			if err == nil {
				t.Errorf("%q was accepted as %+v", text, o)
			}
			continue
		}
		if err != nil || o.Key != want {
			t.Errorf("%q: got %+v, %v", text, o, err)
		}
		if got := rpsl.NormalKey(strings.ToLower(want)); got != want {
			t.Errorf("NormalKey spells %q as %q", want, got)
		}
	}
}

func TestHashesAreRemovedWhereverTheyAre(t *testing.T) {
	o, err := rpsl.Parse(`mntner: A
auth: MD5-PW $1$SECRET
auth: bcrypt-pw $2b$SECRET # mine
Auth:
  CRYPT-PW
+ SECRET
auth: MD5-PW $1$half
  SECRET
auth: PGPKEY-1234
remarks: was Crypt-PW SECRET
  and this stays
remarks: MD5-PW
  SECRET
source: TEST
`)
	if err != nil {
		t.Fatal(err)
	}

	all := o.Text + string(o.AppendJSON(nil))
	if strings.Contains(all, "SECRET") {
		t.Errorf("a hash is left in %s", all)
	}
	for _, want := range []string{"this stays", "auth: MD5-PW DummyValue  # Filtered for security\n", `"PGPKEY-1234"`} {
		if !strings.Contains(all, want) {
			t.Errorf("%q is missing from %s", want, all)
		}
	}
}

// The examples of RFC 2622 §2, in which the inner operator comes first.
func TestRangeOperators(t *testing.T) {
	for operators, want := range map[string]string{
		"^+ ^-":         "^17-32",
		"^- ^+":         "^17-32",
		"^17 ^24":       "^24",
		"^20-24 ^26-28": "^26-28",
		"^20-24 ^22-28": "^22-28",
		"^20-24 ^18-28": "^20-28",
		"^20-24 ^18-22": "^20-22",
		"^20-24 ^18-19": "none",
		"^16":           "",
	} {
		r := rpsl.Exactly(netip.MustParsePrefix("128.9.0.0/16"))
		nonEmpty := true
		for text := range strings.FieldsSeq(operators) {
			_, op, _ := rpsl.CutOperator(text)
			r, nonEmpty = op.Apply(r)
		}
		if nonEmpty != (want != "none") || (nonEmpty && r.String() != "128.9.0.0/16"+want) {
			t.Errorf("%s: got %s, %t", operators, r, nonEmpty)
		}
	}
}

func TestAnEndlessObjectIsRefused(t *testing.T) {
	line := "remarks: " + strings.Repeat("x", 1000) + "\n"
	paragraphs := rpsl.NewScanner(strings.NewReader(strings.Repeat(line, 17_000)))
	if paragraphs.Scan() || paragraphs.Err() == nil {
		t.Error("it was read")
	}
}

func FuzzDump(f *testing.F) {
	f.Add(dump)
	f.Add("route: 10.0.0.0/8\norigin: AS1\nsource: B\nas-set: AS-A\nsource: B")
	f.Add("route: 010.000.0.0/08\norigin: AS1, AS2\norigin: AS3\nsource: B")
	f.Add("mntner: A\nauth: md5-pw x\n+y\nsource: B\n \nroute: 10.0.0.0/8\norigin: AS1\nsource: B")
	f.Fuzz(func(t *testing.T, text string) {
		paragraphs := rpsl.NewScanner(strings.NewReader(text))
		for paragraphs.Scan() {
			o, err := rpsl.Parse(paragraphs.Text())
			if err != nil {
				continue
			}
			again, err := rpsl.Parse(o.Text)
			if !json.Valid(o.AppendJSON(nil)) || err != nil || again.Key != o.Key {
				t.Errorf("%+v reads again as %+v, %v", o, again, err)
			}
		}
	})
}
