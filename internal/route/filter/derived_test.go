package filter

import (
	"net/netip"
	"testing"
	"time"

	"monocle/internal/bgp"
)

func TestDerivedFiltersKeepOnlyTheirTests(t *testing.T) {
	e := &bgp.Element{Type: bgp.Withdraw, Prefix: netip.MustParsePrefix("192.0.2.0/24"), Peer: bgp.Peer{ASN: 64496}}
	// Every one of these refuses e.
	for _, c := range []struct {
		spec             Spec
		timed, routeKeys bool
	}{
		{Spec{Start: "2024-01-01"}, true, false},
		{Spec{Prefix: []string{"!192.0.2.0/24"}}, false, true},
		{Spec{IPVersion: 6}, false, true},
		{Spec{PeerASN: []string{"64497"}}, false, true},
		{Spec{PeerIP: []string{"192.0.2.1"}}, false, true},
		{Spec{PathID: []string{"1"}}, false, true},
		{Spec{ElemType: "A"}, false, false},
		{Spec{OriginASN: []string{"64496"}}, false, false},
	} {
		f, err := Compile(c.spec, time.Now())
		if err != nil {
			t.Fatal(err)
		}
		got := [...]bool{f.Matcher().Match(e), f.WithoutWindow().Matcher().Match(e), f.RouteKeysOnly().Matcher().Match(e)}
		if want := [...]bool{false, c.timed, !c.routeKeys}; got != want {
			t.Errorf("%+v: whole, without the window, route keys only = %v, want %v", c.spec, got, want)
		}
	}
}
