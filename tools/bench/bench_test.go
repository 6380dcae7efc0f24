package main

import (
	"context"
	"reflect"
	"strings"
	"testing"
	"time"

	"monocle/gen/api"
	"monocle/internal/app/demo"
	"monocle/internal/testenv"
)

func TestCompareInterleavesAndSummarises(t *testing.T) {
	var order string
	script := func(name string, samples ...sample) trial {
		return func(context.Context) (s sample, _ error) {
			order += name
			s = samples[0]
			samples = samples[1:]
			return s, nil
		}
	}
	got, err := (&bench{runs: 3}).compare(t.Context(),
		script("a", sample{90, 1}, sample{10, 7}, sample{20, 2}),
		script("b", sample{5, 1}, sample{6, 1}, sample{4, 1}))
	if err != nil || order != "ababab" || got[0] != (sample{20, 7}) || got[1] != (sample{5, 1}) {
		t.Errorf("ran %s and got %v, %v", order, got, err)
	}
}

func TestVerdicts(t *testing.T) {
	fast, slow := sample{wall: time.Second}, sample{wall: 4 * time.Second}
	var out strings.Builder
	r := report{w: &out}
	r.speed("", "met", fast, slow, 3)
	r.speed("", "missed", fast, slow, 8)
	r.cost("", "met", fast, fast, 1.3)
	r.cost("", "missed", slow, fast, 1.3)
	r.memory("", "met", 99, 100)
	r.memory("", "missed", 100, 100)
	r.memory("", "not measured", 0, 100)
	r.latency("", "met", 1, 2)
	r.latency("", "missed", 3, 2)
	for row := range strings.Lines(out.String()) {
		if cells := strings.Split(row, "|"); !strings.Contains(cells[7], strings.TrimSpace(cells[2])) {
			t.Errorf("wrong verdict: %s", row)
		}
	}
	if r.met != 4 || r.missed != 4 || r.unmeasured != 1 {
		t.Errorf("tallied %+v", r)
	}
}

func TestUnequalWorkIsRefused(t *testing.T) {
	sh := testenv.Program(t, "sh")
	two := command{sh, "-c", "echo 'x|A|'; echo 'x|STATE|'; echo 'x|W|'"}
	if err := two.expect(t.Context(), 2); err != nil {
		t.Error(err)
	}
	if two.expect(t.Context(), 3) == nil {
		t.Error("a missing row passed")
	}
	if (command{sh, "-c", "true"}).expect(t.Context(), 0) == nil {
		t.Error("no rows passed")
	}
	if _, err := (command{sh, "-c", "exit 3"}).time(t.Context()); err == nil {
		t.Error("a failed command was timed")
	}
}

func TestDifferentOutputIsRefused(t *testing.T) {
	sh := testenv.Program(t, "sh")
	checked := (&bench{scratch: t.TempDir()}).sameOutput()
	for _, step := range []struct {
		script string
		passes bool
	}{
		{script: "true"},
		{script: "echo a; exit 1"},
		{script: "echo a; exit 3", passes: true},
		{script: "echo a; exit 3", passes: true},
		{script: "echo b; exit 3"},
		{script: "echo a"},
	} {
		if _, err := checked(command{sh, "-c", step.script})(t.Context()); (err == nil) != step.passes {
			t.Errorf("%s: %v", step.script, err)
		}
	}
}

func TestTheMedianQueryDecidesAndTheSlowestIsNamed(t *testing.T) {
	var out strings.Builder
	r := report{w: &out}
	r.medianSpeed("", "", []queryPair{
		{query: "fast", cached: time.Second, uncached: 90 * time.Second},
		{query: "slow", cached: 5 * time.Second, uncached: 10 * time.Second},
		{query: "usual", cached: 2 * time.Second, uncached: 20 * time.Second},
	}, 12)
	if r.missed != 1 || !strings.Contains(out.String(), "10.0x the speed; slowest 2.0x (`slow`") {
		t.Errorf("got %s", &out)
	}
}

func TestASurveyDependsOnlyOnItsSeed(t *testing.T) {
	dir := t.TempDir()
	if err := demo.Write(dir); err != nil {
		t.Fatal(err)
	}
	take := func(seed uint64) survey {
		s, err := takeSurvey(t.Context(), surveyRequest{Dir: dir, Queries: 10, Seed: seed})
		if err != nil {
			t.Fatal(err)
		}
		return s
	}
	s := take(1)
	if !reflect.DeepEqual(s, take(1)) || reflect.DeepEqual(s, take(2)) {
		t.Error("the seed does not decide the queries")
	}
	if len(s.PathASNs) != 10 || s.Rare.Rows == 0 || s.Start.Year() != 2024 || !s.End.After(s.Start) {
		t.Errorf("got %+v", s)
	}
}

func TestAWatchCountsOnceHoweverManyAlarmsItHas(t *testing.T) {
	hijack := api.Incident{Kind: "unexpected_origin", Severity: "critical", PeerCount: 40}
	upstream := api.Incident{Kind: "unexpected_upstream", Severity: "warning", PeerCount: 1}
	found := alarms{1: {hijack, hijack, upstream}, 2: {upstream}, 3: nil}
	for rule, want := range map[api.IncidentKind]alarmCount{
		anyRule:       {incidents: 4, atFewPeers: 2, critical: 2, watches: 2, criticalWatches: 1},
		upstream.Kind: {incidents: 2, atFewPeers: 2, watches: 2},
	} {
		if got := found.count(rule); got != want {
			t.Errorf("%s: got %+v", rule, got)
		}
	}
}
