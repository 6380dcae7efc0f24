package rules_test

import (
	"testing"

	"monocle/internal/watch/rules"
)

func TestMinorChangesWaitTheirTurnAndOthersDoNot(t *testing.T) {
	const hijacked, other = "65001 64511", "198.51.100.128/25"
	b := newBench(t, rules.Facts{}, ownersWatch(rules.Options{}))
	b.MaxMinorChanges = 1
	b.feed(says(1, 1, block, hijacked), says(1, 1, half, hijacked), says(1, 1, other, owned))
	b.expect("opened #1, opened #2, opened #3")

	b.feed(says(2, 2, block, hijacked), says(2, 2, half, hijacked), says(2, 2, other, owned))
	b.expect("updated #1")
	b.commit()
	b.expect("")
	b.feed(says(3, 3, block, hijacked), says(3, 3, half, hijacked))
	b.expect("updated #2")
	if peers := len(b.incidents()[1].Peers); peers != 3 {
		t.Errorf("the change that waited has %d peers", peers)
	}

	// A ROA makes the third incident critical.
	b.SetFacts(roas(roa(other, hijacker)))
	b.commit()
	b.expect("updated #3")
	b.feed(fromEach(4, 1, 3, half, "")...)
	b.expect("closed #2, updated #1")
}
