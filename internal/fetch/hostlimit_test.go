package fetch

import (
	"context"
	"errors"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func TestSlotsAreCappedPerHostAndWaitOutAPause(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		limiter := New(Options{ConnectionsPerHost: 2}).hosts
		acquire := func(name string, timeout time.Duration) (func(time.Duration), error) {
			ctx, cancel := context.WithTimeout(t.Context(), timeout)
			defer cancel()
			return limiter.acquire(ctx, &url.URL{Host: name})
		}
		first, _ := acquire("a.example", time.Second)
		second, _ := acquire("A.example", time.Second)
		if _, err := acquire("a.example", time.Hour); !errors.Is(err, context.DeadlineExceeded) {
			t.Fatalf("a third slot: %v", err)
		}
		first(time.Minute)
		second(0)
		paused := time.Now()
		other, _ := acquire("b.example", time.Second)
		other(0)
		if _, err := acquire("a.example", time.Second); err == nil {
			t.Fatal("got a slot during the pause")
		}
		for range 2 {
			if _, err := acquire("a.example", time.Hour); err != nil || time.Since(paused) != time.Minute {
				t.Fatalf("after %s: %v", time.Since(paused), err)
			}
		}
		_, _ = acquire("c.example", time.Second)
		if limiter.byName["b.example"] != nil {
			t.Error("an idle host was kept")
		}
	})
}

func TestAnUnreadDownloadGivesUpItsSlot(t *testing.T) {
	a := newArchive(t, serve(original))
	f := newFetcher(t, Options{ConnectionsPerHost: 1})
	open(t, f, a.URL)
	if got, err := readAll(t, f, a.URL, nil); err != nil || len(got) != size {
		t.Errorf("got %d bytes, %v", len(got), err)
	}
}

// newMemoryArchive returns an archive, and a Fetcher that sends it every http
// request without a socket, so that both can run on a synctest bubble's clock.
func newMemoryArchive(t *testing.T, opts Options, steps ...http.HandlerFunc) (*archive, *Fetcher) {
	opts.Dial = func(context.Context, string, string) (net.Conn, error) {
		return nil, errors.New("this test has no network")
	}
	a := &archive{steps: steps}
	f := newFetcher(t, opts)
	f.trusted.RegisterProtocol("http", a)
	return a, f
}

func (a *archive) RoundTrip(r *http.Request) (*http.Response, error) {
	if err := r.Context().Err(); err != nil {
		return nil, err
	}
	recorder := httptest.NewRecorder()
	a.ServeHTTP(recorder, r)
	return recorder.Result(), nil
}

func TestWaitingForASlotIsNotIdleness(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, f := newMemoryArchive(t, Options{ConnectionsPerHost: 1, IdleTimeout: time.Second}, serve(original))
		release, err := f.hosts.acquire(t.Context(), &url.URL{Host: "archive.test"})
		if err != nil {
			t.Fatal(err)
		}
		var wg sync.WaitGroup
		wg.Go(func() {
			if _, err := readAll(t, f, "http://archive.test", nil); err != nil {
				t.Error(err)
			}
		})

		// The bubble's clock moves only once the download has gone as far as it can.
		time.Sleep(time.Minute)
		if len(a.requests()) > 0 {
			t.Error("the download did not wait")
		}
		release(0)
		wg.Wait()
	})
}

func TestRetryAfterPausesOtherDownloads(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tooMany := withHeader("Retry-After", "200", status(http.StatusTooManyRequests))
		a, f := newMemoryArchive(t, Options{}, tooMany, serve(original))
		start := time.Now()
		if _, err := readAll(t, f, "http://archive.test/one", nil); err == nil {
			t.Fatal("no error")
		}

		ctx, cancel := context.WithTimeout(t.Context(), 199*time.Second)
		defer cancel()
		_, err := f.Open(ctx, "http://archive.test/two", nil)
		if !errors.Is(err, context.DeadlineExceeded) || len(a.requests()) != 1 {
			t.Errorf("got %v after %d requests", err, len(a.requests()))
		}

		_, err = readAll(t, f, "http://archive.test/two", nil)
		if err != nil || time.Since(start) != 200*time.Second {
			t.Errorf("got %v after %s, want the file after 200s", err, time.Since(start))
		}
	})
}
