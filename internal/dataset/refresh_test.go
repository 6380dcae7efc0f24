package dataset_test

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"runtime/debug"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/uptrace/bun"

	"monocle/internal/dataset"
	"monocle/internal/dataset/datasettest"
)

// numbers is a dataset of one number a line.
type numbers struct{ read []int }

func (*numbers) Name() string              { return "numbers" }
func (*numbers) NewLoader() dataset.Loader { return new(numbers) }

func (l *numbers) Read(_ context.Context, in *dataset.Input) error {
	return in.Lines(func(line string) error {
		if line == "panic" {
			panic(line)
		}
		n, err := strconv.Atoi(line)
		if err != nil {
			return err
		}
		l.read = append(l.read, n)
		return nil
	})
}

func (l *numbers) Save(ctx context.Context, s dataset.Saver) (dataset.Stats, error) {
	err := s.Catalog.DB.Update(ctx, func(ctx context.Context, tx bun.Tx) error {
		_, err := tx.ExecContext(ctx, "CREATE TABLE IF NOT EXISTS numbers (n)")
		return err
	})
	if err != nil {
		return dataset.Stats{}, err
	}
	err = s.Replace(ctx, "numbers", []string{"n"}, len(l.read), func(i int, values []any) {
		values[0] = int64(l.read[i])
	})
	return dataset.Stats{Count: int64(len(l.read))}, err
}

func sum(ctx context.Context, v *dataset.View) (*int64, error) {
	tx, err := v.Tx("numbers")
	if err != nil {
		return nil, err
	}
	n := new(int64)
	return n, tx.QueryRowContext(ctx, "SELECT sum(n) FROM numbers").Scan(n)
}

func wantSum(t *testing.T, c *dataset.Catalog, want int64) {
	t.Helper()
	got := datasettest.Query(t, c, func(v *dataset.View) (*int64, error) { return sum(t.Context(), v) })
	if *got != want {
		t.Errorf("the rows sum to %d, want %d", *got, want)
	}
}

func open(t *testing.T, dir string, ttl time.Duration, from ...string) *dataset.Catalog {
	return datasettest.Open(t, dir, dataset.Options{
		LongLived: true,
		Datasets:  []dataset.Dataset{{Kind: new(numbers), TTL: ttl, From: from}},
	})
}

func status(t *testing.T, c *dataset.Catalog) dataset.Status {
	t.Helper()
	all, err := c.Status(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return all[0]
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	deadline := time.Now().Add(time.Minute)
	for !done() {
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting until", what)
		}
		time.Sleep(2 * time.Millisecond)
	}
}

func TestABadSourceLeavesTheOldDataAndSaysWhy(t *testing.T) {
	c := open(t, t.TempDir(), time.Hour)
	good := strings.Repeat("10\n", 100)
	info := datasettest.Load(t, c, "numbers", datasettest.File(t, good+"x\n"))
	if info.Count != 100 || info.SkippedRows != 1 {
		t.Errorf("got %+v", info)
	}

	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write([]byte(good + good))
	_ = w.Close()
	for content, says := range map[string]string{
		"":                                "empty",
		"# nothing\n":                     "no rows",
		"1\nx\ny\n":                       "rows are bad",
		good[:100]:                        "looks cut short",
		packed.String()[:packed.Len()-4]:  "cut short",
		"<html>503 Service Unavailable\n": "HTML",
	} {
		datasettest.WantRefused(t, c, "numbers", content, says)
		if s := status(t, c); !strings.Contains(s.LastError, says) || s.Count != 100 {
			t.Errorf("%.20q: the status is %+v", content, s)
		}
		wantSum(t, c, 1000)
	}
	if _, err := datasettest.Refresh(t, c, "numbers", datasettest.File(t, "panic\n")); err == nil {
		t.Error("a panic was no failure")
	}

	info = datasettest.Load(t, c, "numbers", datasettest.File(t, "1\n"), datasettest.File(t, "2\n"))
	if info.LastError != "" {
		t.Errorf("the error outlived a good refresh: %+v", info)
	}
	wantSum(t, c, 3)
}

func TestAnUnchangedSourceIsNotDownloadedUnlessForced(t *testing.T) {
	var content atomic.Value
	var downloads atomic.Int32
	content.Store("1\n")
	source := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		text := content.Load().(string)
		w.Header().Set("ETag", strconv.Quote(strings.TrimSpace(text)))
		if r.Header.Get("If-None-Match") != w.Header().Get("ETag") {
			downloads.Add(1)
		}
		http.ServeContent(w, r, "", time.Time{}, strings.NewReader(text))
	}))
	defer source.Close()
	c := open(t, t.TempDir(), time.Hour, strings.Replace(source.URL, "//", "//user:secret@", 1))

	var last dataset.Outcome
	for i, step := range []struct {
		content        string
		force, changed bool
		downloads      int32
	}{
		{content: "1\n", changed: true, downloads: 1},
		{content: "1\n", changed: false, downloads: 1},
		{content: "1\n", force: true, changed: true, downloads: 2},
		{content: "2\n", changed: true, downloads: 3},
	} {
		content.Store(step.content)
		time.Sleep(2 * time.Millisecond) // Times are stored in milliseconds.
		ticket := c.Refresh(dataset.Request{Name: dataset.All, Force: step.force})
		outcomes, err := ticket.Wait(t.Context(), func(dataset.Progress) {})
		if err != nil {
			t.Fatal(err)
		}
		o := outcomes[0]
		newVersion := o.Version != last.Version
		if o.Changed != step.changed || newVersion != step.changed || !o.RefreshedAt.After(last.RefreshedAt) {
			t.Errorf("step %d: got %+v after %+v", i, o, last)
		}
		if got := downloads.Load(); got != step.downloads {
			t.Errorf("step %d: %d downloads, want %d", i, got, step.downloads)
		}
		last = o
	}
	if strings.Contains(fmt.Sprint(last), "secret") {
		t.Errorf("the password was kept: %+v", last)
	}
	wantSum(t, c, 2)
}

func TestReadersNeverSeeAMix(t *testing.T) {
	c := open(t, t.TempDir(), time.Hour)
	index := dataset.NewMemIndex(c, "numbers", sum)
	// Each load is n rows of the number n, so its sum is the square of its count.
	load := func(n int) {
		datasettest.Load(t, c, "numbers", datasettest.File(t, strings.Repeat(strconv.Itoa(n)+"\n", n)))
	}
	load(100)

	fromSQL := func(ctx context.Context) (*int64, dataset.Info, error) {
		return dataset.Query(ctx, c, "numbers", func(v *dataset.View) (*int64, error) { return sum(ctx, v) })
	}
	var readers sync.WaitGroup
	var stop atomic.Bool
	for _, read := range []func(context.Context) (*int64, dataset.Info, error){index.Ready, index.Wait, fromSQL} {
		readers.Go(func() {
			for !stop.Load() {
				total, info, err := read(t.Context())
				if err != nil || (total != nil && *total != info.Count*info.Count) {
					t.Errorf("read a sum that is not that of %d rows, %v", info.Count, err)
					return
				}
				time.Sleep(100 * time.Microsecond)
			}
		})
	}
	for n := 101; n < 120; n++ {
		load(n)
	}
	stop.Store(true)
	readers.Wait()
}

func TestARefreshInAnotherProcessIsSeenAsItRunsAndAfter(t *testing.T) {
	release := make(chan struct{})
	source := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		<-release
		_, _ = w.Write([]byte("2\n"))
	}))
	defer source.Close()
	dir := t.TempDir()
	server := open(t, dir, time.Hour)
	other := open(t, dir, time.Hour, source.URL)
	index := dataset.NewMemIndex(server, "numbers", sum)
	if _, _, err := index.Ready(t.Context()); !errors.As(err, new(*dataset.AbsentError)) {
		t.Errorf("before any refresh, got %v", err)
	}
	indexHolds := func(want int64) func() bool {
		return func() bool {
			n, _, _ := index.Ready(t.Context())
			return n != nil && *n == want
		}
	}
	datasettest.Load(t, other, "numbers", datasettest.File(t, "1\n"))
	eventually(t, "the index is built", indexHolds(1))

	ticket := other.Refresh(dataset.Request{Name: "numbers"})
	eventually(t, "the refresh is seen", func() bool { return status(t, server).Refreshing })
	close(release)
	if _, err := ticket.Wait(t.Context(), func(dataset.Progress) {}); err != nil || status(t, server).Refreshing {
		t.Errorf("it ended in %v and %+v", err, status(t, server))
	}
	eventually(t, "the index is swapped", indexHolds(2))
}

func TestARefreshThatIsCancelledAtOnceFreesItsLock(t *testing.T) {
	// The garbage collector would close a lock that was left behind, and so hide it.
	defer debug.SetGCPercent(debug.SetGCPercent(-1))
	c := open(t, t.TempDir(), time.Hour, datasettest.File(t, "1\n"))
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	for range 20 {
		_, _ = c.Refresh(dataset.Request{Name: "numbers"}).Wait(cancelled, func(dataset.Progress) {})
		if status(t, c).Refreshing {
			t.Fatal("the dataset is still locked")
		}
	}
}

func TestScheduledRefreshLoadsAndFollows(t *testing.T) {
	path := datasettest.File(t, "1\n")
	c := open(t, t.TempDir(), 50*time.Millisecond, path)
	if err := c.Schedule([]string{"numbrs"}); err == nil {
		t.Error("an unknown name was accepted")
	}
	if err := c.Schedule([]string{"All"}); err != nil {
		t.Fatal(err)
	}
	eventually(t, "the first load", func() bool { return status(t, c).Count == 1 })
	if err := os.Rename(datasettest.File(t, "1\n2\n"), path); err != nil {
		t.Fatal(err)
	}
	eventually(t, "the second load", func() bool { return status(t, c).Count == 2 })
}
