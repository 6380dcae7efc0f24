package cli_test

import (
	"strings"
	"testing"
)

func TestAS2Rel(t *testing.T) {
	s := newShell(t)
	withCounts := s.write("as2rel.json", `[
		{"asn1":1,"asn2":2,"peers_count":8,"rel":0},
		{"asn1":1,"asn2":2,"peers_count":6,"rel":1}]`)
	out := s.ok("as2rel", "AS2,1", "--update-with", withCounts, "--format", "csv")
	if !strings.Contains(out, "2,customer of,1,100.0%,25.0%,0.0%,75.0%") {
		t.Error(out)
	}

	withoutCounts := s.write("as-rel.txt", "1|2|-1\n1|3|0\n")
	out = s.ok("as2rel", "1", "--is-peer", "--update-with", withoutCounts, "--format", "csv")
	if oneLine(out) != "asn1,relationship,asn2 1,peer of,3" {
		t.Error(out)
	}
	o := s.run("as2rel", "1", "--min-visibility", "5")
	if o.status != 2 || !strings.Contains(o.stderr, "no peer counts") {
		t.Errorf("%+v", o)
	}
}
