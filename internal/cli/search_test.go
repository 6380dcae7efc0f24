package cli_test

import (
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
	"monocle/internal/store"
	"monocle/internal/testenv"
)

var hijackSearch = []string{"search", "-t", "2024-01-01", "-d", "1h", "-p", "198.51.100.0/25"}

// searchArgs returns a search for the demo's hijack in a local archive.
func (s *shell) searchArgs(flags ...string) []string {
	return slices.Concat(hijackSearch, []string{"--archive", s.archive()}, flags)
}

func TestSearchIsTheSameHereRemotelyAndFromTheCache(t *testing.T) {
	s := newShell(t)
	args := s.searchArgs("--format", "csv")
	want := s.ok(append(args, "--no-cache")...)
	lines := strings.Split(want, "\n")
	if len(lines) != 8 || !strings.HasSuffix(lines[0], ",collector") || !strings.Contains(want, ",synthetic-b\n") {
		t.Fatalf("got\n%s", want)
	}

	remote := slices.Concat(hijackSearch, []string{"--format=csv", "--remote", apptest.StartDemo(t, nil).URL})
	// The first search fills the cache, and the second reads it.
	for _, args := range [][]string{args, args, remote} {
		if got := s.ok(args...); got != want {
			t.Errorf("%q: got\n%s", args, got)
		}
	}
	cache := func() api.CacheStatus {
		return okJSON[api.DatabaseStatusResult](s, "database", "status", "--json").Cache
	}
	before := cache()
	s.ok("database", "clear-cache")
	if after := cache(); before.Summaries == 0 || after.Summaries != 0 || after.SizeBytes != 0 {
		t.Errorf("the cache went from %+v to %+v", before, after)
	}
}

func TestSQLiteExportAddsOrResetsAndSurvivesFailure(t *testing.T) {
	s := newShell(t)
	path := filepath.Join(s.home, "a ?#.db")
	query := func(sql string) (answer string) {
		db, err := store.OpenFile(path, "")
		if err != nil {
			t.Fatal(err)
		}
		defer db.Close()
		if err := db.QueryRowContext(t.Context(), sql).Scan(&answer); err != nil {
			t.Fatal(err)
		}
		return answer
	}
	const count = `SELECT count(*) || ' ' || count(as_path) || ' ' || sum(peer_asn = 64496) || ' ' || typeof(timestamp)
		FROM elems`
	for _, step := range []struct {
		flags  []string
		status int
		want   string
	}{
		{want: "6 3 2 integer"},
		{flags: []string{"-m", "w"}, want: "9 3 3 integer"},
		{flags: []string{"--sqlite-reset", "-o", "x"}, status: 2, want: "9 3 3 integer"},
		{flags: []string{"--sqlite-reset", "-m", "a"}, want: "3 3 1 integer"},
	} {
		o := s.run(s.searchArgs(append(step.flags, "--sqlite-path", path)...)...)
		if o.status != step.status || o.stdout != "" || query(count) != step.want {
			t.Errorf("%q: %+v, and the table holds %s", step.flags, o, query(count))
		}
	}
	notes := s.write("notes", strings.Repeat("not a database\n", 99))
	if o := s.run(s.searchArgs("--sqlite-path", notes)...); o.status != 1 || len(s.read(notes)) != 15*99 {
		t.Errorf("onto a text file: %+v", o)
	}

	sqlite3 := testenv.Program(t, "sqlite3")
	out, err := exec.CommandContext(t.Context(), sqlite3, path, "SELECT DISTINCT origin_asns FROM elems").Output()
	if err != nil || string(out) != "64511\n" {
		t.Errorf("sqlite3 read %q, %v", out, err)
	}
}

func TestSearchListsAndSummarises(t *testing.T) {
	s := newShell(t)
	for flag, want := range map[string]string{
		"--dry-run":      "synthetic-a  updates  2024-01-01T00:55:00Z",
		"--broker-files": "updates.20240101.0055\n",
		"--summary":      "64499  64511",
	} {
		if got := s.ok(s.searchArgs(flag)...); !strings.Contains(got, want) {
			t.Errorf("%s: got\n%s", flag, got)
		}
	}
}
