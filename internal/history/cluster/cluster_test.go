package cluster_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"monocle/internal/bgp"
	"monocle/internal/fetch"
	"monocle/internal/history"
	"monocle/internal/history/archive"
	"monocle/internal/history/cache"
	"monocle/internal/history/cluster"
	"monocle/internal/history/cluster/clustertest"
	"monocle/internal/history/search"
	"monocle/internal/mrt"
	"monocle/internal/route/rows"
)

// connect has more patience than a loaded machine can use up, so that no worker is taken for lost.
func connect(t *testing.T, url string) *cluster.Cluster {
	return connectWithPatience(t, url, 10*time.Second)
}

// connectImpatiently is for a test that waits for the patience to run out.
func connectImpatiently(t *testing.T, url string) *cluster.Cluster {
	return connectWithPatience(t, url, time.Second)
}

func connectWithPatience(t *testing.T, url string, patience time.Duration) *cluster.Cluster {
	c := cluster.New(cluster.Options{
		URL:      url,
		Patience: patience,
		TempDir:  t.TempDir(),
		Log:      slog.New(slog.DiscardHandler),
	})
	t.Cleanup(func() { _ = c.Close() })
	return c
}

func local() history.Local {
	return history.Local{Cache: cache.New(cache.Options{Fetcher: fetch.New(fetch.Options{})})}
}

// startWorker starts a worker that reads one file at a time. The crash function
// cuts it off from NATS without warning.
func startWorker(t *testing.T, c *cluster.Cluster) (crash func()) {
	return startCachingWorker(t, c, "").crash
}

// withdrawals returns MRT records whose rows do not compress to nothing.
func withdrawals(n int) (data []byte) {
	for i := range uint32(n) {
		x := i * 2654435761
		data, _ = mrt.AppendUpdate(data, &bgp.Element{
			Time:   1e15 + int64(x%300)*1e6,
			Type:   bgp.Withdraw,
			Peer:   bgp.Peer{Addr: netip.MustParseAddr("192.0.2.1"), ASN: x},
			Prefix: netip.PrefixFrom(netip.AddrFrom4([4]byte{byte(x >> 24), byte(x >> 16), byte(x >> 8), 0}), 24),
		})
	}
	return data
}

// A source serves one file. Its first reader gets most of it and then waits.
type source struct {
	file    archive.File
	stalled chan struct{} // closed once that reader has had its part
	left    chan struct{} // closed when it hangs up
}

func newSource(t *testing.T, data []byte) *source {
	s := &source{stalled: make(chan struct{}), left: make(chan struct{})}
	var requests atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if requests.Add(1) > 1 {
			_, _ = w.Write(data)
			return
		}
		_, _ = w.Write(data[:len(data)*9/10])
		_ = http.NewResponseController(w).Flush()
		close(s.stalled)
		<-r.Context().Done()
		close(s.left)
	}))
	t.Cleanup(server.Close)
	s.file = archive.File{Location: server.URL, Collector: "c"}
	return s
}

func onDisk(t *testing.T, data []byte) archive.File {
	path := filepath.Join(t.TempDir(), "updates")
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return archive.File{Location: path, Collector: "c"}
}

func newSearch(backend history.Backend, concurrency int, files []archive.File) search.Search {
	source := &history.Source{Workers: backend, Concurrency: concurrency}
	return search.Search{Reader: source.NewReader(nil), Files: files}
}

type answer struct {
	text   string
	report history.Report
	err    error
}

// startSearch starts a search whose rows go out as they are found.
func startSearch(ctx context.Context, backend history.Backend, files ...archive.File) <-chan answer {
	answers := make(chan answer, 1)
	go func() {
		var text strings.Builder
		s := newSearch(backend, 1, files)
		err := s.Unordered(ctx, rows.Query{}, func(b *rows.Block) error {
			_, err := text.Write(b.Data)
			return err
		})
		answers <- answer{text: text.String(), report: s.Reader.Report(), err: err}
	}()
	return answers
}

func (a answer) mustEqual(t *testing.T, want answer) {
	t.Helper()
	if a.err != nil || len(a.report.Failures) > 0 {
		t.Errorf("the search ended in %v, with the failures %v", a.err, a.report.Failures)
	}
	if a.text != want.text || a.text == "" {
		t.Errorf("got %d bytes that are not the %d wanted", len(a.text), len(want.text))
	}
	if a.report.SuccessfulFiles != want.report.SuccessfulFiles {
		t.Errorf("read %d files, want %d", a.report.SuccessfulFiles, want.report.SuccessfulFiles)
	}
}

func TestALostWorkersFileIsRedoneWithNothingLostOrRepeated(t *testing.T) {
	t.Parallel()
	url := clustertest.Start(t, 0).ClientURL()
	data := withdrawals(60_000)
	crash := startWorker(t, connectImpatiently(t, url))
	source := newSource(t, data)

	spy, err := nats.Connect(url)
	if err != nil {
		t.Fatal(err)
	}
	defer spy.Close()
	sent, hasSent := context.WithCancel(t.Context())
	defer hasSent()
	_, _ = spy.Subscribe("_INBOX.>", func(m *nats.Msg) {
		if m.Header.Get("Kind") == "matches" {
			hasSent()
		}
	})
	_ = spy.Flush()

	answers := startSearch(t.Context(), connectImpatiently(t, url), source.file)
	<-sent.Done()
	spy.Close()
	crash()
	startWorker(t, connectImpatiently(t, url))
	(<-answers).mustEqual(t, <-startSearch(t.Context(), local(), onDisk(t, data)))
}

func TestASearchOutlastsARestartOfNATS(t *testing.T) {
	t.Parallel()
	server := clustertest.Start(t, 0)
	data := withdrawals(100)
	url := server.ClientURL()
	port := server.Addr().(*net.TCPAddr).Port
	startWorker(t, connectImpatiently(t, url))
	source := newSource(t, data)
	answers := startSearch(t.Context(), connectImpatiently(t, url), source.file, onDisk(t, data))
	<-source.stalled
	server.Shutdown()
	<-source.left
	clustertest.Start(t, port)
	(<-answers).mustEqual(t, <-startSearch(t.Context(), local(), onDisk(t, data), onDisk(t, data)))
}

func TestACancelStopsTheWorkerAndEmptiesTheQueue(t *testing.T) {
	t.Parallel()
	url := clustertest.Start(t, 0).ClientURL()
	startWorker(t, connect(t, url))
	source := newSource(t, withdrawals(100))
	queued := onDisk(t, withdrawals(100))
	ctx, cancel := context.WithCancel(t.Context())
	first := startSearch(ctx, connect(t, url), source.file)
	<-source.stalled
	second := startSearch(ctx, connect(t, url), queued)
	awaitQueue(t, url, 2)
	cancel()
	if a, b := <-first, <-second; a.err == nil || b.err == nil {
		t.Errorf("they ended in %v and %v", a.err, b.err)
	}
	<-source.left
	awaitQueue(t, url, 0)
}

func awaitQueue(t *testing.T, url string, want uint64) {
	t.Helper()
	awaitStream(t, url, fmt.Sprint(want, " tasks"), func(s jetstream.StreamState) bool { return s.Msgs == want })
}

func TestAStalledReaderHoldsBackItsOwnFilesAndNoWorker(t *testing.T) {
	t.Parallel()
	url := clustertest.Start(t, 0).ClientURL()
	data := withdrawals(30_000)
	startWorker(t, connect(t, url))
	var fetched atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fetched.Add(1)
		_, _ = w.Write(data)
	}))
	defer server.Close()
	files := make([]archive.File, 20)
	for i := range files {
		files[i].Location = fmt.Sprint(server.URL, "/", i)
	}

	c := connect(t, url)
	stalled := make(chan struct{}, 2)
	release := make(chan struct{})
	ended := make(chan error)
	go func() {
		ended <- newSearch(c, 2, files).Unordered(t.Context(), rows.Query{}, func(*rows.Block) error {
			select {
			case stalled <- struct{}{}:
			default:
			}
			<-release
			return io.ErrClosedPipe
		})
	}()
	<-stalled
	<-stalled
	file := onDisk(t, data)
	(<-startSearch(t.Context(), c, file)).mustEqual(t, <-startSearch(t.Context(), local(), file))
	if n := fetched.Load(); n != 2 {
		t.Errorf("%d files were read for a search that takes two at once", n)
	}
	close(release)
	if err := <-ended; !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("the stalled search ended in %v", err)
	}
}

func TestWhatIsMissingIsNamed(t *testing.T) {
	t.Parallel()
	plain, err := clustertest.Run("", 0)
	if err != nil {
		t.Fatal(err)
	}
	defer plain.Shutdown()
	gone := clustertest.Start(t, 0)
	goneURL := strings.Replace(gone.ClientURL(), "//", "//user:secret@", 1)
	gone.Shutdown()
	const noWorkers = "there are no workers; start one with: monocle worker --nats nats://127.0.0.1:"
	idle := clustertest.Start(t, 0)
	for url, want := range map[string]string{
		idle.ClientURL():                 noWorkers,
		plain.ClientURL():                "has no JetStream",
		goneURL:                          "cannot reach NATS at nats://127.0.0.1:",
		"nats://user:secret@127.0.0.1:x": "malformed",
	} {
		err := (<-startSearch(t.Context(), connect(t, url), archive.File{})).err
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s: %v", url, err)
		}
	}
}

func TestASearchEndsWhenItsLastWorkerHasGone(t *testing.T) {
	t.Parallel()
	url := clustertest.Start(t, 0).ClientURL()
	crash := startWorker(t, connectImpatiently(t, url))
	source := newSource(t, withdrawals(100))
	answers := startSearch(t.Context(), connectImpatiently(t, url), source.file)
	<-source.stalled
	crash()
	if a := <-answers; a.err == nil || !strings.Contains(a.err.Error(), "no workers") || a.text != "" {
		t.Errorf("got %d bytes and %v", len(a.text), a.err)
	}
}

func TestAWorkerChecksTheListedSize(t *testing.T) {
	t.Parallel()
	url := clustertest.Start(t, 0).ClientURL()
	startWorker(t, connect(t, url))
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = w.Write(withdrawals(5))
	}))
	defer server.Close()

	file := archive.File{Location: server.URL, Size: int64(len(withdrawals(5))) + 1, ExactSize: true}
	got := <-startSearch(t.Context(), connect(t, url), file)
	if got.err != nil || got.report.FailedFiles != 1 || !strings.Contains(got.report.Failures[0].Reason, "wrong size") {
		t.Errorf("got %v, and %+v", got.err, got.report)
	}
}
