package pfx2as

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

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
	{
		name: "BGPKIT",
		file: `[{"prefix":"2001:db8::/32","asn":2,"count":7}, {"prefix":"192.0.2.0/24","asn":"AS1","count":310}]`,
		want: "192.0.2.0/24 1*310; 2001:db8::/32 2*7",
	},
	{
		name:    "JSON lines",
		file:    "{\"prefix\":\"192.0.2.0/24\",\"asn\":1}\n{\"prefix\":\"192.0.2.0/24\",\"asn\":null}\n",
		want:    "192.0.2.0/24 1",
		skipped: 1,
	},
	{
		name: "a repeated row",
		file: `[{"prefix":"192.0.2.0/24","asn":1,"count":3}, {"prefix":"192.0.2.0/24","asn":1,"count":5}]`,
		want: "192.0.2.0/24 1*5",
	},
	{
		name: "CAIDA",
		file: "192.0.2.0\t24\t9_3,1_4\n2001:db8::\t32\t2\n",
		want: "192.0.2.0/24 {1} {3} 4 9; 2001:db8::/32 2",
	},
	{
		name:    "a quoted no-break space",
		file:    "192.0.2.0/24 1\n\"\u00a0\"\n",
		want:    "192.0.2.0/24 1",
		skipped: 1,
	},
	{
		name: "CAIDA with spaces",
		file: "192.0.2.0 24 9_3,1\n",
		want: "192.0.2.0/24 {1} {3} 9",
	},
	{
		name: "CAIDA as CSV",
		file: "address,length,asn\n192.0.2.0,24,\"9_3,1\"\n",
		want: "192.0.2.0/24 {1} {3} 9",
	},
	{
		name: "an origin that is also in a set",
		file: "192.0.2.0\t24\t1_1,2\n",
		want: "192.0.2.0/24 1 {2}",
	},
	{
		name:    "a line without its origin",
		file:    "192.0.2.0\t24\t1\n198.51.100.0\t24\n",
		want:    "192.0.2.0/24 1",
		skipped: 1,
	},
	{
		name:    "a bad member",
		file:    "192.0.2.0\t24\t1\n198.51.100.0\t24\t2_x\n",
		want:    "192.0.2.0/24 1",
		skipped: 1,
	},
	{
		name: "plain",
		file: "; made by pyasn\n192.0.2.9/24 AS1\n198.51.100.0/24 {2,3}\nAS4 203.0.113.0/24\n",
		want: "192.0.2.0/24 1; 198.51.100.0/24 {2} {3}; 203.0.113.0/24 4",
	},
	{
		name: "CSV",
		file: "\ufeffCount,Origin AS,Note,Prefix\r\n12, AS1 ,x,192.0.2.0/24\r\n,2,,2001:DB8::/32\r\n",
		want: "192.0.2.0/24 1*12; 2001:db8::/32 2",
	},
	{
		name:    "a formatted number",
		file:    "prefix,asn\n192.0.2.0/24,\"{64,497}\"\n198.51.100.0/24,\"64,497\"\n",
		want:    "192.0.2.0/24 {64} {497}",
		skipped: 1,
	},
	{
		name: "a set that looks like a formatted number",
		file: "192.0.2.0\t24\t174,701\n198.51.100.0\t24\t3356",
		want: "192.0.2.0/24 {174} {701}; 198.51.100.0/24 3356",
	},
	{
		name: "RISwhois",
		file: "% dump\n% origin, prefix, peers\n1\t2001:db8::/32\t3\n{2,3}\t2001:db8:1::/48\t1\n\n% End of dump",
		want: "2001:db8::/32 1*3; 2001:db8:1::/48 {2}*1 {3}*1",
	},
	{
		name: "RISwhois without its comments",
		file: "{2,3}\t192.0.2.0/24\t1",
		want: "192.0.2.0/24 {2}*1 {3}*1",
	},
	{
		name:    "points in origins",
		file:    "192.0.2.0/24 13335.0\n198.51.100.0/24 13.335\n203.0.113.0/24 1.10\n10.0.0.0/8,\"13,335\"",
		want:    "192.0.2.0/24 13335; 203.0.113.0/24 65546",
		skipped: 2,
	},
	{
		name: "points in JSON",
		file: `[{"prefix":"192.0.2.0/24","asn":3.0,"count":2.0}, {"prefix":"10.0.0.0/8","asn":13.335},
			{"prefix":"198.51.100.0/24","asn":"13335.0"}]`,
		want:    "192.0.2.0/24 3*2; 198.51.100.0/24 13335",
		skipped: 1,
	},
	{
		name: "an empty first cell",
		file: "note;prefix;asn;count\n;192.0.2.0/24;1;2.0\n\"a\nb\";198.51.100.0/24;2",
		want: "192.0.2.0/24 1*2; 198.51.100.0/24 2",
	},
	{
		name: "numbers as text",
		file: `[{"prefix":"192.0.2.0/24","asn":"1","count":"3"}]`,
		want: "192.0.2.0/24 1*3",
	},
	{
		name:    "more cells than the heading",
		file:    "prefix,asn\n10.0.0.0/8,13,335\n192.0.2.0/24,1,ours\n198.51.100.0/24,2,,",
		want:    "192.0.2.0/24 1; 198.51.100.0/24 2",
		skipped: 1,
	},
	{
		name:    "a label that starts with #",
		file:    "id,prefix,asn\n#1,10.0.0.0/8,1\n# 2,10.0.0.0/8,2\n#10.0.0.0/8,3\n\"#4\",192.0.2.0/24,4",
		want:    "192.0.2.0/24 4",
		skipped: 1,
	},
	{
		name:    "an unnamed third column",
		file:    "192.0.2.0/24,1,\n198.51.100.0/24,2,24\n",
		want:    "192.0.2.0/24 1",
		skipped: 1,
	},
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

func TestARISwhoisDumpStatesItsTime(t *testing.T) {
	file := datasettest.File(t, "% This file was generated at Tue Jan  2 02:03:04 UTC 2024.\n1\t192.0.2.0/24\t3\n")
	info := datasettest.Load(t, datasettest.Catalog(t, Kind{}), Name, file)
	if got := info.AsOf().Format(time.RFC3339); got != "2024-01-02T02:03:04Z" {
		t.Error(got)
	}
}

func TestOtherDataIsRefused(t *testing.T) {
	c := datasettest.Catalog(t, Kind{})
	for file, want := range map[string]string{
		"ASN,IP Prefix,Max Length,Trust Anchor\nAS1,192.0.2.0/24,24,arin\n": "RPKI export",
		`[{"asn":1,"prefix":"192.0.2.0/24","maxLength":24}]`:                "RPKI export",
		"ASN,Prefix,Max prefix length\nAS1,192.0.2.0/24,24\n":               "RPKI export",
		"192.0.2.0\t24\t13,335\n10.0.0.0\t8\t174\n":                         "formatted number",
		"AS1,192.0.2.0/24,24\n":                                             "not the right data",
		`[{"asn1":1,"asn2":2,"rel":0}]`:                                     "not the right data",
		"1|2|-1\n1|3|0\n":                                                   "not the right data",
		"13335 CLOUDFLARENET, US\n":                                         "not the right data",
		`[{"prefix":"192.0.2.0/24","asn":1},`:                               "cut short",
		"SQLite format 3\x00" + strings.Repeat("\x00\x00\xfe", 99):          "not an MRT file",
	} {
		datasettest.WantRefused(t, c, Name, file, want)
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
			p := r.prefix()
			inOrder := i == 0 || compareRows(l.rows[i-1], r) < 0
			if !p.IsValid() || p != p.Masked() || !inOrder {
				t.Fatalf("row %d, %v, is malformed or out of order", i, r)
			}
		}
	})
}
