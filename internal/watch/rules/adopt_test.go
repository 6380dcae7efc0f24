package rules

import (
	"math"
	"net/netip"
	"testing"

	"monocle/internal/bgp"
)

// A refresh or an edit closes an incident in the store, and the monitor may come to the same end before it hears so.
func TestAnIncidentThatBothSidesResolveClosesOnce(t *testing.T) {
	prefixes := []netip.Prefix{netip.MustParsePrefix("198.51.100.0/24")}
	tracker := NewTracker(NewSet(&Watch{ID: 1, Prefixes: prefixes, Origins: []uint32{64500}}), Facts{})
	tracker.Advance(1e6)
	peer := bgp.Peer{Addr: netip.MustParseAddr("192.0.2.1"), ASN: 64496}
	tracker.Apply(Update{Time: 1e6, Collector: "rrc00", Peer: peer, Prefix: prefixes[0], Path: "64496 64511"})
	opened := tracker.Changes()[0]
	opened.Incident.ID = 1
	tracker.Recorded(1)

	tracker.SetRules(NewSet(&Watch{ID: 1, Prefixes: prefixes, Origins: []uint32{64511}}))
	tracker.Review(math.MaxInt)
	stored := opened.State
	stored.ID = 1
	stored.Close(Resolved, 2e6)
	tracker.Adopt(&stored)
	tracker.Review(math.MaxInt)
	if changes := tracker.Changes(); len(changes) > 0 {
		t.Errorf("got %+v", changes)
	}
}
