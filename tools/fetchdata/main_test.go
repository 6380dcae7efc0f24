package main

import (
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"monocle/internal/testenv"
)

const content = "routes"

// serve starts a server on loopback. It returns a function that makes a
// manifest entry for one of its paths, and its count of requests.
func serve(t *testing.T) (entry func(name string) testenv.DataFile, requests *atomic.Int64) {
	bodies := map[string]string{"/good": content, "/changed": "ROUTES", "/short": "rou", "/long": content + "!"}
	requests = new(atomic.Int64)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		requests.Add(1)
		body, ok := bodies[r.URL.Path]
		if !ok {
			http.NotFound(w, r)
			return
		}
		_, _ = io.WriteString(w, body)
	}))
	t.Cleanup(server.Close)

	entry = func(name string) testenv.DataFile {
		return testenv.DataFile{
			Path:   "mrt/" + name,
			Size:   int64(len(content)),
			SHA256: checksum([]byte(content)),
			URL:    server.URL + "/" + name,
		}
	}
	return entry, requests
}

func TestOnlyMissingAndDamagedFilesAreDownloaded(t *testing.T) {
	entry, requests := serve(t)
	files := []testenv.DataFile{entry("good"), {Path: "irr/derived"}}
	dir := t.TempDir()
	path := filepath.Join(dir, "mrt", "good")
	fetch := func(wantRequests int64) {
		t.Helper()
		if err := fetchAll(t.Context(), files, dir, t.Output()); err != nil {
			t.Fatal(err)
		}
		if got, err := os.ReadFile(path); string(got) != content {
			t.Errorf("the file holds %q: %v", got, err)
		}
		if got := requests.Load(); got != wantRequests {
			t.Errorf("got %d requests in all, want %d", got, wantRequests)
		}
	}

	fetch(1)
	fetch(1)
	if err := os.WriteFile(path, []byte("damage"), 0o600); err != nil {
		t.Fatal(err)
	}
	fetch(2)
}

func TestBadDownloadsAreReportedAndNotKept(t *testing.T) {
	entry, _ := serve(t)
	files := []testenv.DataFile{entry("changed"), entry("short"), entry("long"), entry("gone"), entry("good")}
	dir := t.TempDir()

	err := fetchAll(t.Context(), files, dir, t.Output())
	if err == nil {
		t.Fatal("the bad downloads passed")
	}
	for _, want := range []string{"mrt/changed:", "mrt/short:", "mrt/long:", "mrt/gone:", "SHA-256", "404"} {
		if !strings.Contains(err.Error(), want) {
			t.Errorf("the error lacks %q: %v", want, err)
		}
	}
	kept, err := os.ReadDir(filepath.Join(dir, "mrt"))
	if len(kept) != 1 || kept[0].Name() != "good" {
		t.Errorf("kept %v: %v", kept, err)
	}
}
