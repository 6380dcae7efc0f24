package history_test

import (
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"monocle/internal/fetch"
	"monocle/internal/history"
	"monocle/internal/history/archive"
	"monocle/internal/history/archive/archivetest"
	"monocle/internal/history/cache"
	"monocle/internal/testenv"
)

var noon = time.Date(2021, 1, 2, 12, 0, 0, 0, time.UTC)

func minutes(n float64) time.Time { return noon.Add(time.Duration(n * float64(time.Minute))) }

func updatesFrom(start, end time.Time, collectors ...string) archive.Query {
	return archive.Query{Start: start, End: end, Collectors: collectors, Updates: true}
}

// filesAt returns files that start so many minutes after noon, each with one record.
func filesAt(collector string, starts ...float64) []archivetest.File {
	var files []archivetest.File
	for _, start := range starts {
		at := minutes(start)
		files = append(files, archivetest.File{Collector: collector, Start: at, Data: withdrawal(at.Unix(), false)})
	}
	return files
}

// everyIndex returns the three ways to find the same files.
func everyIndex(t *testing.T, files ...archivetest.File) map[string]archive.Options {
	server := archivetest.Start(t, files...)
	return map[string]archive.Options{
		"broker":   {BrokerURL: server.BrokerURL},
		"archives": {RISURL: server.URL, RouteViewsURL: server.URL},
		"local":    {Dirs: []string{archivetest.Mirror(t, files...)}},
	}
}

// list finds the files for q, as a dry run does.
func list(t *testing.T, opts archive.Options, q archive.Query) (*history.Reader, []archive.File) {
	t.Helper()
	opts.Fetcher = fetch.New(fetch.Options{SpoolDir: t.TempDir()})
	source := &history.Source{Finder: archive.New(opts), Cache: cache.New(cache.Options{Fetcher: opts.Fetcher})}
	reader := source.NewReader(nil)
	files, err := reader.FindCovering(t.Context(), q)
	if err != nil {
		t.Fatal(err)
	}
	return reader, files
}

func dryRun(t *testing.T, opts archive.Options, q archive.Query) history.Report {
	t.Helper()
	reader, _ := list(t, opts, q)
	return reader.Report()
}

func readAll(t *testing.T, opts archive.Options, q archive.Query) (_ history.Report, updateCount int) {
	t.Helper()
	reader, files := list(t, opts, q)
	pass := updatesBetween(reader, files, q.Start, q.End)
	updateCount = len(readInOrder(t, pass))
	return reader.Report(), updateCount
}

// gapsIn describes the gaps by collector and time of day.
func gapsIn(report history.Report) string {
	var gaps []string
	for _, coverage := range report.Coverage {
		for _, gap := range coverage.Gaps {
			start, end := gap.Start.Format("15:04"), gap.End.Format("15:04")
			gaps = append(gaps, fmt.Sprintf("%s %s-%s", coverage.Collector, start, end))
		}
	}
	return strings.Join(gaps, ", ")
}

func TestGapsAreTheSameWithEveryIndex(t *testing.T) {
	files := slices.Concat(filesAt("rrc06", 0, 5, 15, 20, 30), filesAt("route-views2", 0, 15, 30))
	indexes := everyIndex(t, files...)
	for name, c := range map[string]struct {
		query archive.Query
		want  string
	}{
		"two missing files": {updatesFrom(minutes(0), minutes(35)), "rrc06 12:10-12:15, rrc06 12:25-12:30"},
		"a window that ends where a missing file starts": {updatesFrom(minutes(0), minutes(10)), ""},
		"a window that starts where one ends":            {updatesFrom(minutes(15), minutes(20)), ""},
		"a window inside a missing file":                 {updatesFrom(minutes(11), minutes(13)), "rrc06 12:11-12:13"},
		"a moment inside a missing file":                 {updatesFrom(minutes(11), minutes(11)), "rrc06 12:11-12:11"},
		"past the last file":                             {updatesFrom(minutes(30), minutes(37)), "rrc06 12:35-12:37"},
		"before the first file": {
			updatesFrom(minutes(-2), minutes(1), "rrc06"),
			"rrc06 11:58-12:00",
		},
		"a named collector with no files": {
			updatesFrom(minutes(0), minutes(5), "rrc06", "rrc07"),
			"rrc07 12:00-12:05",
		},
		"no files at all": {updatesFrom(minutes(600), minutes(660)), " 22:00-23:00"},
	} {
		for index, opts := range indexes {
			report := dryRun(t, opts, c.query)
			if got := gapsIn(report); got != c.want {
				t.Errorf("%s, by %s: got %q, want %q", name, index, got, c.want)
			}
			if len(report.Failures) != strings.Count(c.want, ":")/2 {
				t.Errorf("%s, by %s: the failures are %v", name, index, report.Failures)
			}
		}
	}
}

// The reference asks of each minute whether the file for it exists.
func TestEachMinuteIsCoveredOrInAGap(t *testing.T) {
	for seed := range uint64(10) {
		random := rand.New(rand.NewPCG(seed, 0))
		var starts []float64
		for start := 0.0; start < 120; start += 5 {
			if random.IntN(3) > 0 {
				starts = append(starts, start)
			}
		}
		for index, opts := range everyIndex(t, filesAt("rrc00", starts...)...) {
			from := random.IntN(130) - 10
			to := from + 1 + random.IntN(60)
			q := updatesFrom(minutes(float64(from)), minutes(float64(to)), "rrc00")
			coverage := dryRun(t, opts, q).Coverage[0]
			for minute := from; minute < to; minute++ {
				at := minutes(float64(minute) + 0.5)
				holds := func(s history.Span) bool { return at.After(s.Start) && at.Before(s.End) }
				covered := slices.ContainsFunc(coverage.Covered, holds)
				inGap := slices.ContainsFunc(coverage.Gaps, func(g history.Gap) bool { return holds(g.Span) })
				want := minute >= 0 && slices.Contains(starts, float64(minute/5*5))
				if covered != want || inGap == want {
					t.Fatalf("seed %d, by %s, at minute %d of %v: got %v and %v",
						seed, index, minute, starts, coverage.Covered, coverage.Gaps)
				}
			}
		}
	}
}

func TestTimeThatTheBrokerHasNotIndexedIsAGap(t *testing.T) {
	files := slices.Concat(filesAt("rrc06", 0, 5, 10), filesAt("rrc01", -15, 0, 5, 10))
	for _, i := range []int{2, 4, 5, 6} {
		files[i].Unindexed = true
	}
	report := dryRun(t, everyIndex(t, files...)["broker"], updatesFrom(minutes(0), minutes(14)))
	if got := gapsIn(report); got != "rrc06 12:10-12:14" {
		t.Errorf("got %q", got)
	}
	if len(report.Warnings) != 1 || !strings.HasSuffix(report.Warnings[0], "no file in the window: rrc01") {
		t.Errorf("got the warnings %q", report.Warnings)
	}
}

func TestTheFutureIsNoGap(t *testing.T) {
	// The newest file is under way, or has only just ended.
	newest := time.Now().UTC().Truncate(5 * time.Minute)
	opts := everyIndex(t, archivetest.File{Collector: "rrc06", Start: newest, Data: []byte("data")})["broker"]
	for _, start := range []time.Time{newest, newest.Add(time.Hour)} {
		report := dryRun(t, opts, updatesFrom(start, start.Add(time.Hour), "rrc06"))
		if len(report.Failures) > 0 || !strings.Contains(strings.Join(report.Warnings, ""), "into the future") {
			t.Errorf("from %s: got %+v", start, report)
		}
	}
}

func TestAFileThatCannotBeReadIsAGapFromItsLastRecord(t *testing.T) {
	files := filesAt("rrc06", 0, 5, 10)
	files[1].Data = slices.Concat(withdrawal(minutes(7).Unix(), false), files[1].Data[:20])
	files[2].Data = []byte("<html>Please sign in</html>")
	report, _ := readAll(t, everyIndex(t, files...)["local"], updatesFrom(minutes(0), minutes(15)))
	coverage := report.Coverage[0]
	if got := gapsIn(report); got != "rrc06 12:07-12:10, rrc06 12:10-12:15" || coverage.Gaps[0].Location == "" {
		t.Errorf("got %q", got)
	}
	if len(report.Failures) != 2 || len(coverage.Covered) != 1 || !coverage.Covered[0].End.Equal(minutes(7)) {
		t.Errorf("got %v, and %v covered", report.Failures, coverage.Covered)
	}
}

func TestAFileMayLastLongerThanItsIndexSays(t *testing.T) {
	at := func(text string) time.Time {
		parsed, err := time.Parse(time.DateTime, text)
		if err != nil {
			t.Fatal(err)
		}
		return parsed
	}
	for name, c := range map[string]struct{ collector, named, first, last string }{
		"fifteen minutes of early RIS": {
			collector: "rrc01",
			named:     "2000-11-04 01:24:00",
			first:     "2000-11-04 01:24:10",
			last:      "2000-11-04 01:39:05",
		},
		"named by local time": {
			collector: "rrc00",
			named:     "1999-09-03 10:41:00",
			first:     "1999-09-03 08:41:39",
			last:      "1999-09-03 08:51:38",
		},
		"started within the minute of its name": {
			collector: "route-views3",
			named:     "2008-02-23 12:10:00",
			first:     "2008-02-23 12:10:40",
			last:      "2008-02-23 12:25:30",
		},
	} {
		data := slices.Concat(withdrawal(at(c.first).Unix(), false), withdrawal(at(c.last).Unix(), false))
		file := archivetest.File{Collector: c.collector, Start: at(c.named), Data: data}
		for index, opts := range everyIndex(t, file) {
			report, count := readAll(t, opts, updatesFrom(at(c.last).Add(-time.Second), at(c.last), c.collector))
			if count != 1 || len(report.Failures) > 0 {
				t.Errorf("%s, by %s: got %d updates, and %v", name, index, count, report.Failures)
			}
		}
	}
}

func TestAPrivateCollectorsIntervalIsLearntFromItsFiles(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "edge")
	if err := os.Mkdir(dir, 0o700); err != nil {
		t.Fatal(err)
	}
	// It is hourly, and so quiet that each file has one record.
	for _, file := range filesAt("edge", 0, 60, 120, 240, 300) {
		name := filepath.Join(dir, "updates."+file.Start.Format("20060102.1504"))
		if err := os.WriteFile(name, file.Data, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	opts := archive.Options{Dirs: []string{dir}}
	q := updatesFrom(minutes(0), minutes(360))
	afterReading, _ := readAll(t, opts, q)
	for _, report := range []history.Report{dryRun(t, opts, q), afterReading} {
		if got := gapsIn(report); got != "edge 15:00-16:00" {
			t.Errorf("got %q", got)
		}
	}
}

func TestBusyFilesShowThatEveryOtherOneIsMissing(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "edge")
	if err := os.Mkdir(dir, 0o700); err != nil {
		t.Fatal(err)
	}
	for _, start := range []time.Time{minutes(0), minutes(10), minutes(20), minutes(30)} {
		var data []byte
		for second := range int64(300) {
			data = append(data, withdrawal(start.Unix()+second, false)...)
		}
		if err := os.WriteFile(filepath.Join(dir, "updates."+start.Format("20060102.1504")), data, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	report, _ := readAll(t, archive.Options{Dirs: []string{dir}}, updatesFrom(minutes(0), minutes(35)))
	if got := gapsIn(report); got != "edge 12:05-12:10, edge 12:15-12:20, edge 12:25-12:30" {
		t.Errorf("got %q", got)
	}
}

func TestAFileWithTheRecordsOfAnotherTimeCoversNothing(t *testing.T) {
	files := filesAt("rrc06", 0, 5, 10, 15)
	files[1].Data = files[0].Data
	files[2].Data = withdrawal(minutes(20).Unix(), false)
	report, _ := readAll(t, everyIndex(t, files...)["local"], updatesFrom(minutes(0), minutes(20)))
	if got := gapsIn(report); got != "rrc06 12:05-12:10, rrc06 12:10-12:15" {
		t.Errorf("got %q", got)
	}
}

func TestAMissingDumpIsAGapOfASearchForDumps(t *testing.T) {
	dumps := filesAt("route-views3", 0, 120, 360)
	for i := range dumps {
		dumps[i].RIB = true
	}
	for index, opts := range everyIndex(t, dumps...) {
		for end, want := range map[float64]string{130: "", 400: "route-views3 16:00-18:00"} {
			q := archive.Query{Start: minutes(-30), End: minutes(end), Collectors: []string{"route-views3"}, RIBs: true}
			if got := gapsIn(dryRun(t, opts, q)); got != want {
				t.Errorf("by %s: got %q, want %q", index, got, want)
			}
		}
	}
}

// publicArchive returns files with the names of two real days, whose times are irregular.
func publicArchive(t *testing.T) []archivetest.File {
	var files []archivetest.File
	err := filepath.WalkDir(testenv.Data(t, "archive"), func(_ string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		name := strings.TrimSuffix(entry.Name(), ".bz2")
		if start, notAName := time.Parse("updates.20060102.1504", name); notAName == nil {
			files = append(files, archivetest.File{Collector: "route-views2", Start: start, Data: []byte("data")})
		}
		return nil
	})
	if err != nil || len(files) < 100 {
		t.Fatalf("found %d files: %v", len(files), err)
	}
	return files
}

func TestARealArchiveHasNoFalseGapAndHidesNoMissingFile(t *testing.T) {
	files := publicArchive(t)
	firstDay := files[0].Start.Truncate(24 * time.Hour)
	twoDays := updatesFrom(firstDay, firstDay.Add(48*time.Hour), "route-views2")
	if !testenv.Race() { // Listing it decompresses the start of each file.
		if got := gapsIn(dryRun(t, archive.Options{Dirs: []string{testenv.Data(t, "archive")}}, twoDays)); got != "" {
			t.Errorf("the archive itself has the gaps %s", got)
		}
	}

	indexes := everyIndex(t, files...)
	delete(indexes, "local")
	random := rand.New(rand.NewPCG(1, 1))
	for index, opts := range indexes {
		queries := []archive.Query{twoDays}
		for range 20 {
			// The window starts or ends at the seam between two files.
			seam := files[3+random.IntN(len(files)-6)].Start.Add(-time.Duration(random.IntN(120)) * time.Second)
			length := time.Duration(random.IntN(1200)) * time.Second
			queries = append(queries,
				updatesFrom(seam, seam.Add(length), "route-views2"),
				updatesFrom(seam.Add(-length), seam, "route-views2"))
		}
		for _, q := range queries {
			if got := gapsIn(dryRun(t, opts, q)); got != "" {
				t.Errorf("by %s, from %s to %s: got the gaps %s", index, q.Start, q.End, got)
			}
		}
	}

	for parity := range 2 {
		var kept []archivetest.File
		for i, file := range files {
			if i%2 == parity || i == 0 || i == len(files)-1 {
				kept = append(kept, file)
			}
		}
		report := dryRun(t, everyIndex(t, kept...)["archives"], twoDays)
		if got, want := len(report.Coverage[0].Gaps), len(files)-len(kept); got != want {
			t.Errorf("got %d gaps for %d missing files", got, want)
		}
	}
}

func TestManyGapsAreJoinedAndNeverDropped(t *testing.T) {
	var files []archivetest.File
	var names []string
	for n := range 20 {
		names = append(names, fmt.Sprintf("rrc%02d", n))
		for start := 0.0; start < 2000; start += 10 {
			files = append(files, filesAt(names[n], start)...)
		}
	}
	opts := archive.Options{RISURL: archivetest.Start(t, files...).URL}
	report := dryRun(t, opts, updatesFrom(minutes(0), minutes(2000), names...))
	for _, coverage := range report.Coverage {
		last := coverage.Gaps[len(coverage.Gaps)-1]
		if len(coverage.Gaps) != 150 || len(coverage.Covered) != 150 || !last.End.Equal(minutes(2000)) {
			t.Fatalf("got %d gaps, the last %s, and %d covered", len(coverage.Gaps), last, len(coverage.Covered))
		}
	}
}
