package pfx2as

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"monocle/internal/dataset"
	"monocle/internal/dataset/datasettest"
)

// describe writes routes as "prefix origin {member} origin*observers; ...".
func describe(routes []Route) string {
	var lines []string
	for _, r := range routes {
		line := r.Prefix.String()
		for _, o := range r.Origins {
			if o.InSet {
				line += fmt.Sprintf(" {%d}", o.ASN)
			} else {
				line += fmt.Sprintf(" %d", o.ASN)
			}
			if o.Observers > 0 {
				line += fmt.Sprintf("*%d", o.Observers)
			}
		}
		lines = append(lines, line)
	}
	return strings.Join(lines, "; ")
}

func everything(t *testing.T, c *dataset.Catalog) (all []Route) {
	t.Helper()
	for _, family := range []string{"0.0.0.0/0", "::/0"} {
		routes, _, err := New(c).Lookup(t.Context(), netip.MustParsePrefix(family), Covered)
		if err != nil {
			t.Fatal(err)
		}
		all = append(all, routes...)
	}
	return all
}

var formats = []struct {
	name, file, want string
	skipped          int64
}{
	{"BGPKIT", `[{"prefix":"2001:db8::/32","asn":2,"count":7}, {"prefix":"192.0.2.0/24","asn":"AS1","count":310}]`, "192.0.2.0/24 1*310; 2001:db8::/32 2*7", 0},
	{"JSON lines", "{\"prefix\":\"192.0.2.0/24\",\"asn\":1}\n{\"prefix\":\"192.0.2.0/24\",\"asn\":null}\n", "192.0.2.0/24 1", 1},
	{"a repeated row", `[{"prefix":"192.0.2.0/24","asn":1,"count":3}, {"prefix":"192.0.2.0/24","asn":1,"count":5}]`, "192.0.2.0/24 1*5", 0},
	{"CAIDA", "192.0.2.0\t24\t9_3,1_4\n2001:db8::\t32\t2\n", "192.0.2.0/24 {1} {3} 4 9; 2001:db8::/32 2", 0},
	{"CAIDA with spaces", "192.0.2.0 24 9_3,1\n", "192.0.2.0/24 {1} {3} 9", 0},
	{"CAIDA as CSV", "address,length,asn\n192.0.2.0,24,\"9_3,1\"\n", "192.0.2.0/24 {1} {3} 9", 0},
	{"an origin that is also in a set", "192.0.2.0\t24\t1_1,2\n", "192.0.2.0/24 1 {2}", 0},
	{"a line without its origin", "192.0.2.0\t24\t1\n198.51.100.0\t24\n", "192.0.2.0/24 1", 1},
	{"a bad member", "192.0.2.0\t24\t1\n198.51.100.0\t24\t2_x\n", "192.0.2.0/24 1", 1},
	{"plain", "; made by pyasn\n192.0.2.9/24 AS1\n198.51.100.0/24 {2,3}\nAS4 203.0.113.0/24\n", "192.0.2.0/24 1; 198.51.100.0/24 {2} {3}; 203.0.113.0/24 4", 0},
	{"CSV", "\ufeffCount,Origin AS,Note,Prefix\r\n12, AS1 ,x,192.0.2.0/24\r\n,2,,2001:DB8::/32\r\n", "192.0.2.0/24 1*12; 2001:db8::/32 2", 0},
	{"a formatted number", "prefix,asn\n192.0.2.0/24,\"{64,497}\"\n198.51.100.0/24,\"64,497\"\n", "192.0.2.0/24 {64} {497}", 1},
	{"numbers as text", `[{"prefix":"192.0.2.0/24","asn":"1","count":"3"}]`, "192.0.2.0/24 1*3", 0},
	{"an unnamed third column", "192.0.2.0/24,1,\n198.51.100.0/24,2,24\n", "192.0.2.0/24 1", 1},
}

func TestFormats(t *testing.T) {
	c := datasettest.Catalog(t, Kind{})
	for _, f := range formats {
		info := datasettest.Load(t, c, Name, datasettest.File(t, f.file+"\n"))
		if got := describe(everything(t, c)); got != f.want || info.SkippedRows != f.skipped {
			t.Errorf("%s: got %q with %d skipped, want %q with %d", f.name, got, info.SkippedRows, f.want, f.skipped)
		}
	}
}

func TestObserversOfSeveralFilesAddUp(t *testing.T) {
	c := datasettest.Catalog(t, Kind{})
	datasettest.Load(t, c, Name,
		datasettest.File(t, "prefix,asn,count\n198.51.100.0/24,2,4\n192.0.2.0/24,1,3\n"),
		datasettest.File(t, `[{"prefix":"192.0.2.0/24","asn":1,"count":5}]`))
	if got := describe(everything(t, c)); got != "192.0.2.0/24 1*8; 198.51.100.0/24 2*4" {
		t.Error(got)
	}
}

func TestOtherDataIsRefused(t *testing.T) {
	c := datasettest.Catalog(t, Kind{})
	for file, want := range map[string]string{
		"ASN,IP Prefix,Max Length,Trust Anchor\nAS1,192.0.2.0/24,24,arin\n": "RPKI export",
		`[{"asn":1,"prefix":"192.0.2.0/24","maxLength":24}]`:                "RPKI export",
		`[{"asn1":1,"asn2":2,"rel":0}]`:                                     "not the right data",
		"1|2|-1\n1|3|0\n":                                                   "not the right data",
		"13335 CLOUDFLARENET, US\n":                                         "not the right data",
		`[{"prefix":"192.0.2.0/24","asn":1},`:                               "cut short",
		"SQLite format 3\x00" + strings.Repeat("\x00\x00\xfe", 99):          "not an MRT file",
	} {
		if _, err := datasettest.Refresh(t, c, Name, datasettest.File(t, file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", file, err, want)
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, format := range formats {
		f.Add(format.file)
	}
	f.Add(string(tableDump(f)))
	f.Fuzz(func(t *testing.T, file string) {
		in, err := dataset.NewInput(strings.NewReader(file))
		l := new(loader)
		if err != nil || l.Read(t.Context(), in) != nil {
			return
		}
		for i, r := range l.rows {
			if p := r.prefix(); !p.IsValid() || p != p.Masked() || i > 0 && compareRows(l.rows[i-1], r) >= 0 {
				t.Fatalf("row %d, %v, is malformed or out of order", i, r)
			}
		}
	})
}
