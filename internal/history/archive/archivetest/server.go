// Package archivetest serves files on loopback as a broker and the RIS and
// RouteViews archives do, with faults on demand. It shares no code with the finder.
package archivetest

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"
)

// The broker serves smaller pages than it is asked for.
const pageSize = 3

// File is one file of an archive. A collector whose name starts with "rrc" is RIS's.
type File struct {
	Collector string
	RIB       bool
	Start     time.Time
	Data      []byte
	Unindexed bool // the broker has not crawled it yet
}

func (f File) ris() bool { return strings.HasPrefix(f.Collector, "rrc") }

// Path is where the file's project keeps it.
func (f File) Path() string {
	layout := "%s/bgpdata/%s/UPDATES/updates.%s.bz2"
	switch {
	case f.ris() && f.RIB:
		layout = "%s/%s/bview.%s.gz"
	case f.ris():
		layout = "%s/%s/updates.%s.gz"
	case f.RIB:
		layout = "%s/bgpdata/%s/RIBS/rib.%s.bz2"
	}
	name := fmt.Sprintf(layout, f.Collector, f.Start.Format("2006.01"), f.Start.Format("20060102.1504"))
	return strings.TrimPrefix(name, "route-views2/") // its files are at the top of the archive
}

func (f File) end() time.Time {
	switch {
	case f.RIB:
		return f.Start
	case f.ris():
		return f.Start.Add(5 * time.Minute)
	}
	return f.Start.Add(15 * time.Minute)
}

// Mirror writes the files to a new directory in the archives' layouts.
func Mirror(t testing.TB, files ...File) string {
	t.Helper()
	dir := t.TempDir()
	for _, f := range files {
		name := filepath.Join(dir, filepath.FromSlash(f.Path()))
		if err := os.MkdirAll(filepath.Dir(name), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(name, f.Data, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

// Server is a broker and an archive. It stops when its test ends.
type Server struct {
	BrokerURL string
	URL       string // of the archive, for both projects

	files  []File
	mu     sync.Mutex
	faults map[string][]Fault
}

// Start serves the files, which the broker lists in the order given.
func Start(t testing.TB, files ...File) *Server {
	s := &Server{files: files, faults: map[string][]Fault{}}
	broker := httptest.NewServer(http.HandlerFunc(s.search))
	t.Cleanup(broker.Close)
	archive := httptest.NewServer(http.HandlerFunc(s.get))
	t.Cleanup(archive.Close)
	s.BrokerURL = broker.URL + "/v3/broker"
	s.URL = archive.URL
	return s
}

// Inject queues faults for a path, such as a File's. Each request for it takes the next one.
func (s *Server) Inject(path string, faults ...Fault) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.faults[path] = append(s.faults[path], faults...)
}

// Pending returns how many injected faults have not been used yet.
func (s *Server) Pending() (n int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, faults := range s.faults {
		n += len(faults)
	}
	return n
}

func (s *Server) nextFault(path string) Fault {
	s.mu.Lock()
	defer s.mu.Unlock()
	faults := s.faults[path]
	if len(faults) == 0 {
		return func(w http.ResponseWriter, r *http.Request, serve http.HandlerFunc) { serve(w, r) }
	}
	s.faults[path] = faults[1:]
	return faults[0]
}

func (s *Server) get(w http.ResponseWriter, r *http.Request) {
	fault := s.nextFault(strings.TrimPrefix(r.URL.Path, "/"))
	fault(w, r, s.serve)
}

// serve answers with a file, or with the listing of a directory.
func (s *Server) serve(w http.ResponseWriter, r *http.Request) {
	name := strings.TrimPrefix(r.URL.Path, "/")
	var rows []string
	if name == "" {
		rows = s.collectorLinks()
	}
	for _, f := range s.files {
		if name == f.Path() {
			http.ServeContent(w, r, "", f.Start, bytes.NewReader(f.Data))
			return
		}
		dir, base := path.Split(f.Path())
		if name == dir {
			modified := f.end().Format("02-Jan-2006 15:04")
			rows = append(rows, fmt.Sprintf(`<a href="%s">%[1]s</a>  %s  %d`, base, modified, len(f.Data)))
		}
	}
	if len(rows) == 0 {
		http.NotFound(w, r)
		return
	}
	_, _ = fmt.Fprintf(w, "<html><pre><a href=\"../\">../</a>\n%s\n</pre></html>", strings.Join(rows, "\n"))
}

// collectorLinks returns the rows of the archive's front page.
func (s *Server) collectorLinks() []string {
	var rows []string
	for _, f := range s.files {
		folder, _, _ := strings.Cut(f.Path(), "/")
		rows = append(rows, fmt.Sprintf(`<a href="%s/">%[1]s/</a>`, folder))
	}
	slices.Sort(rows)
	return slices.Compact(rows)
}

// search leaves out a file that only touches the window, as the real broker does.
func (s *Server) search(w http.ResponseWriter, r *http.Request) {
	params := r.URL.Query()
	number := func(name string) int64 {
		n, _ := strconv.ParseInt(params.Get(name), 10, 64)
		return n
	}
	allows := func(name, value string) bool {
		return !params.Has(name) || slices.Contains(strings.Split(params.Get(name), ","), value)
	}
	if r.URL.Path != "/v3/broker/search" || number("page") < 1 {
		http.Error(w, `{"SearchError":"bad request"}`, http.StatusBadRequest)
		return
	}

	entries := []map[string]any{}
	for _, f := range s.files {
		kind := "updates"
		reachesStart := f.end().Unix() > number("ts_start")
		if f.RIB {
			kind = "rib"
			reachesStart = f.Start.Unix() >= number("ts_start")
		}
		project := "routeviews"
		if f.ris() {
			project = "riperis"
		}
		inWindow := reachesStart && f.Start.Unix() < number("ts_end")
		indexed := !f.Unindexed
		wanted := allows("data_type", kind) && allows("project", project) && allows("collector_id", f.Collector)
		if indexed && inWindow && wanted {
			const zoneless = "2006-01-02T15:04:05"
			entries = append(entries, map[string]any{
				"ts_start":     f.Start.Format(zoneless),
				"ts_end":       f.end().Format(zoneless),
				"collector_id": f.Collector,
				"data_type":    kind,
				"url":          s.URL + "/" + f.Path(),
				"rough_size":   len(f.Data),
				"exact_size":   0,
			})
		}
	}

	from := min(len(entries), int(number("page")-1)*pageSize)
	to := min(len(entries), from+pageSize)
	_ = json.NewEncoder(w).Encode(map[string]any{"page_size": pageSize, "error": nil, "data": entries[from:to]})
}
