package cli_test

import (
	"strings"
	"testing"
)

func TestAS2Rel(t *testing.T) {
	s := newShell(t)
	counted := s.write("as2rel.json", `[{"asn1":1,"asn2":2,"peers_count":8,"rel":0}, {"asn1":1,"asn2":2,"peers_count":6,"rel":1}]`)
	if out := s.ok("as2rel", "AS2,1", "--update-with", counted, "--format", "csv"); !strings.Contains(out, "2,customer of,1,100.0%,25.0%,0.0%,75.0%") {
		t.Error(out)
	}
	if out := s.ok("as2rel", "1", "--is-peer", "--update-with", s.write("as-rel.txt", "1|2|-1\n1|3|0\n"), "--format", "csv"); strings.Join(strings.Fields(out), " ") != "asn1,relationship,asn2 1,peer of,3" {
		t.Error(out)
	}
	if o := s.run("as2rel", "1", "--min-visibility", "5"); o.status != 2 || !strings.Contains(o.stderr, "no peer counts") {
		t.Errorf("%+v", o)
	}
}
