package cli_test

import (
	"strings"
	"testing"
)

func TestIRRFromTheShell(t *testing.T) {
	s := newShell(t)
	s.write("mine.db", "as-set: AS-A\nmembers: AS1, AS-GONE\nsource: MINE\n\n"+
		"route: 10.0.0.0/8\ndescr: \x1b[2J\norigin: AS1\nsource: MINE\n")
	config := "--config=" + s.write("monocle.toml", "[irr.source.mine]\nfrom = 'mine.db'\n")
	s.ok("database", "refresh", "irr", config)

	got := s.ok("irr", "lookup", "10.1.1.1")
	if !strings.HasPrefix(got, "route: 10.0.0.0/8\n") || strings.Contains(got, "\x1b") {
		t.Errorf("got %q", got)
	}
	o := s.run("irr", "expand", "as-a", "--to", "prefixes")
	if o.status != 3 || o.stdout != "10.0.0.0/8\n" || !strings.Contains(o.stderr, "AS-GONE") {
		t.Errorf("got %+v", o)
	}
	for _, format := range []string{"table", "markdown", "csv", "psv", "json", "json-line"} {
		got := s.ok("inspect", "AS1", "--show", "irr", "--format", format)
		if !strings.Contains(got, "10.0.0.0/8") || !strings.Contains(got, "MINE") {
			t.Errorf("%s: got %q", format, got)
		}
	}

	for want, args := range map[string][]string{
		"--source is missing":  {"database", "refresh", "irr"},
		"--source: expected":   {"database", "refresh", "irr", "--source", "RADV"},
		"irr.source.MINE.from": {"irr", "sources", "--config", s.write("bad.toml", "[irr.source.mine]\nform = 'x'\n")},
	} {
		if o := s.run(args...); o.status != 2 || !strings.Contains(o.stderr, want) {
			t.Errorf("%q: %+v", args, o)
		}
	}
}
