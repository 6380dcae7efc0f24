package cluster_test

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"monocle/internal/history"
	"monocle/internal/history/archive"
	"monocle/internal/history/cluster/clustertest"
	"monocle/internal/route/rows"
)

// withLimits returns the configuration of a server whose clients are in an account with these limits.
func withLimits(limits string) string {
	const config = `
		jetstream {}
		accounts { team { jetstream { %s }, users [{ user: monocle, password: secret }] } }
		no_auth_user: monocle`
	return fmt.Sprintf(config, limits)
}

// searchManyFiles has more files under way than a small queue holds.
func searchManyFiles(t *testing.T, backend history.Backend) answer {
	files := slices.Repeat([]archive.File{onDisk(t, withdrawals(3))}, 40)
	s := newSearch(backend, len(files), files)
	var mu sync.Mutex
	var text strings.Builder
	err := s.Unordered(t.Context(), rows.Query{}, func(b *rows.Block) error {
		mu.Lock()
		defer mu.Unlock()
		_, err := text.Write(b.Data)
		return err
	})
	return answer{text: text.String(), report: s.Reader.Report(), err: err}
}

func openJetStream(t *testing.T, url string) jetstream.JetStream {
	t.Helper()
	conn, err := nats.Connect(url)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(conn.Close)
	js, err := jetstream.New(conn)
	if err != nil {
		t.Fatal(err)
	}
	return js
}

func createStream(t *testing.T, url string, config jetstream.StreamConfig) jetstream.Stream {
	t.Helper()
	stream, err := openJetStream(t, url).CreateStream(t.Context(), config)
	if err != nil {
		t.Fatal(err)
	}
	return stream
}

func TestTheQueueFitsTheLimitsOfNATS(t *testing.T) {
	t.Parallel()
	want := searchManyFiles(t, local())
	for name, config := range map[string]string{
		"no memory storage":    "jetstream { max_memory_store: 0, max_file_store: 10GB }",
		"no file storage":      "jetstream { max_memory_store: 64MB, max_file_store: 0 }",
		"a small server":       "jetstream { max_memory_store: 0, max_file_store: 100KB }",
		"a limit is required":  withLimits("max_mem: 0, max_file: 1GB, max_bytes_required: true"),
		"a tiny quota":         withLimits("max_mem: 0, max_file: 4KB, max_bytes_required: true"),
		"a tiny memory quota":  withLimits("max_mem: 5KB, max_file: 0"),
		"small streams":        withLimits("max_mem: 0, disk_max_stream_bytes: 20KB, max_bytes_required: true"),
		"one of each":          withLimits("max_streams: 1, max_consumers: 1, max_ack_pending: 1"),
		"limits of the server": "jetstream { limits { max_ack_pending: 1, duplicate_window: 1s } }",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			url := clustertest.StartWithConfig(t, config).ClientURL()
			var starting sync.WaitGroup
			for range 3 { // They race to make the queue.
				starting.Go(func() { startWorker(t, connect(t, url)) })
			}
			starting.Wait()
			searchManyFiles(t, connect(t, url)).mustEqual(t, want)
		})
	}
}

func TestAQueueFromAnEarlierReleaseOutlastsNewLimits(t *testing.T) {
	t.Parallel()
	want := searchManyFiles(t, local())
	for name, c := range map[string]struct {
		maxMemory int64
		storage   jetstream.StorageType
	}{
		"it is kept while it works":     {maxMemory: 1 << 20, storage: jetstream.MemoryStorage},
		"it is replaced when it cannot": {maxMemory: 0, storage: jetstream.FileStorage},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := clustertest.StartWithConfig(t, withLimits("max_mem: 1MB"))
			url := s.ClientURL()
			stream := createStream(t, url, jetstream.StreamConfig{
				Name:      "MONOCLE",
				Subjects:  []string{"monocle.files"},
				Retention: jetstream.WorkQueuePolicy,
				Storage:   jetstream.MemoryStorage,
				MaxAge:    time.Hour,
			})
			startWorker(t, connectImpatiently(t, url))
			account, err := s.LookupAccount("team")
			if err != nil {
				t.Fatal(err)
			}
			limits := server.JetStreamAccountLimits{MaxMemory: c.maxMemory, MaxStore: 1 << 20, MaxBytesRequired: true}
			if err := account.UpdateJetStreamLimits(map[string]server.JetStreamAccountLimits{"": limits}); err != nil {
				t.Fatal(err)
			}

			startWorker(t, connectImpatiently(t, url))
			searchManyFiles(t, connectImpatiently(t, url)).mustEqual(t, want)
			info, err := stream.Info(t.Context())
			if err != nil || info.Config.Storage != c.storage {
				t.Errorf("got %+v and %v", info, err)
			}
		})
	}
}

func TestALimitThatLeavesNoRoomIsNamed(t *testing.T) {
	t.Parallel()
	for limits, want := range map[string]string{
		"max_streams: 1":            "maximum number of streams reached",
		"max_mem: 0, max_file: 1KB": "at least 4 KiB",
	} {
		url := clustertest.StartWithConfig(t, withLimits(limits)).ClientURL()
		createStream(t, url, jetstream.StreamConfig{Name: "OTHER"})
		err := (<-startSearch(t.Context(), connect(t, url), archive.File{})).err
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", limits, err)
		}
	}
}

func TestASearchDoesNotWaitForRoomThatCannotCome(t *testing.T) {
	t.Parallel()
	url := clustertest.Start(t, 0).ClientURL()
	createStream(t, url, jetstream.StreamConfig{
		Name:      "MONOCLE",
		Subjects:  []string{"monocle.files"},
		Retention: jetstream.WorkQueuePolicy,
		MaxBytes:  50,
		Discard:   jetstream.DiscardNew,
	})
	startWorker(t, connectImpatiently(t, url))
	err := (<-startSearch(t.Context(), connectImpatiently(t, url), onDisk(t, withdrawals(1)))).err
	if err == nil || !strings.Contains(err.Error(), "has no room") {
		t.Error(err)
	}
}
