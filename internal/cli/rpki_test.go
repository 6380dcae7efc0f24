package cli_test

import (
	"strings"
	"testing"
)

func rpkiShell(t *testing.T) *shell {
	t.Helper()
	s := newShell(t)
	s.ok("database", "refresh", "rpki", "--from", s.write("export.json", `{
		"roas":[{"asn":64500,"prefix":"198.51.100.0/24","maxLength":24,"ta":"arin"}],
		"aspas":[{"customer_asid":64500,"providers":[64498,64499]}]}`))
	return s
}

func TestRPKICommands(t *testing.T) {
	s := rpkiShell(t)
	for command, want := range map[string]string{
		"validate AS64500 198.51.100.0/25":        "Covering ROAs",
		"validate 198.51.100.0/25 64500 --json":   `"cause": "too_long"`,
		"roas 198.51.100.7 -s --format csv":       "198.51.100.0/24,24,64500,ARIN\n",
		"aspas --provider AS64499 --format csv":   "64500,64498 64499\n",
		"verify-path 64511 64500":                 "AS64500 does not name AS64511",
		"verify-path 64511 64500 -d --format csv": "downstream,valid",
	} {
		if got := s.ok(strings.Fields("rpki " + command)...); !strings.Contains(got, want) {
			t.Errorf("%s: got %q, want %q in it", command, got, want)
		}
	}
	got := s.ok("parse", s.updates(), "--rpki", "invalid", "-f", "prefix")
	if got == "" || strings.ReplaceAll(got, "198.51.100.0/25\n", "") != "" {
		t.Errorf("the invalid routes are %q", got)
	}
}

func TestValidateAFileOfRoutes(t *testing.T) {
	s := rpkiShell(t)
	want := s.ok("rpki", "validate", "-f", s.write("plain", "198.51.100.0/24 64500\n192.0.2.0/24 1\n"))
	if !strings.Contains(want, " valid ") || !strings.Contains(want, " notfound ") {
		t.Fatal(want)
	}
	for content, status := range map[string]int{
		"\ufeffAS64500;198.51.100.0/24; # ours\r\n\r\n1;192.0.2.0/24":                      0,
		"Note,Origin ASN,Prefix\n#1,2,3\nx,64500,198.51.100.0/24\n,1,192.0.2.0/24\n":       0,
		"prefix,asn,note\n198.51.100.0/24,64500,anycast; DNS\n192.0.2.0/24,1.0,\"a\nb\"\n": 0,
		"10.0.0.0/8,1,x\nprefix,asn,note\n198.51.100.0/24,64500,y\n192.0.2.0/24,1,z\n":     3,
		"id,prefix,asn\n#1,10.0.0.0/8,1\n2,198.51.100.0/24,64500\n3,192.0.2.0/24,1\n":      3,
		"prefix,asn\n#10.0.0.0/8,1\n198.51.100.0/24,64500,ours\n192.0.2.0/24,1,,\n":        0,
		"prefix,asn\n10.0.0.0/8,13,335\n198.51.100.0/24,64500\n192.0.2.0/24,1\n":           3,
		"198.51.100.0/24 64500\nnonsense\n10.0.0.0/8 0\n192.0.2.0/24 1\n":                  3,
	} {
		s.stdin = strings.NewReader(content)
		if got := s.run("rpki", "validate", "--file", "-"); got.stdout != want || got.status != status {
			t.Errorf("%q: got %+v", content, got)
		}
	}
}
