package archive

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"monocle/internal/fetch"
	"monocle/internal/history/archive/archivetest"
	"monocle/internal/testenv"
)

var midnight = time.Date(2024, 2, 1, 0, 0, 0, 0, time.UTC)

// aroundMidnight returns two hours of files, which straddle two months.
func aroundMidnight() (files []archivetest.File) {
	for minute := -60; minute < 60; minute += 5 {
		for _, rib := range []bool{true, false} {
			for _, name := range []string{"route-views.sydney", "route-views2", "rrc00"} {
				hasUpdates := name == "rrc00" || minute%15 == 0
				if minute == 0 || (!rib && hasUpdates) {
					files = append(files, archivetest.File{
						Collector: name,
						RIB:       rib,
						Start:     midnight.Add(time.Duration(minute) * time.Minute),
						Data:      []byte("data"),
					})
				}
			}
		}
	}
	return files
}

func finder(t *testing.T, opts Options) *Finder {
	opts.Fetcher = fetch.New(fetch.Options{SpoolDir: t.TempDir()})
	return New(opts)
}

func find(t *testing.T, opts Options, q Query) Listing {
	t.Helper()
	l, err := finder(t, opts).Find(t.Context(), q)
	if err != nil {
		t.Fatal(err)
	}
	return l
}

func names(l Listing) string {
	var all []string
	for _, f := range l.Files {
		all = append(all, f.Collector+"/"+path.Base(filepath.ToSlash(f.Location)))
	}
	return strings.Join(all, " ")
}

func startServer(t *testing.T, handler http.HandlerFunc) string {
	s := httptest.NewServer(handler)
	t.Cleanup(s.Close)
	return s.URL
}

func respondWith(body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { _, _ = fmt.Fprint(w, body) }
}

// randomQuery returns a query whose ends are on, or a second from, the ends of files.
func randomQuery(r *rand.Rand) Query {
	edge := func() time.Time {
		boundary := midnight.Add(time.Duration(r.IntN(9)-4) * 5 * time.Minute)
		return boundary.Add(time.Duration(r.IntN(3)-1) * time.Second)
	}
	projects := []string{"", "RIS", "route-views"}
	collectors := []string{" RRC00 ", "route-views2", "route-views.sydney"}
	q := Query{
		Start:      edge(),
		End:        edge(),
		Updates:    r.IntN(4) > 0,
		Project:    projects[r.IntN(3)],
		Collectors: collectors[:1+r.IntN(3)],
	}
	q.RIBs = !q.Updates || r.IntN(2) == 0
	if q.End.Before(q.Start) {
		q.End = q.Start
	}
	return q
}

// belongs reports whether f belongs in the answer to a randomQuery.
func belongs(f archivetest.File, q Query) bool {
	isRIS := f.Collector == "rrc00"
	length := 15 * time.Minute
	if f.RIB {
		length = 0
	} else if isRIS {
		length = 5 * time.Minute
	}
	overlaps := !f.Start.After(q.End) && !f.Start.Add(length).Before(q.Start)
	rightKind := (f.RIB && q.RIBs) || (!f.RIB && q.Updates)
	rightCollector := isRIS || slices.Contains(q.Collectors, f.Collector)
	rightProject := q.Project == "" || isRIS == (q.Project == "RIS")
	return overlaps && rightKind && rightCollector && rightProject
}

func TestEveryIndexChoosesByOverlapWithBothEndsInclusive(t *testing.T) {
	files := aroundMidnight()
	s := archivetest.Start(t, files...)
	noListings := startServer(t, func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusForbidden) })
	indexes := map[string]Options{
		"broker":        {BrokerURL: s.BrokerURL},
		"broker/search": {BrokerURL: s.BrokerURL + "/search/"},
		"archives":      {RISURL: s.URL, RouteViewsURL: s.URL + "/"},
		"archives/grid": {RISURL: noListings, RouteViewsURL: noListings},
		"local":         {Dirs: []string{archivetest.Mirror(t, files...)}},
	}
	r := rand.New(rand.NewPCG(1, 2))
	for range 60 {
		q := randomQuery(r)
		var want []string
		for _, f := range files {
			if belongs(f, q) {
				want = append(want, f.Collector+"/"+path.Base(f.Path()))
			}
		}
		for index, opts := range indexes {
			l := find(t, opts, q)
			if names(l) != strings.Join(want, " ") || !strings.HasPrefix(index, l.Index) || len(l.Unlisted) > 0 {
				t.Fatalf("%s, %+v:\ngot  %+v\nwant %v", index, q, l, want)
			}
			if len(want) > 0 && index != "archives/grid" && l.Files[0].Size != 4 {
				t.Fatalf("%s gave a size of %d", index, l.Files[0].Size)
			}
		}
	}
}

func TestRecordedBrokerPages(t *testing.T) {
	dir := testenv.Data(t, "broker")
	broker := startServer(t, func(w http.ResponseWriter, r *http.Request) {
		http.ServeFile(w, r, filepath.Join(dir, "v3-search-page"+r.FormValue("page")+".json"))
	})
	start := time.Date(2026, 10, 5, 0, 0, 0, 0, time.UTC)
	q := Query{Start: start, End: start.Add(time.Hour), Updates: true, RIBs: true}
	l := find(t, Options{BrokerURL: broker}, q)
	if names(l) != "rrc00/bview.20261005.0000.gz rrc00/updates.20261005.0000.gz rrc00/updates.20261005.0005.gz" {
		t.Errorf("got %+v", l)
	}
}

func entry(start, collector, location string) string {
	const format = `{"ts_start":%q,"ts_end":"2024-02-01T00:05:00","collector_id":%q,"data_type":"updates","url":%q}`
	return fmt.Sprintf(format, start, collector, location)
}

func TestBrokerEntriesAreNotTakenOnTrust(t *testing.T) {
	const at = "2024-02-01T00:00:00"
	entries := []string{
		entry("1970-01-01T00:00:00", "rrc00", "http://example.net/epoch"),
		entry("2024-02-01T00:01:00", "rrc00", "http://example.net/late"),
		entry(at, "rrc00", "http://example.net/a"),
		entry(at, "rrc00", "http://example.net/a"),
		entry(at+"Z", "=x|y\n", "http://example.net/b"),
		entry(at, "rrc00", "local.mrt"),
		entry(at, "rrc00", "file:///local.mrt"),
		entry("soon", "rrc00", "http://example.net/c"),
	}
	broker := startServer(t, respondWith(`{"page_size":100,"data":[`+strings.Join(entries, ",")+`]}`))
	l := find(t, Options{BrokerURL: broker}, Query{Start: midnight, End: midnight, Updates: true})
	if names(l) != "_x_y_/b rrc00/a" || len(l.Unlisted) != 3 {
		t.Errorf("got %+v", l)
	}
}

func TestTheArchivesAreListedWhenTheBrokerFails(t *testing.T) {
	s := archivetest.Start(t, aroundMidnight()...)
	fullPage := `{"page_size":1,"data":[` + entry("2024-02-01T00:00:00", "rrc00", "http://example.net/a") + `]}`
	for said, handler := range map[string]http.HandlerFunc{
		"HTTP 500":     func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusInternalServerError) },
		"locked":       respondWith(`{"error":"locked","data":[]}`),
		"no such type": respondWith(`{"SearchError":"no such type"}`),
		"<html>":       respondWith(`<html>Sign in`),
		"not a list":   respondWith(`{}`),
		"never end":    respondWith(fullPage),
		"no answer in": func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() },
	} {
		opts := Options{BrokerURL: startServer(t, handler), RISURL: s.URL, RouteViewsURL: s.URL}
		l := find(t, opts, Query{Start: midnight, End: midnight, RIBs: true})
		warned := len(l.Warnings) == 1 && strings.Contains(l.Warnings[0], said)
		if l.Index != "archives" || len(l.Files) != 3 || !warned {
			t.Errorf("%s: got %+v", said, l)
		}
	}
}

func TestAnArchiveOutOfReachIsALossAndBothAreAnError(t *testing.T) {
	s := archivetest.Start(t, aroundMidnight()...)
	down := startServer(t, func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })
	q := Query{Start: midnight, End: midnight, RIBs: true}
	if l := find(t, Options{RISURL: s.URL, RouteViewsURL: down}, q); len(l.Files) != 1 || len(l.Unlisted) == 0 {
		t.Errorf("got %+v", l)
	}
	_, err := finder(t, Options{BrokerURL: down, RISURL: down, RouteViewsURL: down}).Find(t.Context(), q)
	if err == nil || !strings.Contains(err.Error(), "--archive") {
		t.Errorf("got %v", err)
	}
}

func TestBadAndUnknownNames(t *testing.T) {
	files := aroundMidnight()
	misspelled := Query{
		Start:      midnight,
		End:        midnight,
		Updates:    true,
		Collectors: []string{"route-views.sidney", "rrc00"},
	}
	for _, opts := range []Options{
		{BrokerURL: archivetest.Start(t, files...).BrokerURL},
		{Dirs: []string{archivetest.Mirror(t, files...)}},
	} {
		l := find(t, opts, misspelled)
		if len(l.Warnings) != 1 || !strings.HasSuffix(l.Warnings[0], "route-views.sydney") {
			t.Errorf("%s warned %q", l.Index, l.Warnings)
		}
	}
	for _, q := range []Query{
		{Project: "pch"},
		{Collectors: []string{".."}},
		{Collectors: []string{"a/b"}},
		{Collectors: []string{"a&page=2"}},
	} {
		_, err := finder(t, Options{}).Find(t.Context(), q)
		if _, ok := errors.AsType[*Error](err); !ok {
			t.Errorf("%+v: got %v", q, err)
		}
	}
}

const tableListing = `<tr><td><a href="?C=N;O=D">Name</a></td></tr>` + "\n" +
	`<tr><td><a href="updates.20240201.0000.bz2"><img></a></td>` +
	`<td><A HREF="updates.20240201.0000.bz2">updates.2024..&gt;</a></td>` +
	`<td align="right">2024-02-01 00:15  </td><td align="right">1.5M</td></tr>` + "\n" +
	`<tr><td><a href="updates.20240201.0000.bz2.md5">sum</a> ` +
	`<a href='http://example.net/updates.20240201.0015.bz2'>next</a></td></tr>`

func parseListing(page string) ([]candidate, error) {
	dir := &folder{site: new(site), collector: "route-views3", kinds: []Kind{Updates}, url: &url.URL{Path: "/month/"}}
	return dir.parse(page)
}

func TestAListingGivesNamesAndSizes(t *testing.T) {
	found, err := parseListing(tableListing)
	if err != nil {
		t.Fatal(err)
	}
	if len(found) != 2 || found[0].Size != 3<<19 || found[1].Location != "/month/updates.20240201.0015.bz2" {
		t.Errorf("got %+v", found)
	}
}

func FuzzDocuments(f *testing.F) {
	f.Add(tableListing)
	f.Add(`<a href="/pit.scl/bgpdata/">`)
	f.Add(`{"data":[` + entry("2024-02-01T00:00:00", "rrc00", "http://example.net/a") + `]}`)
	f.Fuzz(func(t *testing.T, text string) {
		found, _ := parseListing(text)
		for _, c := range found {
			if path.Dir(c.Location) != "/month" || c.Size < 0 {
				t.Errorf("the listing gave %+v", c)
			}
		}
		var l Listing
		page, _ := parsePage([]byte(text))
		for _, e := range page.Data {
			file, ok := l.checkEntry(Query{Start: midnight, End: midnight, Updates: true}, e)
			if ok && (!strings.HasPrefix(file.Location, "http") || strings.ContainsAny(file.Collector, "/|\n")) {
				t.Errorf("the broker gave %+v", file)
			}
		}
		for _, name := range collectorsOnPage(text, routeViews) {
			if strings.HasPrefix(name, ".") || strings.ContainsAny(name, "/?#|\n") {
				t.Errorf("the front page gave the collector %q", name)
			}
		}
	})
}

func TestAMissingDirectoryIsAnError(t *testing.T) {
	_, err := finder(t, Options{Dirs: []string{filepath.Join(t.TempDir(), "typo")}}).Find(t.Context(), Query{})
	if !errors.Is(err, os.ErrNotExist) || !strings.Contains(err.Error(), "typo") {
		t.Errorf("got %v", err)
	}
}
