package cli_test

import (
	"cmp"
	"encoding/binary"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"monocle/internal/fetch"
	"monocle/internal/testenv"
)

var (
	cacheSeed   = flag.Uint64("cache-seed", 1, "the seed of the commands that are compared with --no-cache")
	cacheRounds = flag.Int("cache-rounds", 1, "compare this many times as many commands with --no-cache")
)

// A publicFile is a file of public data, or the start of one.
type publicFile struct {
	name      string
	records   int  // if not 0, keep only the records in this many bytes
	cutShort  bool // end in the middle of the next record
	garbled   bool // overwrite bytes inside some of the records
	asRIBDump bool // turn the file's announcements into a table dump
}

func TestTheCacheChangesNoResultOfRealFiles(t *testing.T) {
	const routeViews2 = "archive/route-views2/bgpdata/2008.02/UPDATES/"
	for name, files := range map[string][]publicFile{
		"RouteViews": {
			{name: routeViews2 + "updates.20080223.0014.bz2", records: 300_000, asRIBDump: true},
			{name: routeViews2 + "updates.20080223.0014.bz2"},
			{name: routeViews2 + "updates.20080223.0029.bz2", records: 300_000},
		},
		"RIS": {
			{name: "mrt/ris-rrc06-updates.20210102.0520.gz", asRIBDump: true},
			{name: "mrt/ris-rrc06-updates.20210102.0525.gz"},
			{name: "mrt/ris-rrc06-updates.20210102.0530.gz"},
		},
		"state changes": {
			{name: "mrt/ris-rrc15-updates.20100227.1610.gz", records: 50_000, asRIBDump: true},
			{name: "mrt/ris-rrc15-updates.20100227.1610.gz"},
		},
		"IPv6 and OTC": {{name: "mrt/ris-rrc01-updates.20241001.0055.gz", records: 1_500_000}},
		"microseconds": {{name: "mrt/quagga-updates-et.2015.gz", records: 500_000}},
		"ADD-PATH": {
			{name: "mrt/bird-updates-addpath-v4.mrt", asRIBDump: true},
			{name: "mrt/bird-updates-addpath-v4.mrt"},
			{name: "mrt/bird-updates.mrt"},
			{name: "mrt/quagga-updates.mrt"},
		},
		"ADD-PATH dumps": {{name: "mrt/bird-rib-addpath-v4.gz"}, {name: "mrt/bird-rib-addpath-v6.gz"}},
		"other families": {{name: "mrt/openbgpd-updates.mrt"}, {name: "mrt/openbgpd-rib-v2.mrt"}},
		"a bad header":   {{name: "mrt/ris-rrc00-updates.20000325.0345.gz"}},
		"damage": {
			{name: "mrt/ris-rrc06-updates.20210102.0520.gz", asRIBDump: true},
			{name: "mrt/ris-rrc06-updates.20210102.0525.gz", garbled: true},
			// A file that is cut short is never cached, so it has the same times as one that is.
			{name: "mrt/ris-rrc06-updates.20210102.0525.gz", records: 100_000, cutShort: true},
		},
		"TABLE_DUMP": {{name: "mrt/ris-bview.20020722.2337.gz", records: 1_000_000}},
		"TABLE_DUMP_V2": {
			{name: "mrt/rv-jinx-rib.20140530.2200.bz2", records: 1_000_000},
			{name: "mrt/rv-jinx-updates.20140530.2345.bz2"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			if testenv.Race() {
				t.Skip("skipped: real files are too slow under the race detector")
			}
			t.Parallel()
			s := newShell(t)
			dir := filepath.Join(s.home, "collector")
			for _, file := range files {
				s.place(file, dir)
			}
			compareWithNoCache(s, dir, 20)
		})
	}
}

func TestTheCacheChangesNoResultOfGeneratedFiles(t *testing.T) {
	s := newShell(t)
	compareWithNoCache(s, s.archive(), 15)
}

// place writes a file of public data into dir.
func (s *shell) place(file publicFile, dir string) {
	source := testenv.Data(s.t, file.name)
	name := path.Base(file.name)
	data := []byte(s.read(source))
	if file.records > 0 || file.garbled {
		data = alter(s.t, source, file)
		name = strings.TrimSuffix(name, path.Ext(name))
	}
	if file.cutShort {
		name = "cut-" + name
	}
	if file.asRIBDump {
		name = strings.Replace(name, "updates", "rib", 1)
		name = strings.TrimSuffix(strings.TrimSuffix(name, ".gz"), ".bz2")
		data = []byte(s.ok("parse", s.write("updates", string(data)), "-m", "a", "-M", "-", "--mrt-type", "rib"))
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		s.t.Fatal(err)
	}
	if err := os.WriteFile(filepath.Join(dir, name), data, 0o600); err != nil {
		s.t.Fatal(err)
	}
}

// alter returns the records of source, shortened and damaged as the file asks.
func alter(t *testing.T, source string, file publicFile) []byte {
	const headerSize = 12
	r, err := fetch.New(fetch.Options{}).Open(t.Context(), source, nil)
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	data, err := io.ReadAll(io.LimitReader(r, int64(cmp.Or(file.records, 1<<30))))
	if err != nil {
		t.Fatal(err)
	}
	end := 0
	for count := 1; end+headerSize <= len(data); count++ {
		size := headerSize + int(binary.BigEndian.Uint32(data[end+8:]))
		if end+size > len(data) {
			break
		}
		if file.garbled && count%97 == 0 {
			data[end+size-1-count%(size-headerSize)] = 0xff
		}
		end += size
	}
	if file.cutShort {
		return data
	}
	return data[:end]
}

// compareWithNoCache runs random commands on an archive. Each must give the same result with no cache,
// with an empty one, with the one that it has just filled, and with one that another command filled.
func compareWithNoCache(s *shell, dir string, commands int) {
	t := s.t
	commands *= *cacheRounds
	g := newCommandGenerator(s, dir, *cacheSeed)
	full := filepath.Join(s.home, "full")
	s.run(slices.Concat(g.fillingSearch(), []string{"--archive", dir, "--cache-dir", full})...)

	var matched int
	matchedBy := map[string]int{}
	for i := range commands {
		args := append(g.command(), "--archive", dir)
		run := func(flags ...string) outcome { return s.run(slices.Concat(args, flags)...) }
		fail := func(format string, details ...any) {
			t.Helper()
			t.Errorf("-cache-seed %d, command %d, %q: %s", *cacheSeed, i, args, fmt.Sprintf(format, details...))
		}
		want := withoutVariation(run("--no-cache"), args)
		if want.status == 2 {
			fail("the command is wrong: %s", want.stderr)
		}

		own := filepath.Join(s.home, fmt.Sprint("cache", i))
		cold := run("--cache-dir", own)
		again := run("--cache-dir", own)
		entries := ageEntries(t, full)
		warm := run("--cache-dir", full)
		for state, got := range map[string]outcome{"cold": cold, "again": again, "warm": warm} {
			if got = withoutVariation(got, args); got != want {
				fail("%s: status %d, want %d\nstdout: %s\nstderr: %s", state, got.status, want.status,
					firstDifference(got.stdout, want.stdout), firstDifference(got.stderr, want.stderr))
			}
		}

		if !matchedSomething(want) {
			continue
		}
		matched++
		matchedBy[args[0]]++
		if !anyEntryWasUsed(entries) || noCachedFiles.MatchString(warm.stdout) {
			fail("the warm run did not use the cache")
		}
	}
	t.Logf("%d of %d commands matched something: %v", matched, commands, matchedBy)
	if matched < commands/3 {
		t.Errorf("-cache-seed %d: only %d of %d commands matched anything", *cacheSeed, matched, commands)
	}
}

var (
	// These members of a JSON result say how the work was done, and not what was found.
	varyingMembers = regexp.MustCompile(`"(duration_secs|rate|cached_files|skipped_files)": ?[-+.e\d]+`)
	noCachedFiles  = regexp.MustCompile(`"cached_files": ?0,\s*"skipped_files": ?0,`)
	emptyResult    = regexp.MustCompile(`nothing matched|no route matched|nothing was searched|"total_messages": ?0,`)
)

func withoutVariation(o outcome, args []string) outcome {
	if slices.Contains(args, "--summary") || args[0] == "watch" {
		o.stdout = varyingMembers.ReplaceAllString(o.stdout, "")
	}
	if slices.Contains(args, "--unordered") {
		o.stdout = strings.Join(slices.Sorted(strings.Lines(o.stdout)), "")
	}
	return o
}

func matchedSomething(o outcome) bool {
	start := o.stdout[:min(len(o.stdout), 1000)]
	hasAddress := strings.ContainsAny(o.stdout, "./") // an empty summary has only headings and times
	return o.status != 1 && hasAddress && !emptyResult.MatchString(start+o.stderr)
}

func firstDifference(got, want string) string {
	if got == want {
		return "the same"
	}
	at := 0
	for at < min(len(got), len(want)) && got[at] == want[at] {
		at++
	}
	from := max(0, at-100)
	return fmt.Sprintf("at byte %d, got %.300q, want %.300q", at, got[from:], want[from:])
}

var longAgo = time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)

// ageEntries makes the entries of a cache look long unused, and returns them by path.
func ageEntries(t *testing.T, dir string) map[string]fs.FileInfo {
	entries := map[string]fs.FileInfo{}
	err := filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		if err != nil || info.IsDir() || filepath.Ext(path) != ".routes" {
			return err
		}
		entries[path] = info
		return os.Chtimes(path, longAgo, longAgo)
	})
	if err != nil {
		t.Fatal(err)
	}
	return entries
}

// anyEntryWasUsed reports whether the cache has marked one of the entries as used, and not made it anew.
func anyEntryWasUsed(entries map[string]fs.FileInfo) bool {
	for path, before := range entries {
		after, err := os.Stat(path)
		if err == nil && os.SameFile(before, after) && after.ModTime().After(longAgo) {
			return true
		}
	}
	return false
}
