package archive

import (
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"monocle/internal/history/archive/archivetest"
)

func filesOf(collectors ...string) []archivetest.File {
	var files []archivetest.File
	for _, name := range collectors {
		files = append(files, archivetest.File{Collector: name, Start: midnight, Data: []byte("data")})
	}
	return files
}

func collectorsIn(l Listing) string {
	var found []string
	for _, file := range l.Files {
		found = append(found, file.Collector)
	}
	return strings.Join(found, " ")
}

func TestCollectorsThatAreNewToUsAreFoundByEveryIndex(t *testing.T) {
	files := filesOf("ix-br2.gru", "newix.abc", "route-views7", "rrc00", "rrc27")
	server := archivetest.Start(t, files...)
	for index, opts := range map[string]Options{
		"broker":   {BrokerURL: server.BrokerURL},
		"archives": {RISURL: server.URL, RouteViewsURL: server.URL},
		"local":    {Dirs: []string{archivetest.Mirror(t, files...)}},
	} {
		for project, want := range map[string]string{
			"":           "ix-br2.gru newix.abc route-views7 rrc00 rrc27",
			"routeviews": "ix-br2.gru newix.abc route-views7",
			"riperis":    "rrc00 rrc27",
		} {
			l := find(t, opts, Query{Start: midnight, End: midnight, Project: project, Updates: true})
			if got := collectorsIn(l); got != want {
				t.Errorf("%s, project %q: got %q, want %q", index, project, got, want)
			}
		}
	}
}

func TestWithoutAFrontPageTheKnownCollectorsAreListedWithAWarning(t *testing.T) {
	server := archivetest.Start(t, filesOf("hkix.hkg", "newix.abc")...)
	server.Inject("", archivetest.Status(http.StatusForbidden))
	q := Query{Start: midnight, End: midnight, Project: "routeviews", Updates: true}
	l := find(t, Options{RouteViewsURL: server.URL}, q)
	if collectorsIn(l) != "hkix.hkg" || !strings.Contains(strings.Join(l.Warnings, ""), "no list of its collectors") {
		t.Errorf("got %+v", l)
	}
}

func TestACollectorOfNoProjectIsNamedWhenAProjectLeavesItOut(t *testing.T) {
	dir := archivetest.Mirror(t, filesOf("rrc00")...)
	if err := os.Mkdir(filepath.Join(dir, "edge"), 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(filepath.Join(dir, "edge", "updates.20240201.0000.bz2"), nil, 0o600); err != nil {
		t.Fatal(err)
	}
	l := find(t, Options{Dirs: []string{dir}}, Query{Start: midnight, End: midnight, Project: "ris", Updates: true})
	if collectorsIn(l) != "rrc00" || len(l.Warnings) != 1 || !strings.HasSuffix(l.Warnings[0], "left out: edge") {
		t.Errorf("got %+v", l)
	}
}

func TestAFrontPageGivesOnlyNames(t *testing.T) {
	const page = `<a href="/bgpdata">a</a> <A HREF='/pit.scl/bgpdata'>b</A> <a href=route-views9/>c</a>
		<a href="https://example.net/newix.abc/bgpdata/">d</a> <a href="cix.atl/">e</a> <a href="rrc27/">f</a>
		<a href="../">g</a> <a href="style.css">h</a> <a href="oix-route-views/">i</a> <a href="/a%20b/bgpdata">j</a>`
	want := []string{"route-views2", "pit.scl", "route-views9", "newix.abc", "cix.atl"}
	if got := collectorsOnPage(page, routeViews); !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
	if got := collectorsOnPage(page, ris); !slices.Equal(got, []string{"rrc27"}) {
		t.Errorf("got %q", got)
	}
}
