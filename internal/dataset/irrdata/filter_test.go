package irrdata_test

import (
	"net/netip"
	"testing"

	"monocle/internal/dataset/datasettest"
	"monocle/internal/dataset/irrdata"
	"monocle/internal/dataset/rpkidata"
)

func (f *fixture) loadVRPs(csv string) {
	f.t.Helper()
	datasettest.Load(f.t, f.Catalog, rpkidata.Name, datasettest.File(f.t, csv))
}

func (f *fixture) setFilter(filter irrdata.Filter) {
	f.t.Helper()
	f.Filter = filter
	if err := f.AdoptFilter(f.t.Context()); err != nil {
		f.t.Fatal(err)
	}
}

func TestRPKIInvalidRoutesAreHiddenAsTheVRPsChange(t *testing.T) {
	f := newFixture(t)
	f.Filter.RPKIAware = true
	f.load("TEST", route("192.0.2.0/24", 1), route("192.0.2.0/24", 2), route("198.51.100.0/24", 3))
	f.wantVisible("192.0.2.0/24AS1", "192.0.2.0/24AS2", "198.51.100.0/24AS3")
	f.wantEvents("full_reload TEST")

	f.loadVRPs("AS1,192.0.2.0/24,24\n")
	f.wantVisible("192.0.2.0/24AS1", "198.51.100.0/24AS3")
	f.wantEvents("delete 192.0.2.0/24AS2 rpki_status 0")

	// The stored filter applies, even in a process that is configured without one.
	f.Filter = irrdata.Filter{}
	f.loadVRPs("AS2,192.0.2.0/24,24\n")
	f.wantVisible("192.0.2.0/24AS2", "198.51.100.0/24AS3")
	f.wantEvents("delete 192.0.2.0/24AS1 rpki_status 0", "add_or_update 192.0.2.0/24AS2 rpki_status 0")
	if s := f.status(); s.Count() != 3 || s.Hidden != 1 {
		t.Errorf("the status is %+v", s)
	}

	f.setFilter(irrdata.Filter{RPKIAware: true, RPKIExempt: []string{"TEST"}})
	f.wantEvents("add_or_update 192.0.2.0/24AS1 rpki_status 0")
}

func TestAHiddenRouteComesAndGoesWithoutEvents(t *testing.T) {
	f := newFixture(t)
	f.Filter.RPKIAware = true
	f.loadVRPs("AS1,192.0.2.0/24,24\n")
	set := object("route-set: RS-A", "members: AS1", "mbrs-by-ref: ANY")
	f.load("TEST", set)
	f.wantEvents("full_reload TEST")

	f.load("TEST", set, route("192.0.2.0/25", 1, "member-of: RS-A"))
	f.wantVisible("RS-A")
	wantList(t, "prefixes", prefixesOf(f.expand("RS-A", true)), "[]")
	if hidden := f.status().Hidden; hidden != 1 {
		t.Errorf("%d objects are hidden, want 1", hidden)
	}

	f.load("TEST", set)
	f.wantEvents()
	if hidden := f.status().Hidden; hidden != 0 {
		t.Errorf("%d objects are hidden, want none", hidden)
	}
}

func TestTheScopeFilterHidesOverlappingPrefixesAndASNs(t *testing.T) {
	f := newFixture(t)
	f.load("TEST",
		route("10.0.0.0/7", 1),
		route("10.1.0.0/16", 1),
		route("192.0.2.0/24", 65534),
		route("198.51.100.0/24", 65535),
		object("aut-num: AS64512"),
	)
	f.wantEvents("full_reload TEST")

	filter := irrdata.Filter{
		Prefixes: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")},
		ASNs:     []irrdata.ASRange{{64512, 65534}},
	}
	f.setFilter(filter)
	f.wantVisible("198.51.100.0/24AS65535")
	f.wantEvents(
		"delete 10.0.0.0/7AS1 scope_filter 0",
		"delete 10.1.0.0/16AS1 scope_filter 0",
		"delete 192.0.2.0/24AS65534 scope_filter 0",
		"delete AS64512 scope_filter 0",
	)

	filter.ScopeExempt = []string{"TEST"}
	f.setFilter(filter)
	if visible := f.find(irrdata.Query{}); len(visible) != 5 {
		t.Errorf("an exempt source shows only %+v", visible)
	}
}

func TestParseASRange(t *testing.T) {
	for text, want := range map[string]irrdata.ASRange{"AS7": {7, 7}, "64512-AS65534": {64512, 65534}} {
		if got, err := irrdata.ParseASRange(text); got != want || err != nil {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "9-1", "1-", "-1", "x"} {
		if got, err := irrdata.ParseASRange(text); err == nil {
			t.Errorf("%q was read as %v", text, got)
		}
	}
}
