package cluster_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"monocle/internal/fetch"
	"monocle/internal/history/archive"
	"monocle/internal/history/cache"
	"monocle/internal/history/cluster"
	"monocle/internal/history/cluster/clustertest"
	"monocle/internal/route/rows"
)

// cachingWorker reads one file at a time, through a cache.
type cachingWorker struct {
	stop  func()
	crash func()
}

// startCachingWorker starts a worker with its cache in dir, or with none if dir is empty.
func startCachingWorker(t *testing.T, c *cluster.Cluster, dir string) cachingWorker {
	backend := local()
	if dir != "" {
		backend.Cache = cache.New(cache.Options{Fetcher: fetch.New(fetch.Options{}), Dir: dir, MaxSize: 1 << 30})
	}
	ctx, cancel := context.WithCancel(t.Context())
	ready := make(chan struct{})
	done := make(chan struct{})
	go func() {
		defer close(done)
		_ = c.Work(ctx, backend, 1, func() { close(ready) })
	}()
	stop := func() {
		cancel()
		<-done
	}
	t.Cleanup(stop)
	select {
	case <-ready:
	case <-done:
		t.Fatal("the worker did not start")
	}
	return cachingWorker{stop: stop, crash: func() { _ = c.Close() }}
}

const rowsInEachFile = 3

func distinctFiles(t *testing.T, n int) []archive.File {
	files := make([]archive.File, n)
	for i := range files {
		files[i] = onDisk(t, withdrawals(rowsInEachFile))
	}
	return files
}

// countCached searches all the files at once, checks the
// number of rows, and returns how many files were read from a cache.
func countCached(t *testing.T, c *cluster.Cluster, files []archive.File) int {
	t.Helper()
	s := newSearch(c, len(files), files)
	found := 0
	err := s.Ordered(t.Context(), rows.Query{}, func(block *rows.Block) error {
		found += block.Len()
		return nil
	})
	if err != nil || found != rowsInEachFile*len(files) {
		t.Errorf("got %d rows from %d files, and %v", found, len(files), err)
	}
	return int(s.Reader.Report().CachedFiles)
}

func awaitStream(t *testing.T, url, what string, done func(jetstream.StreamState) bool) {
	t.Helper()
	js := openJetStream(t, url)
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(10 * time.Millisecond) {
		stream, err := js.Stream(t.Context(), "MONOCLE")
		if err != nil || time.Now().After(deadline) {
			t.Fatalf("the stream never had %s: %v", what, err)
		}
		if done(stream.CachedInfo().State) {
			return
		}
	}
}

func TestAFileGoesBackToTheWorkerThatCachedIt(t *testing.T) {
	t.Parallel()
	url := clustertest.Start(t, 0).ClientURL()
	stream := createStream(t, url, jetstream.StreamConfig{ // as an earlier release left it
		Name:      "MONOCLE",
		Subjects:  []string{"monocle.files"},
		Retention: jetstream.WorkQueuePolicy,
		Storage:   jetstream.MemoryStorage,
		MaxAge:    time.Hour,
	})
	unfiltered := jetstream.ConsumerConfig{Durable: "workers", MaxWaiting: 10_000}
	if _, err := stream.CreateConsumer(t.Context(), unfiltered); err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	first := startCachingWorker(t, connect(t, url), dir)
	startCachingWorker(t, connect(t, url), t.TempDir())
	files := distinctFiles(t, 24)
	wantCached := func(when string, files []archive.File, want int) {
		t.Helper()
		if got := countCached(t, connect(t, url), files); got != want {
			t.Errorf("%s, %d files were cached, want %d", when, got, want)
		}
	}

	wantCached("at first", files[:16], 0)
	wantCached("in another window", files[4:], 12)
	first.crash()
	startCachingWorker(t, connect(t, url), dir)
	wantCached("after a restart", files, 24)
	startCachingWorker(t, connect(t, url), t.TempDir())
	wantCached("with one more worker", files, 24)
	startCachingWorker(t, connect(t, url), dir)
	wantCached("with a shared directory", files, 24)
}

func TestAFirstSearchUsesEveryWorker(t *testing.T) {
	t.Parallel()
	url := clustertest.Start(t, 0).ClientURL()
	files := make([]archive.File, 3)
	var arrived sync.WaitGroup
	arrived.Add(len(files))
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		arrived.Done()
		arrived.Wait() // No file ends until each worker has one.
		_, _ = w.Write(withdrawals(rowsInEachFile))
	}))
	defer server.Close()
	for i := range files {
		files[i].Location = server.URL + "/" + strconv.Itoa(i)
		startCachingWorker(t, connect(t, url), t.TempDir())
	}
	countCached(t, connect(t, url), files)
}

func TestTheFilesOfAStuckOrDeadWorkerGoToTheOthers(t *testing.T) {
	t.Parallel()
	for _, fate := range []string{"stuck", "dead"} {
		t.Run(fate, func(t *testing.T) {
			t.Parallel()
			url := clustertest.Start(t, 0).ClientURL()
			holder := startCachingWorker(t, connectImpatiently(t, url), t.TempDir())
			files := distinctFiles(t, 5)
			countCached(t, connectImpatiently(t, url), files)
			endless := newSource(t, withdrawals(100))
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			startSearch(ctx, connectImpatiently(t, url), endless.file)
			<-endless.stalled
			startCachingWorker(t, connectImpatiently(t, url), t.TempDir())

			cached := make(chan int)
			go func() { cached <- countCached(t, connectImpatiently(t, url), files) }()
			awaitStream(t, url, "the files for a second time", func(s jetstream.StreamState) bool {
				return s.LastSeq > uint64(2*len(files))
			})
			if fate == "dead" {
				holder.crash()
			}
			if n := <-cached; n != 0 {
				t.Errorf("%d files came from the cache of a worker that could not read them", n)
			}
			cancel()
			awaitQueue(t, url, 0)
		})
	}
}

func TestAWorkerLeavesNothingInNATS(t *testing.T) {
	t.Parallel()
	url := clustertest.Start(t, 0).ClientURL()
	startCachingWorker(t, connectImpatiently(t, url), t.TempDir())
	startCachingWorker(t, connectImpatiently(t, url), t.TempDir()).stop()
	js := openJetStream(t, url)
	stream, err := js.Stream(t.Context(), "MONOCLE")
	if err != nil || stream.CachedInfo().State.Consumers != 2 {
		t.Fatalf("a worker that stopped has left its consumer: %v", err)
	}

	startCachingWorker(t, connectImpatiently(t, url), t.TempDir()).crash()
	if _, err := js.Publish(t.Context(), "monocle.files.GONE", []byte("from a search that was killed")); err != nil {
		t.Fatal(err)
	}
	awaitStream(t, url, "two consumers and no task", func(s jetstream.StreamState) bool {
		return s.Consumers == 2 && s.Msgs == 0
	})
}
