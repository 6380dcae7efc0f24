package rules_test

import (
	"slices"
	"testing"

	"monocle/internal/watch/rules"
)

var defaultHold = int64(rules.DefaultVisibilityHold.Seconds())

func TestVisibilityIsLostAndComesBack(t *testing.T) {
	b := newBench(t, rules.Facts{}, ownersWatch(rules.Options{}))
	b.feed(fromEach(1, 1, 10, block, owned)...)
	b.feed(fromEach(100, 1, 6, block, "")...)
	b.wait(100 + defaultHold - 1)
	b.expect("")
	b.wait(100 + defaultHold)
	b.feed(fromEach(2000, 7, 10, block, "")...)
	b.expect("opened #1, updated #1")
	if in := b.incidents()[0]; in.Summary() != block+" was lost by 10 of the 10 peers that had it" {
		t.Errorf("got %s", in.Summary())
	}

	// Neither a restart nor the end of the sessions is a recovery.
	b.restart()
	for peer := 1; peer <= 10; peer++ {
		b.feed(rules.SessionEnd("rrc00", peerAt(peer), 2100e6))
	}
	b.feed(fromEach(2200, 1, 4, block, owned)...)
	b.expect("")
	b.feed(says(2300, 5, block, owned))
	b.expect("closed #1")
	if in := b.incidents()[0]; in.Ending != rules.Recovered || in.Closed != 2300e6 {
		t.Errorf("got %+v", in)
	}
}

func TestWhatIsALossOfVisibility(t *testing.T) {
	var sessionsEnd, secondPaths, slowly []rules.Update
	for peer := 1; peer <= 8; peer++ {
		sessionsEnd = append(sessionsEnd, rules.SessionEnd("rrc00", peerAt(peer), 5e6))
		secondPaths = append(secondPaths, under(5, peer, 1, owned), under(5, peer, 0, ""))
		slowly = append(slowly, says(int64(peer)*86400, peer, block, ""))
	}
	for name, c := range map[string]struct {
		options  rules.Options
		hasTable bool
		then     []rules.Update
		isLost   bool
	}{
		"half of the peers": {then: fromEach(5, 1, 5, block, "")},
		"more than half":    {then: fromEach(5, 1, 6, block, ""), isLost: true},
		"for a moment": {
			then: slices.Concat(fromEach(5, 1, 9, block, ""), fromEach(9, 1, 9, block, owned)),
		},
		"their sessions end":         {then: sessionsEnd},
		"they keep another path":     {then: secondPaths},
		"one a day":                  {then: slowly},
		"a more-specific":            {then: fromEach(5, 1, 9, half, "")},
		"peers that said nothing":    {then: fromEach(5, 11, 30, block, ""), isLost: true},
		"peers that the table lacks": {hasTable: true, then: fromEach(5, 11, 30, block, "")},
		"most of the table's":        {hasTable: true, then: fromEach(5, 1, 6, block, ""), isLost: true},
		"turned off": {
			options: rules.Options{MinVisibility: new(0.0)},
			then:    fromEach(5, 1, 10, block, ""),
		},
		"a stricter watch": {
			options: rules.Options{MinVisibility: new(0.9)},
			then:    fromEach(5, 1, 2, block, ""),
			isLost:  true,
		},
	} {
		b := newBench(t, rules.Facts{}, ownersWatch(c.options))
		if c.hasTable {
			b.SetTables(1, []string{"rrc00"})
		}
		b.feed(fromEach(1, 1, 10, block, owned)...)
		b.feed(c.then...)
		b.wait(30 * 86400)
		if got := b.open(); (got == "[visibility_lost]") != c.isLost {
			t.Errorf("%s: got %q", name, got)
		}
	}
}

func TestOnePeersWordIsNoOutageWithoutATable(t *testing.T) {
	b := newBench(t, rules.Facts{}, ownersWatch(rules.Options{}))
	b.feed(says(1, 1, block, owned), says(2, 1, block, ""))
	b.wait(86400)
	b.expect("")
}

func TestALossInsideAWatchedPrefixWakesNoOne(t *testing.T) {
	watch := ownersWatch(withRules(rules.PrefixRule{Prefix: prefix(half)}))
	b := newBench(t, rules.Facts{}, watch)
	b.feed(slices.Concat(fromEach(1, 1, 20, block, owned), fromEach(1, 1, 20, half, owned))...)
	b.feed(fromEach(2, 1, 20, half, "")...)
	b.feed(fromEach(20_000, 1, 20, block, "")...)
	b.wait(40_000)
	got := b.incidents()
	if len(got) != 2 || got[0].Severity == rules.Critical || got[1].Severity != rules.Critical {
		t.Errorf("got %+v", got)
	}
}
