package rpkidata_test

import (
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
		{"dialects/routinator.csv", 1, 0, "", false},
		{"dialects/routinator.csvcompat", 1, 0, "", false},
		{"dialects/routinator.csvext", 1, 0, "", false},
		{"dialects/routinator.json", 1, 1, "", false},
		{"dialects/routinator.jsonext", 1, 1, "", false},
		{"dialects/octorpki-style.json", 2, 0, "2020-11-25T14:50:08Z", false},
		{"dialects/slurm-full.json dialects/octorpki-style.json", 3, 0, "2020-11-25T14:50:08Z", false},
		{"dialects/routinator.csv dialects/slurm-stayrtr.json", 3, 0, "", false},
		{"ripe-archive-afrinic-roas.csv", 4372, 0, "", false},
		{"ripe-validator3-api-roas.json", 31898, 0, "", false},
		{"rpki-client-20230504-ripe-prepdev.json.gz", 424223, 6647, "2023-05-04T14:52:07Z", true},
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
			if info.Count != c.vrps || info.Facts[rpkidata.FactASPAs] != c.aspas || info.SkippedRows != 0 || !info.MadeAt.Equal(madeAt) {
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

	check := checker(t, catalog, selected(t, catalog, rpkidata.Selection{}))
	seen := map[rpki.State]int{}
	updates := testenv.Data(t, "mrt/ris-rrc06-updates.20210102.0515.gz")
	dump, err := exec.CommandContext(t.Context(), testenv.Program(t, "bgpdump"), "-m", updates).Output()
	if err != nil {
		t.Fatal(err)
	}
	routes := regexp.MustCompile(`\|A\|[^|]*\|\d+\|([^|]*)\|[\d ]* (\d+)\|`).FindAllStringSubmatch(string(dump), -1)
	for i := 0; i < len(routes); i += 1 + len(routes)/250 {
		origin, _ := bgp.ParseASN(routes[i][2])
		seen[check(netip.MustParsePrefix(routes[i][1]), origin).State()]++
	}
	if len(seen) != 3 {
		t.Errorf("the sample lacks a state: %v", seen)
	}
}
