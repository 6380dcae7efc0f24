package rules_test

import (
	"strings"
	"testing"

	"monocle/internal/watch/rules"
)

// inEachView is a router's neighbour's route, as the router tells of it three times.
func inEachView(second int64, peer int, path string) (updates []rules.Update) {
	for _, collector := range []string{"edge", "edge.post", "edge.loc"} {
		update := says(second, peer, block, path)
		if collector == "edge.loc" {
			update.Peer = peerAt(0)
		}
		update.Collector = collector
		update.FromRouter = true
		updates = append(updates, update)
	}
	return updates
}

func TestARoutersViewsOfOneNeighbourAreOnePeer(t *testing.T) {
	b := newBench(t, rules.Facts{}, ownersWatch(rules.Options{MinPeers: 2, IgnoredPeerASNs: []uint32{65003}}))
	b.feed(inEachView(1, 3, "65003 64511")...)
	b.feed(inEachView(2, 1, "65001 64511")...)
	b.expect("")
	b.feed(inEachView(3, 2, "65002 64511")...)
	report := b.incidents()[0].Report()
	if report.PeerCount != 2 || !strings.HasSuffix(report.EvidenceURL, "&collector=edge,edge.loc,edge.post") {
		t.Errorf("got %+v", report)
	}
}

func TestARouterThatLosesItsOnlyNeighbourLosesThePrefix(t *testing.T) {
	for hasFailed, want := range map[bool]string{true: "[visibility_lost]", false: ""} {
		b := newBench(t, rules.Facts{}, ownersWatch(rules.Options{}))
		b.feed(inEachView(1, 1, owned)...)
		for _, view := range inEachView(2, 1, "") {
			end := rules.SessionEnd(view.Collector, view.Peer, view.Time)
			end.PeerFailed = hasFailed
			b.feed(end)
		}
		b.wait(3600)
		if got := b.open(); got != want {
			t.Errorf("if it has failed is %v: got %q", hasFailed, got)
		}
	}
}
