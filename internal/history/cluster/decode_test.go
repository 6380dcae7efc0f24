package cluster_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"monocle/internal/bgp"
	"monocle/internal/history"
	"monocle/internal/history/archive"
	"monocle/internal/history/cluster/clustertest"
	"monocle/internal/mrt"
	"monocle/internal/version"
)

// counter is an mrt.Worker whose batches are numbers of elements.
type counter struct{ elements int }

func (c *counter) Element(*bgp.Element) { c.elements++ }

func (c *counter) Flush() int {
	elements := c.elements
	c.elements = 0
	return elements
}

func countingPass(t *testing.T, backend history.Backend, activity bool, files ...archive.File) *history.Pass[int] {
	t.Helper()
	source := &history.Source{Workers: backend, Cache: local().Cache}
	pass, err := history.Decode(t.Context(), source.NewReader(nil), files, history.Selection{Activity: activity},
		func(archive.File) mrt.Worker[int] { return new(counter) })
	if err != nil {
		t.Fatal(err)
	}
	return pass
}

func ignoreCount(int) error { return nil }

func TestActivityMayExceedTheLargestMessage(t *testing.T) {
	t.Parallel()
	url := clustertest.StartWithConfig(t, "jetstream {}, max_payload: 8KB").ClientURL()
	startWorker(t, connect(t, url))
	file := onDisk(t, withdrawals(1000)) // Each is from another peer.
	want, _ := countingPass(t, nil, true, file).File(t.Context(), 0, ignoreCount)
	got, err := countingPass(t, connect(t, url), true, file).File(t.Context(), 0, ignoreCount)
	if err != nil || len(got.Activity) != 1000 || !reflect.DeepEqual(got.Activity, want.Activity) {
		t.Errorf("got %d counts and %v", len(got.Activity), err)
	}
}

func TestAPassLeavesNoSubscription(t *testing.T) {
	t.Parallel()
	s := clustertest.Start(t, 0)
	startWorker(t, connect(t, s.ClientURL()))
	c := connect(t, s.ClientURL())
	file := onDisk(t, withdrawals(1))
	for range 5 {
		if err := countingPass(t, c, false, file).Unordered(t.Context(), ignoreCount); err != nil {
			t.Fatal(err)
		}
	}
	if err := c.Ready(t.Context()); err != nil { // NATS has now seen all that came before.
		t.Fatal(err)
	}
	connections, err := s.Connz(&server.ConnzOptions{Subscriptions: true})
	if err != nil {
		t.Fatal(err)
	}
	// The one that remains takes the answers to all requests.
	if search := connections.Conns[len(connections.Conns)-1]; len(search.Subs) != 1 {
		t.Errorf("the search still has %v", search.Subs)
	}
}

func TestLaterFilesDoNotKeepTheFirstFromItsTurn(t *testing.T) {
	t.Parallel()
	url := clustertest.Start(t, 0).ClientURL()
	startWorker(t, connect(t, url))
	startWorker(t, connect(t, url))
	othersAreRead := make(chan struct{})
	slow := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		<-othersAreRead
		_, _ = w.Write(withdrawals(1))
	}))
	defer slow.Close()

	// Each later file has more batches than may wait for their turn.
	const copies, inEachCopy = 100, 1000
	large := onDisk(t, slices.Repeat(withdrawals(inEachCopy), copies))
	later := slices.Repeat([]archive.File{large}, history.Local{}.DefaultConcurrency())
	files := append([]archive.File{{Location: slow.URL}}, later...)
	pass := countingPass(t, connect(t, url), false, files...)

	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	total := 0
	ended := make(chan error)
	go func() {
		_, err := pass.InOrder(ctx, func(elements int) error {
			total += elements
			return nil
		})
		ended <- err
	}()
	awaitStream(t, url, "only the first file", func(s jetstream.StreamState) bool {
		return s.LastSeq >= uint64(len(files)) && s.Msgs == 1
	})
	close(othersAreRead)
	if err := <-ended; err != nil || total != 1+len(later)*copies*inEachCopy {
		t.Errorf("got %d elements and %v", total, err)
	}
}

// The messages here are written out, because they must stay as earlier releases know them.
func TestASearchOfAnotherVersionIsToldSo(t *testing.T) {
	t.Parallel()
	url := clustertest.Start(t, 0).ClientURL()
	startWorker(t, connect(t, url))
	js := openJetStream(t, url)
	failures := make(chan string, 1)
	_, err := js.Conn().Subscribe("reports", func(report *nats.Msg) {
		_ = report.Respond(nil)
		var outcome struct{ Failure string }
		if report.Header.Get("Kind") == "outcome" && json.Unmarshal(report.Data, &outcome) == nil {
			failures <- outcome.Failure
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	const task = `{"Version":"0.0.1","File":{"Location":"a"},"Request":"request","Reports":"reports"}`
	if _, err := js.Publish(t.Context(), "monocle.files", []byte(task)); err != nil {
		t.Fatal(err)
	}
	if failure := <-failures; !strings.Contains(failure, version.Number+" and the search 0.0.1") {
		t.Error(failure)
	}
}
