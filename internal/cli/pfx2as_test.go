package cli_test

import (
	"fmt"
	"strings"
	"testing"
)

func TestPfx2AS(t *testing.T) {
	s := newShell(t)
	table := "10.0.0.0/8 1\n10.1.0.0/16 2_3,4\n10.1.1.0/24 2\n"
	s.ok("database", "refresh", "pfx2as", "--from", s.write("table.txt", table))
	for args, want := range map[string]string{
		"10.1.1.1":         "10.1.1.0/24,2",
		"10.1.1.1 --exact": "",
		"as4":              "10.1.0.0/16,2 10.1.0.0/16,{3} 10.1.0.0/16,{4}",
		"10.1.1.0/24 --include-sub --include-super": "10.0.0.0/8,1 " +
			"10.1.0.0/16,2 10.1.0.0/16,{3} 10.1.0.0/16,{4} 10.1.1.0/24,2",
		"10.1.1.0/24 --include-sub --include-super -l 1": "10.0.0.0/8,1",
	} {
		out := s.ok(strings.Fields("pfx2as --format csv " + args)...)
		if got := strings.Join(strings.Fields(out)[1:], " "); got != want {
			t.Errorf("%s: got %q, want %q", args, got, want)
		}
	}
	for _, args := range []string{"example.net", "0", "1 --include-sub", "10.0.0.0/8 --exact --include-super"} {
		if o := s.run(strings.Fields("pfx2as " + args)...); o.status != 2 {
			t.Errorf("%s: %+v", args, o)
		}
	}
}

func TestPfx2ASPrintsEveryPage(t *testing.T) {
	s := newShell(t)
	var table strings.Builder
	const routes = 10_001
	for i := range routes {
		fmt.Fprintf(&table, "10.%d.%d.0/24,1\n", i/256, i%256)
	}
	s.ok("database", "refresh", "pfx2as", "--from", s.write("table.csv", table.String()))
	out := s.ok("pfx2as", "10.0.0.0/8", "--include-sub", "--format", "csv")
	rows := strings.Fields(out)[1:]
	if strings.Join(rows, "\n")+"\n" != table.String() {
		t.Errorf("got %d rows, want the %d that were loaded", len(rows), routes)
	}
}
