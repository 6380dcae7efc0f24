package fetch

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func TestTurnsAreCappedPerHostAndWaitOutAPause(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		hs := New(Options{ConnectionsPerHost: 2}).hosts
		take := func(name string, patience time.Duration) (func(time.Duration), error) {
			ctx, cancel := context.WithTimeout(t.Context(), patience)
			defer cancel()
			return hs.take(ctx, &url.URL{Host: name})
		}
		first, _ := take("a.example", time.Second)
		second, _ := take("A.example", time.Second)
		if _, err := take("a.example", time.Hour); !errors.Is(err, context.DeadlineExceeded) {
			t.Fatalf("a third turn: %v", err)
		}
		first(time.Minute)
		second(0)
		paused := time.Now()
		other, _ := take("b.example", time.Second)
		other(0)
		if _, err := take("a.example", time.Second); err == nil {
			t.Fatal("got a turn during the pause")
		}
		for range 2 {
			if _, err := take("a.example", time.Hour); err != nil || time.Since(paused) != time.Minute {
				t.Fatalf("after %s: %v", time.Since(paused), err)
			}
		}
		if _, _ = take("c.example", time.Second); hs.byName["b.example"] != nil {
			t.Error("an idle host was kept")
		}
	})
}

func TestAnUnreadDownloadGivesUpItsSlot(t *testing.T) {
	a, f := newArchive(t, serve(original)), newFetcher(t, Options{ConnectionsPerHost: 1})
	open(t, f, a.URL)
	if got, err := readAll(t, f, a.URL, nil); err != nil || len(got) != size {
		t.Errorf("got %d bytes, %v", len(got), err)
	}
}

func TestWaitingForASlotIsNotIdleness(t *testing.T) {
	a := newArchive(t, serve(original))
	f := newFetcher(t, Options{ConnectionsPerHost: 1, IdleTimeout: time.Second})
	release, _ := f.hosts.take(t.Context(), &url.URL{Host: a.Listener.Addr().String()})
	var wg sync.WaitGroup
	wg.Go(func() {
		if _, err := readAll(t, f, a.URL, nil); err != nil {
			t.Error(err)
		}
	})
	time.Sleep(1200 * time.Millisecond)
	if len(a.requests()) > 0 {
		t.Error("the download did not wait")
	}
	release(0)
	wg.Wait()
}

func TestRetryAfterPausesOtherDownloads(t *testing.T) {
	a := newArchive(t, with("Retry-After", "200", status(http.StatusTooManyRequests)), serve(original))
	f := newFetcher(t, Options{})
	if _, err := readAll(t, f, a.URL+"/one", nil); err == nil {
		t.Fatal("no error")
	}
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	if _, err := f.Open(ctx, a.URL+"/two", nil); !errors.Is(err, context.DeadlineExceeded) || len(a.requests()) != 1 {
		t.Errorf("got %v after %d requests", err, len(a.requests()))
	}
}
