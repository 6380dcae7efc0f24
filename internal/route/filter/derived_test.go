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
		{spec: Spec{Start: "2024-01-01"}, timed: true},
		{spec: Spec{Prefix: []string{"!192.0.2.0/24"}}, routeKeys: true},
		{spec: Spec{IPVersion: 6}, routeKeys: true},
		{spec: Spec{PeerASN: []string{"64497"}}, routeKeys: false},
		{spec: Spec{PeerIP: []string{"192.0.2.1"}}, routeKeys: true},
		{spec: Spec{PathID: []string{"1"}}, routeKeys: false},
		{spec: Spec{ElemType: "A"}},
		{spec: Spec{OriginASN: []string{"64496"}}},
	} {
		f, err := Compile(c.spec, time.Now())
		if err != nil {
			t.Fatal(err)
		}
		if f.Matcher().Match(e) {
			t.Errorf("%+v: the whole filter matches", c.spec)
		}
		for _, derived := range []*Filter{f.WithoutWindow(), f.RouteKeysOnly(), AnyOf(f, f.RouteKeysOnly())} {
			again, err := derived.Source().Compile()
			if err != nil || again.Matcher().Match(e) != derived.Matcher().Match(e) {
				t.Errorf("%+v: compiled again, it differs or fails: %v", derived.Source(), err)
			}
		}
		if got := f.WithoutWindow().Matcher().Match(e); got != c.timed {
			t.Errorf("%+v: without the window, match = %t", c.spec, got)
		}
		if got := f.RouteKeysOnly().Matcher().Match(e); got == c.routeKeys {
			t.Errorf("%+v: with route keys only, match = %t", c.spec, got)
		}
	}
}
