//go:build unix

package search_test

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"monocle/internal/history"
	"monocle/internal/history/archive"
	"monocle/internal/route/rows"
)

// inChildWithFewDescriptors runs the calling test again in a process that may open
// 32 files. It returns true in that process, and false once that process has ended.
func inChildWithFewDescriptors(t *testing.T) bool {
	const variable = "SEARCH_TEST_CHILD"
	if os.Getenv(variable) != "" {
		if err := syscall.Setrlimit(syscall.RLIMIT_NOFILE, &syscall.Rlimit{Cur: 32, Max: 32}); err != nil {
			t.Fatal(err)
		}
		return true
	}
	child := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$")
	child.Env = append(os.Environ(), variable+"=1")
	output, err := child.CombinedOutput()
	if err != nil || !strings.Contains(string(output), "--- PASS") {
		t.Errorf("%v:\n%s", err, output)
	}
	return false
}

func TestASortOfManyFilesNeedsFewDescriptors(t *testing.T) {
	if !inChildWithFewDescriptors(t) {
		return
	}
	random := rand.New(rand.NewPCG(1, 1))
	dir := t.TempDir()
	var files []archive.File
	var all []row
	for number := range 600 {
		file := archive.File{
			Location:  filepath.Join(dir, fmt.Sprint(number)),
			Collector: fmt.Sprint("c", number),
			Start:     time.Unix(1_700_000_000, 0),
		}
		count := 5
		if number%10 == 0 {
			count = 1500 // enough to be sorted on disk
		}
		files = append(files, file)
		all = append(all, writeFile(t, random, file, number, count)...)
	}

	for _, c := range []struct {
		query   rows.Query
		compare func(a, b row) int
	}{
		{query: rows.Query{}, compare: func(a, b row) int { return cmp.Compare(a.time, b.time) }},
		{query: rows.Query{Descending: true}, compare: func(a, b row) int { return cmp.Compare(b.time, a.time) }},
		{query: rows.Query{OrderBy: "peer_asn"}, compare: func(a, b row) int { return cmp.Compare(a.asn, b.asn) }},
	} {
		s := newSearch(files, 4)
		if got := collect(t, s.Ordered, c.query); !slices.Equal(got, sorted(all, c.compare)) {
			t.Errorf("%+v: got %d rows that are not the %d wanted", c.query, len(got), len(all))
		}
	}
}

func TestRunningOutOfDescriptorsIsNoFilesFault(t *testing.T) {
	if !inChildWithFewDescriptors(t) {
		return
	}
	files, _ := randomArchive(t, rand.New(rand.NewPCG(1, 1)))
	for {
		file, err := os.Open(os.DevNull)
		if err != nil {
			break
		}
		t.Cleanup(func() { file.Close() })
	}

	s := newSearch(files, 2)
	err := s.Unordered(t.Context(), rows.Query{}, func(*rows.Block) error { return nil })
	if report := s.Reader.Report(); !errors.Is(err, history.ErrTooManyOpenFiles) || report.FailedFiles > 0 {
		t.Errorf("got %v, and %+v", err, report)
	}
}
