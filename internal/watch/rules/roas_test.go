package rules_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"monocle/internal/rpki"
	"monocle/internal/watch/rules"
)

func TestWhatBecomesOfAPrefixsROAs(t *testing.T) {
	ours, theirs := roa(block, owner), roa("198.51.0.0/16", 7)
	fromAnotherAnchor := ours
	fromAnotherAnchor.TA = "other"
	watch := ownersWatch(rules.Options{})
	var open []*rules.Incident
	for i, step := range []struct {
		hour     int64
		vrps     []rpki.VRP
		expiring []rpki.VRP
		want     string
	}{
		{vrps: []rpki.VRP{ours}},
		{vrps: []rpki.VRP{fromAnotherAnchor, roa(outside, 7)}, expiring: []rpki.VRP{roa(outside, 7)}},
		{vrps: []rpki.VRP{theirs, ours}, want: "opened roa_changed"},
		{vrps: []rpki.VRP{ours}, want: "closed roa_changed resolved"},
		{vrps: []rpki.VRP{ours}, expiring: []rpki.VRP{ours}, want: "opened roa_expiring"},
		{vrps: []rpki.VRP{ours}, expiring: []rpki.VRP{ours}},
		{want: "opened roa_lost, closed roa_expiring resolved"},
		{},
		{vrps: []rpki.VRP{ours}, want: "closed roa_lost resolved"},
		{vrps: []rpki.VRP{theirs}, want: "opened roa_changed"},
		{hour: 23, vrps: []rpki.VRP{theirs}},
		{hour: 24, vrps: []rpki.VRP{theirs}, want: "closed roa_changed expired"},
	} {
		state := rules.ROAs{VRPs: rpki.NewIndex(step.vrps), Expiries: map[rpki.VRP]time.Time{}, IsNew: true}
		for _, vrp := range step.expiring {
			state.Expiries[vrp] = time.Unix(7200, 0)
		}
		var got []string
		for _, change := range rules.ReviewROAs(watch, open, state, 1+step.hour*time.Hour.Microseconds()) {
			line := fmt.Sprintf("%s %s %s", change.Event, change.State.Kind(), change.State.Ending)
			got = append(got, strings.TrimSpace(line))
			if change.Event == rules.Opened {
				open = append(open, change.Incident)
			}
		}
		open = slices.DeleteFunc(open, func(in *rules.Incident) bool { return !in.IsOpen() })
		if strings.Join(got, ", ") != step.want {
			t.Fatalf("step %d: got %q, want %q", i, got, step.want)
		}
	}
}

func TestAPrefixThatIsAddedHasNotChanged(t *testing.T) {
	state := rules.ROAs{VRPs: rpki.NewIndex([]rpki.VRP{roa(block, owner), roa(outside, owner)})}
	watch := ownersWatch(rules.Options{})
	rules.ReviewROAs(watch, nil, state, 1)
	watch.Prefixes = prefixes(block, outside)
	changes := rules.ReviewROAs(watch, nil, state, 2)
	state.IsNew = true
	if changes = append(changes, rules.ReviewROAs(watch, nil, state, 3)...); len(changes) > 0 {
		t.Errorf("got %+v", changes)
	}
}
