package cli_test

import (
	"encoding/binary"
	"slices"
	"strings"
	"testing"
	"time"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
	"monocle/internal/history/archive/archivetest"
	"monocle/internal/mrt/mrttest"
)

// fiveMinuteFile returns the nth file of rrc06 on 2021-01-02, with one route and then the given bytes.
func fiveMinuteFile(n int, more ...byte) archivetest.File {
	start := time.Date(2021, 1, 2, 0, 5*n, 0, 0, time.UTC)
	record := mrttest.Update(nil, mrttest.Route(mrttest.PeerASN, 64500), mrttest.NLRI("198.51.100.0/24"))
	binary.BigEndian.PutUint32(record, uint32(start.Unix()))
	return archivetest.File{Collector: "rrc06", Start: start, Data: append(record, more...)}
}

func TestEveryCommandOverAnArchiveNamesAGapAndExitsWith3(t *testing.T) {
	s := newShell(t)
	window := []string{
		"-t", "2021-01-02", "-d", "15m", "--archive", archivetest.Mirror(t, fiveMinuteFile(0), fiveMinuteFile(2)),
	}
	const want = "rrc06: the updates from 2021-01-02T00:05:00Z to 2021-01-02T00:10:00Z are missing"
	for _, command := range []string{
		"search", "search --summary", "search --dry-run", "search --broker-files", "watch replay -p 10.0.0.0/8",
	} {
		got := s.run(slices.Concat(strings.Fields(command), window)...)
		if got.status != 3 || !strings.Contains(got.stderr, want) {
			t.Errorf("%s: status %d: %s", command, got.status, got.stderr)
		}
	}

	got := s.run(append([]string{"search", "--dry-run", "--json"}, window...)...)
	coverage := apptest.Decode[api.SearchResult](t, []byte(got.stdout)).Coverage
	if len(coverage) != 1 || len(coverage[0].Covered) != 2 || coverage[0].Gaps[0].EndTS != "2021-01-02T00:10:00Z" {
		t.Errorf("got %+v", coverage)
	}
}

func TestManyLossesAreCountedAndGapsComeFirst(t *testing.T) {
	s := newShell(t)
	var files []archivetest.File
	for n := range 20 {
		files = append(files, fiveMinuteFile(n, 1, 2, 3))
	}
	search := []string{"search", "-t", "2021-01-02", "-d", "2h", "--archive", archivetest.Mirror(t, files...)}

	notes := s.run(search...).stderr
	lines := strings.Split(strings.TrimSpace(notes), "\n")
	if len(lines) != 7 || !strings.Contains(lines[0], "are missing") || !strings.Contains(lines[5], "16 more") {
		t.Errorf("got\n%s", notes)
	}
	if notes := s.run(append(search, "--json")...).stderr; strings.Count(notes, "updates.2021") != len(files) {
		t.Errorf("with --json, got\n%s", notes)
	}
}

func TestAnAddressThatMatchesNothingPointsToItsCoveringRoutes(t *testing.T) {
	s := newShell(t)
	file := fiveMinuteFile(0)
	search := []string{"search", "-t", "2021-01-02", "-d", "5m", "--archive", archivetest.Mirror(t, file)}
	for _, command := range [][]string{
		search,
		slices.Concat(search, []string{"--summary"}),
		{"parse", s.write("updates", string(file.Data))},
	} {
		for filter, wantHint := range map[string]bool{
			"-p 198.51.100.7":    true,
			"-p 192.0.2.1 -s":    false,
			"-p 192.0.2.0/24":    false,
			"-p 198.51.100.0/24": false,
		} {
			got := s.run(slices.Concat(command, strings.Fields(filter))...)
			if got.status != 0 || strings.Contains(got.stderr, "add -s") != wantHint {
				t.Errorf("%s %s: status %d: %s", command[0], filter, got.status, got.stderr)
			}
		}
	}
}
