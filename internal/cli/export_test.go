package cli_test

import (
	"encoding/csv"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"monocle/internal/app/apptest"
	"monocle/internal/app/demo"
)

// The command line chooses the columns of a table, and the method those of CSV.
func TestATableHasTheColumnsAndCellsOfCSV(t *testing.T) {
	s := newShell(t)
	archive := s.archive()
	s.ok("database", "refresh", "rpki", "--from", filepath.Join(s.home, demo.RPKIFile))
	live := []string{"live", "--max-results", "1", "--remote", apptest.StartDemo(t, nil).Addr}
	commands := [][]string{
		{"parse", s.updates()},
		{"search", "--archive", archive, "-t", "2024-01-01", "-d", "10m"},
		{"rib", "--archive", archive, "2024-01-01T00:30"},
		live,
	}

	for _, command := range commands {
		for _, flags := range []string{"", "--annotate-rpki", "--rpki valid", "-f Prefix,atomic --annotate-rpki"} {
			args := slices.Concat(command, strings.Fields(flags))
			records, err := csv.NewReader(strings.NewReader(s.ok(append(args, "--format", "csv")...))).ReadAll()
			if err != nil || len(records) < 2 {
				t.Fatalf("%q: %d records, %v", args, len(records), err)
			}
			lines := slices.Collect(strings.Lines(s.ok(append(args, "--format", "table")...)))
			lines = slices.Delete(lines, 1, 2) // the rule under the header
			if len(lines) != len(records) {
				t.Fatalf("%q: got %d lines, want %d", args, len(lines), len(records))
			}
			if command[0] == "live" {
				records = records[:1] // each run sees other routes
			}
			for i, record := range records {
				if got, want := oneLine(lines[i]), oneLine(strings.Join(record, " ")); got != want {
					t.Fatalf("%q: got %q, want %q", args, got, want)
				}
			}
		}
	}
}

func TestATableWithNoRowsHasItsHeader(t *testing.T) {
	s := newShell(t)
	got := s.ok("parse", s.updates(), "-o", "1", "-f", "prefix,med", "--format", "table")
	if got != "prefix  med\n------  ---\n" {
		t.Errorf("got %q", got)
	}
}
