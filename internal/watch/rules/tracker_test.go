package rules_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/watch/rules"
)

const (
	owned    = "1 64500"
	hijacked = "1 64511"
)

// under is a peer's announcement or withdrawal of the block under a path ID.
func under(second int64, peer int, pathID uint32, path string) rules.Update {
	update := says(second, peer, block, path)
	update.PathID = pathID
	return update
}

func TestAnIncidentLastsAsLongAsOneOfItsRoutes(t *testing.T) {
	underASTrans := under(2, 1, 0, "")
	underASTrans.Peer.ASN = bgp.ASTrans
	first := under(1, 1, 0, hijacked)
	for name, c := range map[string]struct {
		then []rules.Update
		want string
	}{
		"withdrawn by one of two peers": {
			then: []rules.Update{under(2, 2, 0, hijacked), under(3, 1, 0, "")},
			want: ", updated #1",
		},
		"replaced by the owner's route": {then: []rules.Update{under(2, 1, 0, owned)}, want: ", closed #1"},
		"withdrawn under AS_TRANS":      {then: []rules.Update{underASTrans}, want: ", closed #1"},
		"beside the owner's path":       {then: []rules.Update{under(2, 1, 1, owned), under(3, 1, 1, "")}},
		"one of two paths withdrawn":    {then: []rules.Update{under(2, 1, 7, hijacked), under(3, 1, 0, "")}},
		"two paths end with their session": {
			then: []rules.Update{under(2, 1, 2, hijacked), rules.SessionEnd("rrc00", peerAt(1), 3e6)},
			want: ", closed #1",
		},
		"a session ends at another collector": {then: []rules.Update{rules.SessionEnd("rrc01", peerAt(1), 2e6)}},
		"back within five minutes": {
			then: []rules.Update{under(2, 1, 0, ""), under(302, 1, 0, hijacked)},
			want: ", closed #1, opened #1",
		},
		"back later": {
			then: []rules.Update{under(2, 1, 0, ""), under(303, 1, 0, hijacked)},
			want: ", closed #1, opened #2",
		},
	} {
		t.Run(name, func(t *testing.T) {
			updates := append([]rules.Update{first}, c.then...)
			together := newBench(t, rules.Facts{}, ownersWatch(rules.Options{}))
			together.feed(updates...)
			together.expect("opened #1" + c.want)

			restarting := newBench(t, rules.Facts{}, ownersWatch(rules.Options{}))
			for _, update := range updates {
				restarting.restart()
				restarting.feed(update)
			}
			restarting.expect("opened #1" + c.want)
		})
	}
}

// Earlier releases stored no path IDs.
func TestASightingWithoutPathIDsIsPathZero(t *testing.T) {
	b := newBench(t, rules.Facts{}, ownersWatch(rules.Options{}))
	b.saved = [][]byte{[]byte(`{"ID":1,"WatchID":1,"Prefix":"` + block + `","Origins":[64511],"Reasons":` +
		`["unexpected_origin"],"Peers":[{"collector":"rrc00","peer_ip":"192.0.2.1","active":true}]}`)}
	b.restart()
	b.feed(says(1, 1, block, ""))
	b.expect("closed #1")
}

func TestTooFewPeersOrTooShortATimeIsNotReported(t *testing.T) {
	b := newBench(t, rules.Facts{}, ownersWatch(rules.Options{MinPeers: 2, HoldSecs: new(int64(60))}))
	b.feed(says(1, 1, block, hijacked))
	b.feed(says(100, 2, block, hijacked), says(159, 2, block, ""))
	b.feed(says(200, 2, block, hijacked))
	b.wait(259)
	b.expect("")
	b.wait(300)
	b.feed(says(301, 2, block, ""))
	b.expect("opened #1")
	if in := b.incidents()[0]; in.FirstSeen != 1e6 || in.Created != 260e6 {
		t.Errorf("got %+v", in)
	}
}

func TestWhatIsHeldOutlastsARestart(t *testing.T) {
	b := newBench(t, rules.Facts{}, ownersWatch(rules.Options{HoldSecs: new(int64(60))}))
	b.feed(slices.Concat(fromEach(1, 1, 9, block, owned), fromEach(2, 1, 9, block, ""))...)
	b.feed(says(3, 1, half, owned))
	held := b.Holding()
	b.restart()
	b.ResumeHolding(held)
	b.wait(10)
	b.expect("")
	b.wait(70)
	if got := b.open(); got != "[unexpected_more_specific] [visibility_lost]" {
		t.Errorf("got %q", got)
	}
}

func TestNewROAsJudgeTheRoutesThatStand(t *testing.T) {
	b := newBench(t, roas(roa(block, owner)), ownersWatch(rules.Options{}))
	b.feed(fromEach(1, 1, 3, block, owned)...)
	b.SetFacts(roas(roa(block, 7)))
	b.wait(10)
	b.expect("opened #1")
	b.SetFacts(roas())
	b.wait(20)
	b.expect("closed #1")
	if in := b.incidents()[0]; in.Ending != rules.Resolved || in.Closed != 20e6 || !in.Peers[2].Active {
		t.Errorf("got %+v", in)
	}
}

func TestOnlyNewsRaisesWhatAPersonHasClosed(t *testing.T) {
	other := ownersWatch(rules.Options{})
	other.ID = 2
	b := newBench(t, rules.Facts{}, ownersWatch(rules.Options{}), other)
	b.feed(says(1, 1, block, hijacked))
	b.expect("opened #1, opened #2")
	closed := b.incidents()[0]
	closed.Close(rules.ClosedByUser, 5e6)
	b.Adopt(closed)
	b.commit()
	b.ExpireVerdicts()
	b.commit()
	b.expect("")
	b.feed(says(9, 1, block, hijacked))
	b.expect("opened #3")
}

func TestWhatDoesNotFitIsCounted(t *testing.T) {
	b := newBench(t, rules.Facts{}, &rules.Watch{ID: 1, Prefixes: prefixes("10.0.0.0/8")})
	b.MaxRoutes = 1
	b.feed(fromEach(1, 1, 2, "10.0.0.0/8", owned)...)
	for i := range rules.MaxOpen + 1 {
		b.Apply(says(1, 1, fmt.Sprintf("10.%d.%d.0/24", i/256, i%256), owned))
	}
	if got := b.Losses(); got != (rules.Losses{Incidents: 1, Routes: 2}) || len(b.Changes()) != rules.MaxOpen {
		t.Errorf("got %+v and %d changes", got, len(b.Changes()))
	}
}

type routeID struct {
	peer   int
	prefix string
	pathID uint32
}

// randomUpdate returns an update, and applies it to the reference: the paths that stand.
func randomUpdate(random *rand.Rand, second int64, standing map[routeID]string) rules.Update {
	id := routeID{peer: random.IntN(2), prefix: []string{block, half}[random.IntN(2)], pathID: random.Uint32N(2)}
	if random.IntN(12) == 0 {
		maps.DeleteFunc(standing, func(other routeID, _ string) bool { return other.peer == id.peer })
		return rules.SessionEnd("rrc00", peerAt(id.peer), second*1e6)
	}
	standing[id] = []string{"", "", "10 64500", "66 64500", "10 64510", "10 64511"}[random.IntN(6)]
	update := says(second, id.peer, id.prefix, standing[id])
	update.PathID = id.pathID
	return update
}

func subjects(b *bench) (open []string) {
	for _, in := range b.incidents() {
		if in.IsOpen() {
			open = append(open, fmt.Sprint(in.Route, in.Reasons, in.Details.FaultASN))
		}
	}
	slices.Sort(open)
	return open
}

// The reference judges each route that stands on its own, with a new Tracker. The feed drops at
// times, and what it missed is merged later, in any order.
func TestOpenIncidentsAreTheOffendingRoutesThatStand(t *testing.T) {
	options := rules.Options{Upstreams: []uint32{10}, MinVisibility: new(0.0)}
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		b := newBench(t, rules.Facts{}, ownersWatch(options))
		standing := map[routeID]string{}
		var gaps []*rules.Tracker
		var second int64
		for range 12 {
			var updates []rules.Update
			for range 1 + random.IntN(4) {
				second += 1 + random.Int64N(200)
				updates = append(updates, randomUpdate(random, second, standing))
			}
			if random.IntN(3) > 0 {
				b.feed(updates...)
				continue
			}
			gap := newBench(t, rules.Facts{}, ownersWatch(options))
			gap.feed(updates...)
			gaps = slices.Insert(gaps, random.IntN(len(gaps)+1), gap.Tracker)
		}
		for _, gap := range gaps {
			b.Merge(rules.Past{Tracker: gap})
			b.commit()
		}

		var want []string
		for id, path := range standing {
			alone := newBench(t, rules.Facts{}, ownersWatch(options))
			alone.feed(says(1, id.peer, id.prefix, path))
			want = append(want, subjects(alone)...)
		}
		slices.Sort(want)
		if got := subjects(b); !slices.Equal(got, slices.Compact(want)) {
			t.Fatalf("seed %d: open for %v, want %v", seed, got, want)
		}
	}
}

func TestATableShowsWhatHasGoneButNotWhatIsNewer(t *testing.T) {
	b := newBench(t, rules.Facts{}, ownersWatch(rules.Options{}))
	b.feed(says(10, 1, block, "1 64510"), says(200, 2, block, hijacked), says(200, 3, half, ""))
	b.expect("opened #1, opened #2")

	table := rules.NewTracker(b.set, b.facts)
	table.Load(says(50, 2, block, owned))
	table.Load(says(50, 3, half, hijacked))
	table.Load(says(50, 4, block, "1 7"))
	b.Merge(rules.Past{Tracker: table, Tables: map[string]time.Time{"rrc00": time.Unix(100, 0)}})
	b.commit()
	b.expect("opened #3, closed #1")
	if in := b.incidents()[0]; in.Closed != 100e6 || in.Ending != rules.Withdrawn {
		t.Errorf("got %+v", in)
	}
}
