package cli_test

import (
	"strings"
	"testing"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
)

// In the demo, AS64500 originates 198.51.100.0/24 through AS64498 and AS64499, and AS64511 hijacks half of it.
const bankPrefixes = `198.51.100.0/24:
  description: The bank
  asn: 64500
  ignoreMorespecifics: false
  group: sales
2001:db8:5000::/36:
  asn: 64500
  group: noc
options:
  monitorASns:
    64500:
      group: noc
      upstreams: [64498, 64499]
      downstreams: []
`

func TestImportingAgainUpdatesTheSameWatches(t *testing.T) {
	s := newShell(t)
	config := "--config=" + s.write("monocle.toml", nocDestination)
	file := s.write("bank.yml", bankPrefixes)
	list := func() string { return s.ok("watch", "list", "--format", "json-line") }

	o := s.run("watch", "import", file, config, "--dry-run")
	for _, says := range []string{
		`line 5: 198.51.100.0/24: group: no destination is named "sales"`,
		"line 14: options: monitorASns: 64500: downstreams",
	} {
		if !strings.Contains(o.stderr, says) {
			t.Errorf("got %+v, want %q", o, says)
		}
	}
	if list() != "" {
		t.Fatal("a dry run stored something")
	}

	s.ok("watch", "import", file, config)
	s.ok("watch", "update", "1", "--min-peers", "7", config)
	before := list()
	s.write("bank.yml", "192.0.2.0/24: {asn: 1}\n"+bankPrefixes+"203.0.113.0/24: {asn: x}\n")
	if o := s.run("watch", "import", file, config); o.status == 0 || list() != before {
		t.Errorf("a bad file: %+v", o)
	}

	s.write("bank.yml", strings.NewReplacer("sales", "noc", "upstreams: [64498, 64499]", "").Replace(bankPrefixes))
	o = s.run("watch", "import", file, config)
	if o.status != 0 || !strings.Contains(o.stderr, "'monocle watch delete 2'") || strings.Count(list(), "\n") != 2 {
		t.Errorf("got %+v", o)
	}
	w := s.shown("watch", "show", "1")
	if w["upstreams"] != "" || w["min peers"] != "7" || w["notify"] != "noc" ||
		!strings.Contains(w["rules"], "The bank") {
		t.Errorf("got %q", w)
	}
}

func TestImportedWatchesReportEachEventOnce(t *testing.T) {
	s := newShell(t)
	archive := "--archive=" + s.archive()
	found := func(id string) (kinds string) {
		lines := s.ok("watch", "replay", id, "-t", "2024-01-01", "-d", "1h", archive, "--format", "json-line")
		for line := range strings.Lines(lines) {
			in := apptest.Decode[api.Incident](t, []byte(line))
			kinds += in.Prefix + " " + string(in.Kind) + ";"
		}
		return kinds
	}

	s.ok("watch", "import", s.write("bank.yml", bankPrefixes))
	if ofAS, ofSales := found("1"), found("2"); ofAS != "" || ofSales != "198.51.100.0/25 unexpected_origin;" {
		t.Errorf("the AS's watch found %q, and the group's %q", ofAS, ofSales)
	}

	// The prefix is in another group's watch, but its upstreams are still checked.
	s.ok("watch", "import", s.write("bank.yml", strings.Replace(bankPrefixes, "64498, 64499", "64510", 1)))
	if got := found("1"); !strings.Contains(got, "198.51.100.0/24 unexpected_upstream;") {
		t.Errorf("got %q", got)
	}
}
