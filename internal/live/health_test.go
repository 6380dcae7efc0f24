package live

import (
	"slices"
	"testing"
)

func TestHealthGivesUpOnlyOnAFeedThatWasNeverUp(t *testing.T) {
	neverUp, onceUp, withAnother := NewHealth("a"), NewHealth("a"), NewHealth("b", "a")
	if _, err := onceUp.Observe(&Notice{Kind: Up}); err != nil {
		t.Fatal(err)
	}
	down := &Notice{Feed: "a", Kind: Down, Text: "no route to host"}
	for attempt := 1; attempt <= maxInitialFailures; attempt++ {
		_, err := neverUp.Observe(down)
		if wantErr := attempt == maxInitialFailures; (err != nil) != wantErr {
			t.Errorf("never up, attempt %d: got %v", attempt, err)
		}
		if _, err := withAnother.Observe(down); err != nil || withAnother.State() != Down {
			t.Errorf("beside another feed, attempt %d: got %v", attempt, err)
		}
		if _, err := onceUp.Observe(down); err != nil {
			t.Errorf("once up, attempt %d: got %v", attempt, err)
		}
	}
}

func TestHealthListsLosses(t *testing.T) {
	for name, test := range map[string]struct {
		notices []Notice
		want    []string
	}{
		"never connected": {want: []string{"the feed had not yet connected and confirmed every subscription"}},
		"connected late":  {notices: []Notice{{Kind: Down, Text: "down"}, {Kind: Up}}},
		"down at the end": {notices: []Notice{{Kind: Up}, {Kind: Down, Text: "down"}}, want: []string{"down"}},
		"unreadable twice": {
			notices: []Notice{{Kind: Up}, {Kind: Unreadable, Text: "first"}, {Kind: Unreadable, Text: "second"}},
			want:    []string{"first"},
		},
	} {
		health := NewHealth("a")
		for _, notice := range test.notices {
			if _, err := health.Observe(&notice); err != nil {
				t.Fatalf("%s: %v", name, err)
			}
		}
		health.Finish(false)
		hasReason := func(loss Loss, reason string) bool { return loss.Reason == reason }
		if !slices.EqualFunc(health.Losses, test.want, hasReason) {
			t.Errorf("%s: got %q, want %q", name, health.Losses, test.want)
		}
	}
}
