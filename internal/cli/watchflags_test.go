package cli_test

import (
	"encoding/csv"
	"os"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"
	"github.com/google/go-cmp/cmp"

	"monocle/internal/app/apptest"
)

// shown returns the values of each field that 'watch show' or 'incidents show' prints.
func (s *shell) shown(args ...string) map[string]string {
	s.t.Helper()
	rows, err := csv.NewReader(strings.NewReader(s.ok(append(args, "--format", "csv")...))).ReadAll()
	if err != nil {
		s.t.Fatal(err)
	}
	fields := map[string]string{}
	for _, row := range rows[1:] {
		fields[row[0]] = strings.TrimPrefix(fields[row[0]]+"; "+row[1], "; ")
	}
	delete(fields, "created")
	return fields
}

const nocDestination = `[notify.noc]
kind = "webhook"
url = "http://127.0.0.1:9/"
`

func TestUpdateReplacesOnlyWhatIsGiven(t *testing.T) {
	s := newShell(t)
	config := "--config=" + s.write("monocle.toml", nocDestination)
	const rule = `198.51.100.0/23 origin=64501,64502 max-length=24 disable=roa_lost path="_1 2_" description="Our DNS"`
	s.ok("watch", "create", "Ours", config, "-p", "192.0.2.0/24", "-o", "64500", "--upstream", "64496,AS64497",
		"--transit", "64498", "--min-peers", "3", "--hold", "2m", "--min-visibility", "25%",
		"--ignore-peer", "AS64499,203.0.113.0/24", "--accept-rpki-valid", "--unexpected-prefixes", "--valleys",
		"--path", `_1{1,2}_`, "--path", "!_64496_", "--max-path-length", "9", "--disable", "ROA-changed",
		"--notify", "noc:critical", "--silent", "--ignore", "192.0.2.128/25", "--rule", rule)
	want := map[string]string{
		"id":                  "1",
		"name":                "Ours",
		"status":              "active",
		"open incidents":      "0",
		"origins":             "AS64500",
		"prefixes":            "192.0.2.0/24",
		"rules":               "192.0.2.128/25 ignore; " + rule,
		"upstreams":           "AS64496; AS64497",
		"transit":             "AS64498",
		"paths":               "matches _1{1,2}_; does not match _64496_; is longer than 9",
		"ignored peers":       "AS64499; 203.0.113.0/24",
		"disabled":            "roa_changed",
		"follow":              "no",
		"unexpected prefixes": "yes",
		"valleys":             "yes",
		"accept RPKI-valid":   "yes",
		"min peers":           "3",
		"hold":                "2m0s",
		"min visibility":      "25%",
		"notify":              "noc:critical",
		"silent":              "yes",
	}
	for _, step := range []struct{ flag, field, value string }{
		{flag: "--name=Ours", field: "name", value: "Ours"},
		{flag: "--max-path-length=0", field: "paths", value: "matches _1{1,2}_; does not match _64496_"},
		{flag: "--path=_2_", field: "paths", value: "matches _2_"},
		{flag: "--max-path-length=5", field: "paths", value: "matches _2_; is longer than 5"},
		{flag: "--path=", field: "paths", value: "is longer than 5"},
		{flag: "--ignore=192.0.2.0/26", field: "rules", value: "192.0.2.0/26 ignore; " + rule},
		{flag: "--rule=", field: "rules", value: "192.0.2.0/26 ignore"},
		{flag: "--ignore-peer=64510", field: "ignored peers", value: "AS64510"},
		{flag: "--valleys=false", field: "valleys", value: "no"},
		{flag: "--hold=0", field: "hold", value: "0s"},
		{flag: "--hold=default", field: "hold", value: "default"},
		{flag: "--min-visibility=0", field: "min visibility", value: "0%"},
		{flag: "--notify=", field: "notify", value: "the default destinations"},
	} {
		s.ok("watch", "update", "1", config, step.flag)
		want[step.field] = step.value
		if diff := cmp.Diff(want, s.shown("watch", "show", "1")); diff != "" {
			t.Fatalf("after %s: %s", step.flag, diff)
		}
	}
}

func TestMistakesInWatchFlagsNameTheFlag(t *testing.T) {
	s := newShell(t)
	for flag, says := range map[string]string{
		"--min-peers=0":                     "--min-peers: expected",
		"--hold=2d":                         "--hold: expected",
		"--min-visibility=50":               "--min-visibility: expected",
		"--ignore-peer=rrc00":               "--ignore-peer: expected",
		"--disable=hijack":                  "--disable: expected one of unexpected_origin",
		"--notify=noc:loud":                 "--notify: expected one of info",
		"--rule=192.0.2.0/24 max-length=8":  "max-length: expected 24 to 32",
		"--rule=192.0.2.0/24 ignore=false":  `got "ignore=false"`,
		`--rule=192.0.2.0/24 description="`: "not closed",
		"--from-asn=":                       "--from-asn: expected",
		"--dry-run":                         "needs --from-asn",
	} {
		if o := s.run("watch", "create", "Ours", flag); o.status != 2 || !strings.Contains(o.stderr, says) {
			t.Errorf("%s: got %+v", flag, o)
		}
	}
	if got := s.ok("watch", "list", "--format", "json-line"); got != "" {
		t.Errorf("stored %s", got)
	}
}

func TestEveryReasonOfTheContractIsOffered(t *testing.T) {
	s := newShell(t)
	data, err := os.ReadFile("../../api/incident.json")
	if err != nil {
		t.Fatal(err)
	}
	type definition struct {
		Enum []string `json:"enum"`
	}
	var schema struct {
		Defs map[string]definition `json:"$defs"`
	}
	if err := json.Unmarshal(data, &schema); err != nil {
		t.Fatal(err)
	}
	want := strings.Join(schema.Defs["IncidentKind"].Enum, "\n") + "\n:4\n"
	if got := s.ok("__complete", "incidents", "--kind", ""); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestCreatingAWatchFromAnAS(t *testing.T) {
	s := newShell(t)
	remote := "--remote=" + apptest.StartDemo(t, nil).Addr
	before := s.ok("watch", "list", remote)
	suggested := s.shown("watch", "create", "Bank", "--from-asn", "64500", "--dry-run", remote)
	if !strings.Contains(suggested["prefixes"], "198.51.100.0/24") || s.ok("watch", "list", remote) != before {
		t.Errorf("got %q", suggested)
	}
	o := s.run("watch", "create", "Bank", "--from-asn", "64500", remote)
	if !strings.Contains(o.stderr, "upstreams: 2 (AS64498 AS64499)") {
		t.Errorf("got %+v", o)
	}
}
