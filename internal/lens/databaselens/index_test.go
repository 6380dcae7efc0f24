package databaselens_test

import (
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
	"monocle/internal/history/archive/archivetest"
	"monocle/internal/mrt/mrttest"
)

var midnight = time.Date(2024, 2, 1, 0, 0, 0, 0, time.UTC)

// hourOfFiles returns the twelve files of rrc00 for the hour from start.
func hourOfFiles(start time.Time) []archivetest.File {
	var files []archivetest.File
	for i := range 12 {
		at := start.Add(time.Duration(i) * 5 * time.Minute)
		record := mrttest.Update(mrttest.NLRI("192.0.2.0/24"), nil, nil)
		data := append(mrttest.U32(uint32(at.Unix())), record[4:]...)
		files = append(files, archivetest.File{Collector: "rrc00", Start: at, Data: data})
	}
	return files
}

const window = `"start_ts":"2024-02-01T00:01:00Z","duration":"58m"`

func index(server *apptest.Server) api.DatabaseIndexResult {
	return apptest.Result[api.DatabaseIndexResult](server.Dial().Call("database.index", `{`+window+`}`))
}

func TestIndexReadsOnlyWhatIsMissing(t *testing.T) {
	files := hourOfFiles(midnight)
	archive := archivetest.Start(t, files...)
	server := apptest.Start(t, apptest.Settings{"search.broker_url": archive.BrokerURL, "download.retries": "0"})
	archive.Inject(files[3].Path(), archivetest.Status(http.StatusNotFound))
	first := index(server)
	if first.Complete || first.NewFiles != 11 || len(first.Failures) != 1 || len(first.Coverage[0].Gaps) != 1 {
		t.Errorf("with one file missing: %+v", first)
	}

	archive.Inject(files[4].Path(), archivetest.Status(http.StatusNotFound))
	second := index(server)
	if !second.Complete || second.NewFiles != 1 || second.IndexedFiles != 12 || archive.Pending() != 1 {
		t.Errorf("the second time: %+v", second)
	}
	found := apptest.Result[api.SearchResult](server.Dial().Call("search.start", `{"filters":{`+window+`}}`))
	if found.CachedFiles+found.SkippedFiles != 12 || found.TotalMessages != 11 {
		t.Errorf("the search: %+v", found)
	}
}

func TestIndexSaysWhenTheCacheCannotHoldTheWindow(t *testing.T) {
	dir := archivetest.Mirror(t, hourOfFiles(midnight)...)
	needed := index(apptest.Start(t, apptest.Settings{"search.archives": dir})).SizeBytes

	half := strconv.FormatInt(needed/2, 10)
	small := apptest.Start(t, apptest.Settings{"search.archives": dir, "cache.max_size": half})
	got := index(small)
	held := status(small.Dial()).Cache.Files
	saysWhy := strings.Contains(strings.Join(got.Warnings, "\n"), "the cache is too small")
	if got.Complete || !saysWhy || got.IndexedFiles != held || got.FailedFiles != 12-held {
		t.Errorf("with %d files held: %+v", held, got)
	}

	tiny := index(apptest.Start(t, apptest.Settings{"search.archives": dir, "cache.max_size": "10"}))
	if tiny.Complete || tiny.IndexedFiles != 0 || !strings.Contains(tiny.Failures[0].Reason, "too small") {
		t.Errorf("with room for no file: %+v", tiny)
	}

	off := apptest.Start(t, apptest.Settings{"search.archives": dir, "cache.max_size": "0"})
	refusal := off.Dial().Call("database.index", `{`+window+`}`).Fails("OPERATION_FAILED")
	if !strings.Contains(refusal.Message, "the cache is off") {
		t.Errorf("with no cache: %s", refusal.Message)
	}
}

func TestIndexNoticesEntriesThatAreRemovedMeanwhile(t *testing.T) {
	files := hourOfFiles(midnight)
	archive := archivetest.Start(t, files...)
	server := apptest.Start(t, apptest.Settings{"search.broker_url": archive.BrokerURL, "search.concurrency": "1"})
	archive.Inject(files[8].Path(), func(w http.ResponseWriter, r *http.Request, serve http.HandlerFunc) {
		server.Post("database.clear_cache", `{}`)
		serve(w, r)
	})
	if got := index(server); got.Complete || got.IndexedFiles != 9 || len(got.Failures) != 3 {
		t.Errorf("got %+v", got)
	}
}

func awaitJob(t *testing.T, server *apptest.Server, done func(api.AutoIndexStatus) bool) api.AutoIndexStatus {
	t.Helper()
	conn := server.Dial()
	deadline := time.Now().Add(30 * time.Second)
	for {
		job := *status(conn).AutoIndex
		if done(job) {
			return job
		}
		if time.Now().After(deadline) {
			t.Fatalf("the job stays at %+v", job)
		}
		time.Sleep(5 * time.Millisecond)
	}
}

func hasIndexed(n int64) func(api.AutoIndexStatus) bool {
	return func(job api.AutoIndexStatus) bool { return job.IndexedFiles == n && job.Error == "" }
}

func rename(t *testing.T, from, to string) {
	t.Helper()
	if err := os.Rename(from, to); err != nil {
		t.Fatal(err)
	}
}

// removeArchiveBetweenRounds moves an archive of two indexed files away, and waits until the job has failed
// to list it but still counts both. A round that is under way rightly counts the files that vanish as not
// indexed, so after such a round the archive is put back for another try.
func removeArchiveBetweenRounds(t *testing.T, server *apptest.Server, dir string) {
	t.Helper()
	cannotList := func(job api.AutoIndexStatus) bool { return strings.Contains(job.Error, "cannot search") }
	for range 100 {
		rename(t, dir, dir+".away")
		if awaitJob(t, server, cannotList).IndexedFiles == 2 {
			return
		}
		rename(t, dir+".away", dir)
		awaitJob(t, server, hasIndexed(2))
	}
	t.Fatal("the job forgets its counts when it cannot list the archive")
}

func TestOneServerKeepsRecentFilesIndexed(t *testing.T) {
	recent := hourOfFiles(time.Now().UTC().Add(-5 * time.Hour).Truncate(time.Hour))
	other := archivetest.File{Collector: "rrc01", Start: recent[0].Start, Data: recent[0].Data}
	dir := archivetest.Mirror(t, recent[0], recent[1], other, hourOfFiles(midnight)[0])
	settings := apptest.Settings{
		"data_dir":         t.TempDir(),
		"cache_dir":        t.TempDir(),
		"search.archives":  dir,
		"index.days":       "1",
		"index.collectors": "rrc00",
		"index.interval":   "10ms",
	}
	first := apptest.Start(t, settings)
	awaitJob(t, first, hasIndexed(2))
	second := apptest.Start(t, settings)
	if job := awaitJob(t, second, func(job api.AutoIndexStatus) bool { return job.State != "stopped" }); job.Leader {
		t.Errorf("the second server leads too: %+v", job)
	}

	removeArchiveBetweenRounds(t, first, dir)
	response := first.Request("GET", "/metrics", "", nil)
	defer response.Body.Close()
	metrics, _ := io.ReadAll(response.Body)
	for _, want := range []string{"monocle_index_failed 1", "monocle_index_indexed_files 2"} {
		if !strings.Contains(string(metrics), want) {
			t.Errorf("/metrics lacks %q", want)
		}
	}

	first.Stop()
	if err := os.WriteFile(filepath.Join(dir+".away", recent[2].Path()), recent[2].Data, 0o600); err != nil {
		t.Fatal(err)
	}
	rename(t, dir+".away", dir)
	if job := awaitJob(t, second, hasIndexed(3)); !job.Leader {
		t.Errorf("after a takeover: %+v", job)
	}
}

func TestTheJobOutlastsAnArchiveThatIsDown(t *testing.T) {
	files := hourOfFiles(time.Now().UTC().Add(-time.Hour).Truncate(5 * time.Minute))
	archive := archivetest.Start(t, files...)
	for _, file := range files {
		archive.Inject(file.Path(), archivetest.Status(http.StatusInternalServerError))
	}
	server := apptest.Start(t, apptest.Settings{
		"search.broker_url": archive.BrokerURL,
		"download.retries":  "0",
		"index.days":        "1",
		"index.collectors":  "rrc00",
		"index.interval":    "10ms",
	})
	awaitJob(t, server, hasIndexed(12))
	server.Stop()
	if log := server.Log.String(); !strings.Contains(log, "12 of 12 files are not indexed") {
		t.Errorf("the log has %s", log)
	}
}
