package rpkidata_test

import (
	"maps"
	"net/netip"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/dataset/datasettest"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/rpki"
	"monocle/internal/testenv"
)

func TestPublicExports(t *testing.T) {
	for _, c := range []struct {
		files       string
		vrps, aspas int64
		madeAt      string
		large       bool
	}{
		{files: "dialects/routinator.csv", vrps: 1},
		{files: "dialects/routinator.csvcompat", vrps: 1},
		{files: "dialects/routinator.csvext", vrps: 1},
		{files: "dialects/routinator.json", vrps: 1, aspas: 1},
		{files: "dialects/routinator.jsonext", vrps: 1, aspas: 1},
		{files: "dialects/octorpki-style.json", vrps: 2, madeAt: "2020-11-25T14:50:08Z"},
		{files: "dialects/slurm-full.json dialects/octorpki-style.json", vrps: 3, madeAt: "2020-11-25T14:50:08Z"},
		{files: "dialects/routinator.csv dialects/slurm-stayrtr.json", vrps: 3},
		{files: "ripe-archive-afrinic-roas.csv", vrps: 4372},
		{files: "ripe-validator3-api-roas.json", vrps: 31898},
		{
			files:  "rpki-client-20230504-ripe-prepdev.json.gz",
			vrps:   424223,
			aspas:  6647,
			madeAt: "2023-05-04T14:52:07Z",
			large:  true,
		},
	} {
		t.Run(c.files, func(t *testing.T) {
			if c.large && testenv.Race() {
				t.Skip("too large for the race detector")
			}
			var from []string
			for file := range strings.FieldsSeq(c.files) {
				from = append(from, testenv.Data(t, "rpki/"+file))
			}
			info := datasettest.Load(t, datasettest.Catalog(t, rpkidata.Kind{}), rpkidata.Name, from...)
			madeAt, _ := time.Parse(time.RFC3339, c.madeAt)
			aspas := info.Facts[rpkidata.FactASPAs]
			if info.Count != c.vrps || aspas != c.aspas || info.SkippedRows != 0 || !info.MadeAt.Equal(madeAt) {
				t.Errorf("got %+v", info)
			}
		})
	}
}

func TestRealRoutesAgainstTheWholeRPKI(t *testing.T) {
	if testenv.Race() {
		t.Skip("too large for the race detector")
	}
	catalog := datasettest.Catalog(t, rpkidata.Kind{})
	info := datasettest.Load(t, catalog, rpkidata.Name, testenv.Data(t, "rpki/rpki-client-20250720T093135Z.json.bz2"))
	own := selected(t, catalog, rpkidata.Selection{ASNs: []uint32{13335}})
	if info.Count != 723521 || info.Facts[rpkidata.FactASPAs] != 100 || len(own) != 4119 || own[0].TA != "APNIC" {
		t.Fatalf("got %+v, and %d for AS13335", info, len(own))
	}

	byAnchor := map[string]int{}
	for _, e := range expiring(t, catalog) {
		byAnchor[e.TA]++
	}
	// Every VRP of the RIPE NCC has less than a day left, which is routine.
	want := map[string]int{"AFRINIC": 6, "APNIC": 5770, "LACNIC": 10797, "RIPENCC": 2}
	if !maps.Equal(byAnchor, want) {
		t.Errorf("expiring VRPs: got %v, want %v", byAnchor, want)
	}

	check := checker(t, catalog, selected(t, catalog, rpkidata.Selection{}))
	seen := map[rpki.State]int{}
	updates := testenv.Data(t, "mrt/ris-rrc06-updates.20210102.0515.gz")
	dump, err := exec.CommandContext(t.Context(), testenv.Program(t, "bgpdump"), "-m", updates).Output()
	if err != nil {
		t.Fatal(err)
	}
	prefixAndOrigin := regexp.MustCompile(`\|A\|[^|]*\|\d+\|([^|]*)\|[\d ]* (\d+)\|`)
	routes := prefixAndOrigin.FindAllStringSubmatch(string(dump), -1)
	for i := 0; i < len(routes); i += 1 + len(routes)/250 {
		origin, _ := bgp.ParseASN(routes[i][2])
		verdict := check(netip.MustParsePrefix(routes[i][1]), origin)
		seen[verdict.State()]++
	}
	if len(seen) != 3 {
		t.Errorf("the sample lacks a state: %v", seen)
	}
}
