package irrdata_test

import (
	"fmt"
	"maps"
	"strings"
	"testing"

	"monocle/internal/dataset"
	"monocle/internal/dataset/datasettest"
	"monocle/internal/dataset/irrdata"
)

var refreshTest = dataset.Request{Part: "TEST"}

func TestTheFirstDumpIsOneEvent(t *testing.T) {
	f := newFixture(t)
	dump := "% a remark\n\n" +
		route("192.0.2.0/24", 1) +
		route("192.0.2.0/24", 1, "descr: a duplicate") +
		route("198.51.100.1/24", 1) + // The host bit makes it a bad object.
		"aut-num: AS1\nsource: OTHER\n\n" +
		"EOF\n"
	f.wantRefresh("TEST: 2 objects loaded, 2 skipped, 1 naming another source, at serial 7",
		dataset.Request{Part: "TEST", Serial: 7}, dump, "% an empty part of a split dump\n")

	f.wantVisible("AS1", "192.0.2.0/24AS1")
	f.wantEvents("full_reload TEST")
	s := f.status()
	if s.Serial != 7 || s.Skipped != 2 || !maps.Equal(s.Counts, map[string]int64{"route": 1, "aut-num": 1}) {
		t.Errorf("the status is %+v", s)
	}
}

func TestALaterDumpIsPublishedAsItsDifferences(t *testing.T) {
	f := newFixture(t)
	kept := route("192.0.2.0/24", 1)
	f.load("TEST", kept, route("198.51.100.0/24", 2), object("mntner: GONE"))
	f.load("OTHER", object("mntner: UNTOUCHED"))
	f.wantEvents("full_reload TEST", "full_reload OTHER")

	next := kept + route("198.51.100.0/24", 2, "descr: changed") + object("as-set: AS-NEW") + kept
	f.wantRefresh("TEST: 2 added or changed, 1 deleted, 1 skipped", refreshTest, next)
	f.wantVisible("AS-NEW", "UNTOUCHED", "192.0.2.0/24AS1", "198.51.100.0/24AS2")
	f.wantEvents(
		"add_or_update 198.51.100.0/24AS2 mirror 0",
		"add_or_update AS-NEW mirror 0",
		"delete GONE mirror 0",
	)

	f.wantRefresh("TEST: 1 objects loaded", dataset.Request{Part: "TEST", Reload: true}, kept)
	f.wantVisible("UNTOUCHED", "192.0.2.0/24AS1")
	f.wantEvents("full_reload TEST")

	f.wantRefresh("TEST: no changes", refreshTest, kept)
	f.wantEvents()
}

func TestAnEventHoldsTheObjectWithoutItsPasswordHash(t *testing.T) {
	f := newFixture(t)
	f.load("TEST", object("mntner: A"))
	f.load("TEST", object("mntner: A", "auth: MD5-PW $1$SECRET"))

	events, err := f.Catalog.Journal.Read(t.Context(), irrdata.Topic, 1)
	if err != nil || len(events) != 1 {
		t.Fatalf("got %d events, %v", len(events), err)
	}
	const want = `{"source":"TEST","operation":"add_or_update","origin":"mirror","serial_nrtm":0,` +
		`"pk":"A","object_class":"mntner",` +
		`"object_text":"mntner: A\nauth: MD5-PW DummyValue  # Filtered for security\nsource: TEST\n",` +
		`"parsed_data":{"mntner":"A","auth":["MD5-PW DummyValue"],"source":"TEST"}}`
	if got := string(events[0].Data); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestABadDumpChangesNothing(t *testing.T) {
	var routes strings.Builder
	for i := range 200 {
		routes.WriteString(route(fmt.Sprintf("10.%d.0.0/16", i), 1))
	}
	maintainer := object("mntner: A")
	f := newFixture(t)
	f.load("TEST", maintainer, routes.String())
	f.wantEvents("full_reload TEST")

	threeQuarters := routes.String()[:routes.Len()*3/4]
	for says, files := range map[string][]string{
		"not RPSL":                             {`{"roas":[]}`},
		"not the right data":                   {"64496|64497|-1\n"},
		"holds no objects":                     {"% nothing\n"},
		"0 route objects where there were 200": {maintainer},
		"looks cut short":                      {strings.TrimSpace(threeQuarters)},
		"cannot be loaded together":            {maintainer, nrtmReply(1, 1, "ADD 1\n\n"+maintainer)},
	} {
		_, err := f.refresh(refreshTest, files...)
		wantError(t, err, says)
		if count := f.status().Count(); count != 201 {
			t.Errorf("%s: %d objects are left", says, count)
		}
		f.wantEvents()
	}

	f.wantRefresh("TEST: 200 deleted", dataset.Request{Part: "TEST", Force: true}, maintainer)
	f.wantVisible("A")
}

func TestOnlyTheConfiguredClassesAreKept(t *testing.T) {
	f := newFixture(t, irrdata.Source{Name: "TEST", Classes: []string{"route"}})
	f.load("TEST", object("mntner: A"), route("192.0.2.0/24", 1))
	f.wantVisible("192.0.2.0/24AS1")
}

func TestARouteStandsForEachOfItsOrigins(t *testing.T) {
	f := newFixture(t)
	f.load("TEST", route("198.051.100.000/24", 1, "origin: AS2, AS3", "origin: as1"))
	f.wantVisible("198.51.100.0/24AS1", "198.51.100.0/24AS2", "198.51.100.0/24AS3")
	wantList(t, "prefixes", prefixesOf(f.expand("AS3", true)), "[198.51.100.0/24]")

	f.load("TEST", route("198.51.100.0/24", 2))
	f.wantVisible("198.51.100.0/24AS2")
}

func TestSkippedObjectsAreNamed(t *testing.T) {
	f := newFixture(t)
	good := route("192.0.2.0/24", 1)
	dump := good + route("198.51.100.1/24", 1) + good + "mntner: A\n\n" + object("mntner: B")
	inDump := "[line 5: the route 198.51.100.1/24 has host bits set " +
		`line 13: the mntner "A" has no source ` +
		"line 9: the route 192.0.2.0/24AS1 is given again; the first is kept]"
	for _, c := range []struct{ content, want string }{
		{content: dump, want: inDump},
		{content: dump, want: inDump}, // The second dump is merged.
		{
			content: nrtmReply(1, 1, "ADD 1\n\nmntner: C\n\n"),
			want:    `[TEST: serial 1: the mntner "C" has no source]`,
		},
	} {
		path := datasettest.File(t, c.content)
		request := dataset.Request{Name: irrdata.Name, Part: "TEST", From: []string{path}}
		outcomes, err := f.Catalog.Refresh(request).Wait(t.Context(), func(dataset.Progress) {})
		if err != nil {
			t.Fatal(err)
		}
		if got := strings.ReplaceAll(fmt.Sprint(outcomes[0].FirstSkipped), path+", ", ""); got != c.want {
			t.Errorf("got  %s\nwant %s", got, c.want)
		}
	}
}
