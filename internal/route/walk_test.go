package route_test

import (
	"net/netip"
	"slices"
	"testing"

	"monocle/internal/route"
)

func TestAWalkMeetsNoPrefixTwiceThoughItComesBackUnderAnotherNumber(t *testing.T) {
	var table route.Table[int]
	var session route.Session
	key := func(n int) route.Key {
		return route.NewKey(netip.PrefixFrom(netip.AddrFrom4([4]byte{10, byte(n)}), 16), 0)
	}
	for n := 1; n <= 4; n++ {
		table.Announce(session, key(n), n)
	}
	var met []int
	all := func(route.Key) bool { return true }
	visit := func(entry route.Entry[int]) { met = append(met, entry.Value) }

	walk := table.Walk()
	walk.Step(1, all, visit)
	table.Withdraw(session, key(1))
	table.Withdraw(session, key(3))
	table.Announce(session, key(1), 10)
	table.Announce(session, key(4), 40)
	if more := walk.Step(10, all, visit); more || !slices.Equal(met, []int{1, 2, 40}) {
		t.Errorf("met %v, and more is %v", met, more)
	}

	met = nil
	table.Walk().Step(10, all, visit)
	if !slices.Equal(met, []int{2, 10, 40}) {
		t.Errorf("the next walk met %v", met)
	}
}
