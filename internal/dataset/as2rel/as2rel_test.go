package as2rel

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"monocle/internal/dataset"
	"monocle/internal/dataset/datasettest"
	"monocle/internal/testenv"
)

func neighboursOf(t *testing.T, c *dataset.Catalog, asn uint32) []Neighbour {
	t.Helper()
	return datasettest.Query(t, c, func(v *dataset.View) ([]Neighbour, error) {
		return Neighbours(t.Context(), v, asn)
	})
}

// Each want is the neighbours of AS5.
var formats = []struct {
	name    string
	files   []string
	want    string
	skipped int64
}{
	{
		name:  "serial 1",
		files: []string{"# a comment\n5|9|-1\n2|5|-1\n7|5|0\n5|9|-1\n"},
		want:  "[{2 provider {0 0 0}} {7 peer {0 0 0}} {9 customer {0 0 0}}]",
	},
	{
		name:    "serial 2",
		files:   []string{"5|9|-1|bgp\n5|7|0|mlp\n5|8|1|bgp\n5|5|0|bgp\n"},
		want:    "[{7 peer {0 0 0}} {9 customer {0 0 0}}]",
		skipped: 2,
	},
	{
		name:  "CSV",
		files: []string{"\ufeffas1,as2,Relationship\r\nAS5, 9 ,-1\r\n"},
		want:  "[{9 customer {0 0 0}}]",
	},
	{
		name: "BGPKIT's signs",
		files: []string{`[{"asn1":5,"asn2":9,"rel":1}, {"asn1":5,"asn2":2,"rel":-1},
			{"asn1":5,"asn2":3,"rel":2}, {"asn1":5,"asn2":4}]`},
		want:    "[{2 provider {0 0 0}} {9 customer {0 0 0}}]",
		skipped: 2,
	},
	{
		name: "a provider is not also a peer",
		files: []string{`[{"asn1":2,"asn2":5,"peers_count":40,"rel":0},
		{"asn1":5,"asn2":2,"peers_count":3,"rel":0}, {"asn1":2,"asn2":5,"peers_count":30,"rel":1}]`},
		want: "[{2 provider {40 30 0}}]",
	},
	{
		name:    "a spreadsheet's numbers",
		files:   []string{"5;9;\u22121\n5;64.496;0\n"},
		want:    "[{9 customer {0 0 0}}]",
		skipped: 1,
	},
	{
		name:  "numbers as text",
		files: []string{`[{"asn1":"5","asn2":"9","peers_count":"4","rel":"1"}]`},
		want:  "[{9 customer {0 0 4}}]",
	},
	{
		name:  "a tie",
		files: []string{"5|9|-1\n9|5|-1\n"},
		want:  "[{9 peer {0 0 0}}]",
	},
	{
		name:  "counts outrank a source without",
		files: []string{"5|9|-1\n5|7|-1\n", `[{"asn1":5,"asn2":9,"peers_count":4,"rel":0}]`},
		want:  "[{7 customer {0 0 0}} {9 peer {4 0 0}}]",
	},
}

func TestFormats(t *testing.T) {
	c := datasettest.Catalog(t, Kind{})
	for _, f := range formats {
		var paths []string
		for _, file := range f.files {
			paths = append(paths, datasettest.File(t, file))
		}
		info := datasettest.Load(t, c, Name, paths...)
		if got := fmt.Sprint(neighboursOf(t, c, 5)); got != f.want || info.SkippedRows != f.skipped {
			t.Errorf("%s: got %s with %d skipped, want %s with %d", f.name, got, info.SkippedRows, f.want, f.skipped)
		}
	}
}

func TestOtherDataIsRefused(t *testing.T) {
	c := datasettest.Catalog(t, Kind{})
	for _, file := range []string{
		"192.0.2.0\t24\t64496\n",
		`[{"prefix":"192.0.2.0/24","asn":64496,"count":1}]`,
		"64496|20240101|EXAMPLE|ORG-1|x|ARIN\n",
	} {
		datasettest.WantRefused(t, c, Name, file, "not the right data")
	}
}

func TestCAIDAFile(t *testing.T) {
	if testenv.Race() {
		t.Skip("too slow with the race detector")
	}
	c := datasettest.Catalog(t, Kind{})
	info := datasettest.Load(t, c, Name, testenv.Data(t, "as2rel/caida-20250901.as-rel2.txt.bz2"))
	day := info.AsOf().Format(time.DateOnly)
	if info.Count != 570_696 || info.SkippedRows != 0 || MaxPeers(info) != 0 || day != "2025-09-05" {
		t.Errorf("%+v", info)
	}
	var roles [3]int
	for _, n := range neighboursOf(t, c, 13335) {
		roles[n.Role]++
	}
	if roles != [3]int{Peer: 824, Provider: 201, Customer: 864} {
		t.Error(roles)
	}
}

func FuzzRead(f *testing.F) {
	for _, format := range formats {
		f.Add(format.files[0])
	}
	f.Fuzz(func(t *testing.T, file string) {
		in, err := dataset.NewInput(strings.NewReader(file))
		l := new(loader)
		if err != nil || l.Read(t.Context(), in) != nil {
			return
		}
		seen := map[uint64]bool{}
		for _, link := range l.links() {
			if seen[link.key()] {
				t.Fatalf("%v would break the primary key", link)
			}
			seen[link.key()] = true
		}
	})
}
