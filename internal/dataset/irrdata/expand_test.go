package irrdata_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"

	"monocle/internal/dataset/irrdata"
	"monocle/internal/irr/rpsl"
)

func (f *fixture) expand(name string, withRoutes bool, sources ...string) (x irrdata.Expansion) {
	f.t.Helper()
	f.read(func(r *irrdata.Reader) (err error) {
		x, err = r.Expand(f.t.Context(), name, sources, withRoutes)
		return err
	})
	return x
}

func prefixesOf(x irrdata.Expansion) []rpsl.Range { return slices.Collect(x.Prefixes.All()) }

// wantList compares a slice with its printed form.
func wantList[T any](t *testing.T, what string, got []T, want string) {
	t.Helper()
	if text := fmt.Sprint(got); text != want {
		t.Errorf("%s: got %s, want %s", what, text, want)
	}
}

func TestExpandSurvivesCyclesAndReportsMissingMembers(t *testing.T) {
	f := newFixture(t)
	f.load("TEST",
		object("as-set: AS-A", "members: AS3, AS-A, AS-B, AS-GONE"),
		object("as-set: AS-B", "members: AS2, AS-C, AS9^x, TEST::"),
		object("as-set: AS-C", "members: AS1, AS3, AS-A, AS-B"),
		route("192.0.2.0/24", 1),
		route("2001:db8::/32", 3),
		route("198.51.100.0/24", 4),
	)

	x := f.expand("AS-A", false)
	if x.Root == nil || x.Root.Key != "AS-A" {
		t.Errorf("the root is %+v", x.Root)
	}
	wantList(t, "ASes", x.ASNs, "[1 2 3]")
	wantList(t, "sets", x.Sets, "[AS-A AS-B AS-C]")
	wantList(t, "missing", x.Missing, "[AS-GONE AS9^X TEST::]")
	wantList(t, "prefixes without routes", prefixesOf(x), "[]")
	wantList(t, "prefixes with routes", prefixesOf(f.expand("AS-A", true)), "[192.0.2.0/24 2001:db8::/32]")

	if x := f.expand("AS-GONE", false); x.Root != nil || !slices.Equal(x.Missing, []string{"AS-GONE"}) {
		t.Errorf("an unknown set expands to %+v", x)
	}
}

// Each level names the next twice, so there are 2^depth paths to the last.
func TestExpandReadsEachSetOfADeepChainOnce(t *testing.T) {
	const depth = 300
	var objects []string
	for i := range depth {
		members := fmt.Sprintf("members: AS%d, AS-L%d, AS-L%[2]d", i+1, i+1)
		objects = append(objects, object(fmt.Sprintf("as-set: AS-L%d", i), members))
		objects = append(objects, route(fmt.Sprintf("2001:db8:%x::/48", i), i+1))
	}
	f := newFixture(t)
	f.load("TEST", objects...)

	x := f.expand("AS-L0", true)
	if len(x.Sets) != depth || len(x.ASNs) != depth || x.Prefixes.Len() != depth {
		t.Errorf("got %d sets, %d ASes and %d prefixes", len(x.Sets), len(x.ASNs), x.Prefixes.Len())
	}
	wantList(t, "missing", x.Missing, "[AS-L300]")
}

func TestExpandAppliesRangeOperators(t *testing.T) {
	f := newFixture(t)
	f.load("TEST",
		object("route-set: RS-OUTER", "members: RS-INNER, RS-INNER^22-28, AS1^+", "mp-members: 2001:db8::1/32^48"),
		// The cycle has an operator, so each turn would reach RS-OUTER in a new way.
		object("route-set: RS-INNER", "members: 10.0.0.0/16^20-24, 198.51.100.0/30, RS-OUTER^-"),
		route("192.0.2.0/24", 1),
	)
	wantList(t, "prefixes", prefixesOf(f.expand("RS-OUTER", false)),
		"[10.0.0.0/16^20-24 10.0.0.0/16^22-28 192.0.2.0/24^24-32 198.51.100.0/30 2001:db8::/32^48]")
}

func TestExpandPrefersSourcesInOrder(t *testing.T) {
	f := newFixture(t, irrdata.Source{Name: "TEST"}, irrdata.Source{Name: "OTHER"})
	f.load("TEST", object("as-set: AS-A", "members: AS1"))
	f.load("OTHER", object("as-set: AS-A", "members: AS2"))

	wantList(t, "by default", f.expand("AS-A", false).ASNs, "[1]")
	wantList(t, "with sources", f.expand("AS-A", false, "OTHER", "TEST").ASNs, "[2]")
	wantList(t, "with a qualified name", f.expand("OTHER::AS-A", false).ASNs, "[2]")
}

func TestMemberOfNeedsAMaintainerThatTheSetTrusts(t *testing.T) {
	const memberOf = "member-of: AS-OPEN, AS-PICKY, AS-CLOSED, RS-OPEN"
	f := newFixture(t)
	f.load("TEST",
		object("as-set: AS-OPEN", "mbrs-by-ref: ANY"),
		object("as-set: AS-PICKY", "mbrs-by-ref: MNT-A"),
		object("as-set: AS-CLOSED"),
		object("route-set: RS-OPEN", "mbrs-by-ref: ANY"),
		object("aut-num: AS1", memberOf, "mnt-by: MNT-X, MNT-A"),
		object("aut-num: AS2", memberOf, "mnt-by: MNT-B"),
		route("192.0.2.0/24", 9, memberOf),
	)
	f.load("OTHER", object("aut-num: AS3", memberOf, "mnt-by: MNT-A"))

	wantList(t, "AS-OPEN", f.expand("AS-OPEN", false).ASNs, "[1 2]")
	wantList(t, "AS-PICKY", f.expand("AS-PICKY", false).ASNs, "[1]")
	wantList(t, "AS-CLOSED", f.expand("AS-CLOSED", false).ASNs, "[]")

	routeSet := f.expand("RS-OPEN", false)
	wantList(t, "the prefixes of RS-OPEN", prefixesOf(routeSet), "[192.0.2.0/24]")
	wantList(t, "the ASes of RS-OPEN", routeSet.ASNs, "[]")
}

func TestExpandNamesTheASesWithoutRoutes(t *testing.T) {
	f := newFixture(t)
	f.load("TEST",
		object("as-set: AS-A", "members: AS1, AS2, AS3"),
		object("route-set: RS-A", "members: AS3, 010.000.000.000/8"),
		route("192.0.2.0/24", 1),
		route("2001:db8::/32", 2),
	)
	x := f.expand("AS-A", true)
	wantList(t, "either version", x.WithoutRoutes(0), "[3]")
	wantList(t, "IPv4", x.WithoutRoutes(4), "[2 3]")
	wantList(t, "IPv6", x.WithoutRoutes(6), "[1 3]")
	wantList(t, "not expanded", f.expand("AS-A", false).WithoutRoutes(0), "[]")

	x = f.expand("RS-A", false)
	wantList(t, "a route-set", x.WithoutRoutes(0), "[3]")
	wantList(t, "its prefixes", prefixesOf(x), "[10.0.0.0/8]")
}

func TestExpandStopsWhenCancelled(t *testing.T) {
	f := newFixture(t)
	f.load("TEST", object("as-set: AS-A", "members: AS1"), route("192.0.2.0/24", 1))
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	f.read(func(r *irrdata.Reader) error {
		if _, err := r.Expand(ctx, "AS-A", nil, true); !errors.Is(err, context.Canceled) {
			t.Errorf("got %v", err)
		}
		return nil
	})
}
