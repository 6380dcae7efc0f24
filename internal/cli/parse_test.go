package cli_test

import (
	"encoding/json"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"monocle/internal/app/apptest"
	"monocle/internal/testenv"
)

func TestEveryFormatHasTheSameRowsHereAndRemotely(t *testing.T) {
	s := newShell(t)
	file := s.updates()
	remote := apptest.Start(t, apptest.Settings{"server.mrt_dirs": s.home}).Addr
	for format, lines := range map[string]int{
		"psv":       3,
		"json-line": 3,
		"bgpdump":   3,
		"csv":       4,
		"table":     5,
		"markdown":  5,
		"json":      5,
	} {
		args := []string{"parse", file, "-p", "198.51.100.0/24", "-S", "-o", "!AS64500", "-m", "a", "--format", format}
		here := s.ok(args...)
		if strings.Count(here, "\n") != lines || strings.Count(here, "198.51.100.0/25") != 3 {
			t.Errorf("%s:\n%s", format, here)
		}
		if there := s.ok(append(args, "--remote", remote)...); there != here {
			t.Errorf("%s, remotely:\n%s", format, there)
		}
	}
}

func TestJSONIsOneDocument(t *testing.T) {
	s := newShell(t)
	for origin, want := range map[string]int{"64511": 1, "1": 0} {
		for _, flag := range []string{"--json", "--pretty", "--format=json"} {
			var rows []map[string]any
			out := s.ok("parse", s.updates(), "-o", origin, "-J", "64496", "--ip-version", "4", flag)
			if err := json.Unmarshal([]byte(out), &rows); err != nil || len(rows) != want {
				t.Errorf("%s: %d rows, %v, in %s", flag, len(rows), err, out)
			}
		}
	}
}

func TestFilterFilesAddToFlags(t *testing.T) {
	s := newShell(t)
	file := s.updates()
	want := s.ok("parse", file, "-p", "192.0.2.0/24,203.0.113.0/25", "-p", "198.51.100.0/25", "-m", "w")
	got := s.ok("parse", file, "-p", "192.0.2.0/24",
		"--prefix-file", s.write("prefixes", "\uFEFF# ours\r\n\r\n 203.0.113.0/25 \r\n"),
		"--filter-file", s.write("filters", `{"prefixes":["198.51.100.0/25"],"elem_type":"w"}`))
	if got != want || strings.Count(want, "\n") < 9 {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

func TestStandardInputAndMRTOutputRoundTrip(t *testing.T) {
	s := newShell(t)
	file := s.updates()
	out := filepath.Join(s.home, "out.gz")
	want := s.ok("parse", file, "-J", "64498")
	s.ok("parse", file, "-J", "64498", "-M", out)
	s.stdin = strings.NewReader(s.read(out))
	if got := s.ok("parse", "-"); got != want || want == "" {
		t.Errorf("got\n%.300s\nwant\n%.300s", got, want)
	}
}

func TestBgpdumpReadsWhatWeWrite(t *testing.T) {
	bgpdump := testenv.Program(t, "bgpdump")
	s := newShell(t)
	for file, filter := range map[string][]string{
		"rv-jinx-updates.20150401.0000.bz2": {"-a", "_3356_"},
		"openbgpd-rib-v2.mrt":               {"--ip-version", "6"},
	} {
		args := slices.Concat([]string{"parse", testenv.Data(t, "mrt/"+file)}, filter)
		out := filepath.Join(s.home, "out.bz2")
		want := s.ok(append(args, "--format", "bgpdump")...)
		s.ok(append(args, "-M", out)...)
		got, err := exec.CommandContext(t.Context(), bgpdump, "-m", out).Output()
		if err != nil || string(got) != want || want == "" {
			t.Errorf("%s: %v\ngot\n%.300s\nwant\n%.300s", file, err, got, want)
		}
	}
}

func TestNetmasksAndListsWithSpaces(t *testing.T) {
	s := newShell(t)
	file := s.updates()
	want := s.ok("parse", file, "-p", "198.51.100.0/24,198.51.100.0/25", "-f", "prefix,as_path")
	for _, prefixes := range [][]string{
		{"-p", "198.51.100.0 255.255.255.0 198.51.100.0/25"},
		{"-p", "198.51.100.0", "255.255.255.0", "-p", "198.51.100.0/255.255.255.128"},
	} {
		got := s.ok(append([]string{"parse", file, "-f", "prefix as_path"}, prefixes...)...)
		if got != want || got == "" {
			t.Errorf("%q: got %q", prefixes, got)
		}
	}

	s.ok("database", "refresh", "rpki", "--from", s.write("roas.csv", "AS1,192.0.2.0/24,24\nAS2,10.0.0.0/8,8\n"))
	for _, args := range [][]string{
		{"rpki", "roas", "AS 1 2", "192.0.2.0", "255.255.255.0"},
		{"rpki", "validate", "192.0.2.0", "255.255.255.0", "1"},
		{"inspect", "192.0.2.0 255.255.255.0", "--show", "basic rpki"},
		{"call", "rpki.roas", `{"asn":"1 2","prefix":"192.0.2.0 255.255.255.0 ::1"}`},
		{"watch", "create", "w", "-p", "192.0.2.0 255.255.255.0 ::1", "-o", "1 2"},
	} {
		if got := s.ok(args...); !strings.Contains(got, "192.0.2.0/24") {
			t.Errorf("%q: got %q", args, got)
		}
	}
}
