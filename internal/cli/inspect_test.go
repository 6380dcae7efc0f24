package cli_test

import (
	"encoding/csv"
	"strings"
	"testing"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
)

// inspectShell has names and routes, but no relationships or ROAs.
func inspectShell(t *testing.T) *shell {
	s := newShell(t)
	names := s.write("asn.txt", "1 ALPHA - Alpha Networks, NL\n2 BETA - =1+1 <b>\x1b[2J, DE\n")
	s.ok("database", "refresh", "asinfo", "--from", names)
	routes := s.write("pfx2as.txt", "11.0.0.0\t8\t1\n11.1.0.0\t16\t1\n2a00::\t32\t1\n")
	s.ok("database", "refresh", "pfx2as", "--from", routes)
	return s
}

func TestInspectSaysWhatIsCutAndWhatIsMissing(t *testing.T) {
	s := inspectShell(t)
	o := s.run("inspect", "AS1", "11.1.2.3", "alpha", "--limit", "1")
	const want = `AS1 ALPHA
  Organisation   Alpha Networks
  Country        Netherlands (NL)

Prefixes: 3 (2 IPv4, 1 IPv6)
  prefix
  ----------
  11.0.0.0/8
  ... 2 more; use --full-prefixes

11.1.2.3
  Route          11.1.0.0/16 from AS1 ALPHA
  Organisation   Alpha Networks (NL)

Less specific routes: 1
  prefix      asn  name
  ----------  ---  -----
  11.0.0.0/8  AS1  ALPHA

Names that contain "alpha"

ASes: 1
  asn  name   organisation    country
  ---  -----  --------------  -------
  AS1  ALPHA  Alpha Networks  NL
`
	warnsOnce := strings.Count(o.stderr, "refresh rpki") == 1 && strings.Count(o.stderr, "refresh as2rel") == 1
	if o.status != 0 || o.stdout != want || !warnsOnce {
		t.Errorf("status %d:\n%s%s", o.status, o.stdout, o.stderr)
	}
	out := s.ok("inspect", "1", "--limit", "1", "--full-prefixes")
	if !strings.Contains(out, "2a00::/32") || strings.Contains(out, "more;") {
		t.Errorf("--full-prefixes gave:\n%s", out)
	}
	if o := s.run("inspect", "1", "--limit", "1", "--format", "csv"); !strings.Contains(o.stderr, "Prefixes: 2 more") {
		t.Errorf("CSV left out rows without saying so: %s", o.stderr)
	}
}

func TestInspectAnswersTheRestWhenOneQueryIsBad(t *testing.T) {
	s := inspectShell(t)
	o := s.run("inspect", "11.1.2/24", "2", "--json")
	answers := apptest.Decode[[]api.Inspection](t, []byte(o.stdout))
	if o.status != 3 || answers[0].Name != "BETA" || !strings.Contains(o.stderr, "11.1.2/24") {
		t.Errorf("got %+v", o)
	}
	for _, args := range [][]string{
		{},
		{"11.1.2/24"},
		{"1", "-a", "-n"},
		{"1", "--show", "roa"},
		{"1", "--limit", "-1"},
		{"-c", "atlantis"},
	} {
		if o := s.run(append([]string{"inspect"}, args...)...); o.status != 2 {
			t.Errorf("%q gave %+v", args, o)
		}
	}
}

func TestInspectKeepsNamesAsText(t *testing.T) {
	s := inspectShell(t)
	for format, forbidden := range map[string]string{"table": "\x1b", "markdown": " <b>", "csv": ",=1"} {
		out := s.ok("inspect", "2", "beta", "--format", format)
		if strings.Contains(out, forbidden) || strings.Count(out, "1+1") != 2 {
			t.Errorf("%s:\n%s", format, out)
		}
	}
	rows, err := csv.NewReader(strings.NewReader(s.ok("inspect", "-c", "nl", "--format", "csv"))).ReadAll()
	if err != nil || strings.Join(rows[len(rows)-1][:4], " ") != "nl ASes AS1 ALPHA" {
		t.Errorf("got %q, %v", rows, err)
	}
}

func TestIPOfAnAddressAndOfThisMachine(t *testing.T) {
	s := inspectShell(t)
	s.write(apptest.Outside, "11.9.9.9\n")
	for args, want := range map[string]string{
		"11.1.2.3": "11.1.2.3 11.1.0.0/16 AS1 ALPHA Alpha Networks NL",
		"12.0.0.1": "12.0.0.1 not routed",
		"fe80::1":  "fe80::1 reserved for link-local use (RFC 4291)",
		"":         "11.9.9.9 11.0.0.0/8 AS1 ALPHA Alpha Networks NL",
		"--simple": "11.9.9.9",
	} {
		out := s.ok(append([]string{"ip"}, strings.Fields(args)...)...)
		if !strings.HasSuffix(oneLine(out), want) {
			t.Errorf("ip %s gave:\n%s", args, out)
		}
	}
}
