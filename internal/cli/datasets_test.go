package cli_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"monocle/gen/api"
)

func TestLookupsDateOldDataThatWasJustRefreshed(t *testing.T) {
	s := newShell(t)
	s.ok("database", "refresh", "pfx2as", "--from", s.write("routes", "192.0.2.0/24 64500\n"))
	for age, wantDate := range map[time.Duration]bool{time.Hour: false, 48 * time.Hour: true} {
		made := time.Now().Add(-age).UTC().Format(time.RFC3339)
		const export = `{"metadata":{"buildtime":%q},"roas":[{"asn":64500,"prefix":"192.0.2.0/24","maxLength":24}]}`
		s.ok("database", "refresh", "rpki", "--force", "--from", s.write("export", fmt.Sprintf(export, made)))
		for _, command := range []string{
			"rpki validate 192.0.2.0/24 64500", "rpki roas", "rpki aspas", "ip 192.0.2.1", "inspect 64500",
		} {
			o := s.run(strings.Fields(command)...)
			if o.status != 0 || strings.Contains(o.stderr, made) != wantDate {
				t.Errorf("%s, %v old: %+v", command, age, o)
			}
		}
	}
}

func TestARefreshNamesWhatItSkippedAndGuessed(t *testing.T) {
	s := newShell(t)
	path := s.write("asn.txt", "1 ONE, US\n13.335 TWO, US\n13335.0 \xdf\xed\xe4, RU\n")
	refresh := []string{"database", "refresh", "asinfo", "--force", "--from", path}
	o := s.run(refresh...)
	for _, want := range []string{"asn.txt, line 2: ", `"13.335" is ambiguous`, "line 3 is the first", "Windows-1252"} {
		if !strings.Contains(o.stderr, want) {
			t.Errorf("%q is not in %q", want, o.stderr)
		}
	}
	r := okJSON[api.DatabaseRefreshResult](s, append(refresh, "--json")...)
	if r.Count != 2 || len(r.FirstSkipped) != 1 || len(r.Warnings) != 1 {
		t.Errorf("got %+v", r)
	}
}

func TestExpandCountsTheASesWithoutRoutes(t *testing.T) {
	s := newShell(t)
	dump := s.write("mine.db", "as-set: AS-A\nmembers: AS1, AS2\nsource: MINE\n")
	s.ok("database", "refresh", "irr", "--source", "MINE", "--from", dump)
	for _, format := range []string{"", "csv", "json", "json-line"} {
		o := s.run("irr", "expand", "AS-A", "--to", "prefixes", "--format="+format)
		if o.status != 0 || !strings.Contains(o.stderr, "2 of 2 ASes have no route objects: AS1, AS2") {
			t.Errorf("%s: got %+v", format, o)
		}
	}
}
