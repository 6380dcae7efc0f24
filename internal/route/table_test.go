package route_test

import (
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"monocle/internal/bgp"
	"monocle/internal/route"
)

type routeID struct {
	session route.Session
	key     route.Key
}

// allRouteIDs returns routes that differ from one another in one part only.
func allRouteIDs() []routeID {
	var ids []routeID
	for _, collector := range []string{"rrc00", "rrc01"} {
		for _, peer := range []string{"192.0.2.1", "2001:db8::1"} {
			for _, prefix := range []string{"10.0.0.0/8", "10.0.0.0/9", "::ffff:10.0.0.0/104", "::/0"} {
				for pathID := range uint32(2) {
					ids = append(ids, routeID{
						session: route.Session{Collector: collector, Peer: netip.MustParseAddr(peer)},
						key:     route.NewKey(netip.MustParsePrefix(prefix), pathID),
					})
				}
			}
		}
	}
	return ids
}

// The reference is one flat map, which starts with the whole dump in it.
func TestTableEqualsAFlatMap(t *testing.T) {
	ids := allRouteIDs()
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 0))
		table := new(route.Table[int])
		dump := map[routeID]int{}
		if seed%2 == 0 {
			table = route.OverDump[int]()
			for _, id := range ids[:len(ids)*3/4] {
				dump[id] = -1
			}
		}

		want := maps.Clone(dump)
		for step := 1; step <= 60; step++ {
			id := ids[random.IntN(len(ids))]
			before := table.Get(id.session, id.key)
			switch choice := random.IntN(20); {
			case choice == 0:
				removed := map[route.Key]int{}
				table.EndSession(id.session, func(key route.Key, value int) { removed[key] = value })
				if removed[id.key] != before {
					t.Fatalf("seed %d: EndSession returned another value for %v", seed, id)
				}
				maps.DeleteFunc(want, func(other routeID, _ int) bool { return other.session == id.session })
			case choice < 7:
				if table.Withdraw(id.session, id.key) != before {
					t.Fatalf("seed %d: Withdraw returned another value for %v", seed, id)
				}
				delete(want, id)
			default:
				if table.Announce(id.session, id.key, step) != before {
					t.Fatalf("seed %d: Announce returned another value for %v", seed, id)
				}
				want[id] = step
			}
		}

		got := maps.Clone(dump)
		maps.DeleteFunc(got, func(id routeID, _ int) bool { return table.Supersedes(id.session, id.key) })
		for entry := range table.All() {
			id := routeID{session: entry.Session, key: entry.Key}
			if _, twice := got[id]; twice {
				t.Fatalf("seed %d: %v stands twice", seed, id)
			}
			got[id] = entry.Value
		}
		for _, id := range ids {
			var found int
			for entry := range table.RoutesTo(id.key.Prefix()) {
				if entry.Session == id.session && entry.Key == id.key {
					found = entry.Value
				}
			}
			if found != max(0, want[id]) {
				t.Fatalf("seed %d: RoutesTo gives %d for %v, want %d", seed, found, id, want[id])
			}
		}
		if !maps.Equal(got, want) {
			t.Fatalf("seed %d: got %v, want %v", seed, got, want)
		}
	}
}

func TestMemoryFallsWhenRoutesGo(t *testing.T) {
	var table route.Table[int]
	ids := allRouteIDs()
	for _, id := range ids {
		table.Announce(id.session, id.key, 1)
	}
	full := table.Memory()
	table.Withdraw(ids[0].session, ids[0].key)
	if table.Memory() >= full {
		t.Errorf("a withdrawal left %d of %d bytes", table.Memory(), full)
	}
	for _, id := range ids {
		table.EndSession(id.session, nil)
	}
	if table.Memory() != 0 {
		t.Errorf("an empty table takes %d bytes", table.Memory())
	}
}

func TestKeysSortAsInADump(t *testing.T) {
	key := func(prefix string, pathID uint32, multicast bool) route.Key {
		e := bgp.Element{Prefix: netip.MustParsePrefix(prefix), HasPathID: true, PathID: pathID, Multicast: multicast}
		key := route.KeyOf(&e)
		if key.Prefix() != e.Prefix || key.PathID() != pathID {
			t.Errorf("%s with ID %d came back as %s with ID %d", prefix, pathID, key.Prefix(), key.PathID())
		}
		return key
	}
	want := []route.Key{
		key("10.0.0.0/8", 0, false),
		key("10.0.0.0/8", 7, false),
		key("10.0.0.0/9", 0, false),
		key("11.0.0.0/8", 0, false),
		key("::/0", 0, false),
		key("::ffff:10.0.0.0/104", 0, false),
		key("1.0.0.0/8", 0, true),
	}
	got := slices.Clone(want)
	slices.Reverse(got)
	slices.SortFunc(got, route.Key.Compare)
	if !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}

func TestOnlyEnteringOrLeavingEstablishedEndsASession(t *testing.T) {
	for change, want := range map[bgp.StateChange]bool{
		{Old: bgp.Established, New: bgp.Idle}:            true,
		{Old: bgp.Established, New: bgp.Established + 1}: true,
		{Old: bgp.OpenConfirm, New: bgp.Established}:     true,
		{Old: bgp.Active, New: bgp.OpenSent}:             false,
		{Old: bgp.Established, New: bgp.Established}:     false,
	} {
		if got := route.EndsSession(change); got != want {
			t.Errorf("%+v: got %v", change, got)
		}
	}
}
