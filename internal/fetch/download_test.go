package fetch

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"
)

const size, half = 200_000, 100_000

var original, changed = content(1, size), content(2, size)

// An archive answers each request with its next handler, and then repeats the last.
type archive struct {
	*httptest.Server
	mu     sync.Mutex
	ranges []string
}

func newArchive(t *testing.T, steps ...http.HandlerFunc) *archive {
	a := &archive{}
	a.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		a.mu.Lock()
		step := steps[min(len(a.ranges), len(steps)-1)]
		a.ranges = append(a.ranges, r.Header.Get("Range"))
		a.mu.Unlock()
		step(w, r)
	}))
	t.Cleanup(a.Close)
	return a
}

func (a *archive) requests() []string {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.Clone(a.ranges)
}

func newFetcher(t *testing.T, opts Options) *Fetcher {
	opts.SpoolDir = t.TempDir()
	return New(opts)
}

func with(name, value string, next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set(name, value)
		next(w, r)
	}
}

func v1(next http.HandlerFunc) http.HandlerFunc { return with("ETag", `"1"`, next) }

func without(header string, next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		r.Header.Del(header)
		next(w, r)
	}
}

// serve honours Range and If-Range.
func serve(b []byte) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(b))
	}
}

// unsized sends b with no Content-Length.
func unsized(b []byte) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		_ = http.NewResponseController(w).Flush()
		_, _ = w.Write(b)
		_ = http.NewResponseController(w).Flush()
	}
}

// cut promises b and hangs up after n bytes.
func cut(b []byte, n int) http.HandlerFunc {
	return with("Content-Length", strconv.Itoa(len(b)), unsized(b[:n]))
}

func stall(next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		next(w, r)
		<-r.Context().Done()
	}
}

func status(code int) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(code) }
}

func partial(first, end int) http.HandlerFunc {
	return with("Content-Range", fmt.Sprintf("bytes %d-%d/%d", first, end-1, size), func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(http.StatusPartialContent)
		_, _ = w.Write(original[first:end])
	})
}

type steps = []http.HandlerFunc

func TestInterruptedDownloadsComeOutWhole(t *testing.T) {
	resume := fmt.Sprintf("bytes=%d-", half-overlap)
	dropped, whole := v1(cut(original, half)), v1(serve(original))
	modified := time.Date(2024, 1, 2, 3, 4, 5, 0, time.UTC)
	for name, tt := range map[string]struct {
		steps  steps
		ranges []string
	}{
		"resumed by ETag": {steps{dropped, whole}, []string{"", resume}},
		"resumed by date": {steps{
			with("Last-Modified", modified.Format(http.TimeFormat), cut(original, half)),
			func(w http.ResponseWriter, r *http.Request) {
				http.ServeContent(w, r, "", modified, bytes.NewReader(original))
			},
		}, []string{"", resume}},
		"no validator":       {steps{cut(original, half), serve(original)}, []string{"", ""}},
		"weak ETag":          {steps{with("ETag", `W/"1"`, cut(original, half)), serve(original)}, []string{"", ""}},
		"Range ignored":      {steps{dropped, without("Range", whole)}, []string{"", resume}},
		"mirror's own ETag":  {steps{dropped, with("ETag", `"2"`, serve(original))}, []string{"", resume}},
		"wrong range sent":   {steps{dropped, v1(partial(half+1, size)), whole}, []string{"", resume, ""}},
		"range refused":      {steps{dropped, status(416), whole}, []string{"", resume, ""}},
		"short range sent":   {steps{dropped, v1(partial(half-overlap, half+overlap)), whole}, []string{"", resume, "bytes=100000-"}},
		"busy at first":      {steps{status(503), whole}, []string{"", ""}},
		"progress each time": {steps{cut(original, 10), cut(original, 20), cut(original, 30), whole}, []string{"", "", "", ""}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			a := newArchive(t, tt.steps...)
			s := open(t, newFetcher(t, Options{Retries: 1}), a.URL)
			if got, err := io.ReadAll(s); err != nil || !bytes.Equal(got, original) {
				t.Errorf("got %d bytes, %v", len(got), err)
			}
			if got := a.requests(); !slices.Equal(got, tt.ranges) {
				t.Errorf("asked for %q, want %q", got, tt.ranges)
			}
			if s.Size() != size || s.Downloaded() != size || s.Consumed() != size {
				t.Errorf("size %d, downloaded %d, consumed %d", s.Size(), s.Downloaded(), s.Consumed())
			}
		})
	}
}

func TestFailedDownloadGivesWhatArrivedAndThenAnError(t *testing.T) {
	dropped := v1(cut(original, half))
	// This version differs only outside the overlap.
	edited := slices.Concat(changed[:1000], original[1000:])
	for name, tt := range map[string]struct {
		steps steps
		want  string
	}{
		"always dropped":      {steps{dropped}, "failed at byte 100000 after 2 tries: the server closed the connection early"},
		"then unavailable":    {steps{dropped, status(503)}, "HTTP 503"},
		"changed":             {steps{dropped, with("ETag", `"2"`, serve(edited))}, "changed"},
		"If-Range ignored":    {steps{dropped, with("ETag", `"2"`, without("If-Range", serve(edited)))}, "changed"},
		"changed, same ETag":  {steps{dropped, v1(serve(changed))}, "changed"},
		"changed, no ETag":    {steps{cut(original, half), serve(edited)}, "changed"},
		"shrunk":              {steps{dropped, v1(serve(original[:1000]))}, "changed"},
		"encoded second time": {steps{dropped, v1(with("Content-Encoding", "gzip", serve(gzipped(original))))}, "changed"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			got, err := readAll(t, newFetcher(t, Options{Retries: 1}), newArchive(t, tt.steps...).URL, nil)
			if !bytes.Equal(got, original[:half]) || err == nil || !strings.Contains(err.Error(), tt.want) {
				t.Errorf("got %d bytes and %v, want %q", len(got), err, tt.want)
			}
		})
	}
}

func TestNetworkFailureIsNotTakenForAShortFile(t *testing.T) {
	got, err := readAll(t, newFetcher(t, Options{}), newArchive(t, cut(gzipped(original), half)).URL, nil)
	if len(got) == 0 || !bytes.HasPrefix(original, got) || !errors.Is(err, errHungUp) {
		t.Errorf("got %d bytes and %v", len(got), err)
	}
}

func TestHopelessRequestsAreNotRetried(t *testing.T) {
	for want, step := range map[string]http.HandlerFunc{
		"not found (HTTP 404)":    status(404),
		"HTTP 403 Forbidden":      status(403),
		"HTTP 206":                partial(0, half),
		"try again in 1h0m0s":     with("Retry-After", "3600", status(429)),
		"Content-Encoding br":     with("Content-Encoding", "br", serve(nil)),
		"download.max_size":       serve(original),
		"larger than 1000 B":      unsized(original),
		"http or https, not file": with("Location", "file:///routes", status(302)),
	} {
		a := newArchive(t, step)
		location := strings.Replace(a.URL, "//", "//secret:secret@", 1) + "/rib.gz?token=secret"
		_, err := readAll(t, newFetcher(t, Options{Retries: 3, MaxSize: 1000}), location, nil)
		if err == nil || !strings.Contains(err.Error(), want) || len(a.requests()) != 1 {
			t.Errorf("got %v after %d requests, want %q", err, len(a.requests()), want)
		} else if strings.Contains(err.Error(), "secret") || !strings.Contains(err.Error(), a.URL+"/rib.gz") {
			t.Errorf("%q should name the URL without its credentials", err)
		}
		if errors.Is(err, ErrNotFound) != strings.Contains(want, "404") {
			t.Errorf("%v: wrong about ErrNotFound", err)
		}
	}
}

func TestRedirectLoopEnds(t *testing.T) {
	a := newArchive(t, with("Location", "/again", status(302)))
	if _, err := readAll(t, newFetcher(t, Options{Retries: 3}), a.URL, nil); err == nil || len(a.requests()) != maxRedirects+1 {
		t.Errorf("got %v after %d requests", err, len(a.requests()))
	}
}

func TestRateLimitedDownloadWaitsAsTold(t *testing.T) {
	t.Parallel()
	a := newArchive(t, with("Retry-After", "1", status(429)), serve(original))
	start := time.Now()
	if _, err := readAll(t, newFetcher(t, Options{Retries: 1}), a.URL, nil); err != nil || time.Since(start) < time.Second {
		t.Errorf("got %v after %s", err, time.Since(start))
	}
	if got := retryAfter(time.Now().Add(time.Hour).UTC().Format(http.TimeFormat)); got.Round(time.Hour) != time.Hour {
		t.Errorf("a date an hour away gave %s", got)
	}
}

func TestSilentServerTimesOut(t *testing.T) {
	t.Parallel()
	for _, step := range []http.HandlerFunc{stall(func(http.ResponseWriter, *http.Request) {}), stall(cut(original, half))} {
		_, err := readAll(t, newFetcher(t, Options{IdleTimeout: 100 * time.Millisecond}), newArchive(t, step).URL, nil)
		if err == nil || !strings.Contains(err.Error(), "sent nothing for 100ms") {
			t.Errorf("got %v", err)
		}
	}
	a := newArchive(t, stall(v1(cut(original, half))), v1(serve(original)))
	got, err := readAll(t, newFetcher(t, Options{IdleTimeout: 300 * time.Millisecond, Retries: 10}), a.URL, nil)
	if err != nil || !bytes.Equal(got, original) {
		t.Errorf("with retries: %d bytes, %v", len(got), err)
	}
}

func TestPausedReaderDoesNotStallTheDownload(t *testing.T) {
	big := bytes.Repeat(original, 160) // more than any buffer on the way
	sent := make(chan struct{})
	a := newArchive(t, func(w http.ResponseWriter, r *http.Request) {
		unsized(big)(w, r)
		close(sent)
	})
	f := newFetcher(t, Options{})
	s := open(t, f, a.URL)
	<-sent
	if s.Consumed() > int64(len(big)/2) {
		t.Errorf("%d bytes went to memory with no reader", s.Consumed())
	}
	if names, _ := os.ReadDir(f.opts.SpoolDir); len(names) != 0 && os.PathSeparator == '/' {
		t.Errorf("a kill would leave %v behind", names)
	}
	if got, err := io.ReadAll(s); err != nil || !bytes.Equal(got, big) || s.Size() != int64(len(big)) {
		t.Errorf("got %d bytes of %d, %v", len(got), s.Size(), err)
	}
}

func TestContentEncodingIsUndoneOnce(t *testing.T) {
	for name, body := range map[string][]byte{"label on a .gz": gzipped(original), "wrapping on a .gz": gzipped(gzipped(original))} {
		gz := func(next http.HandlerFunc) http.HandlerFunc { return v1(with("Content-Encoding", "gzip", next)) }
		a := newArchive(t, gz(cut(body, half)), gz(serve(body)))
		if got, err := readAll(t, newFetcher(t, Options{Retries: 1}), a.URL, nil); err != nil || !bytes.Equal(got, original) {
			t.Errorf("%s: got %d bytes, %v", name, len(got), err)
		}
	}
}

func TestRequestHeaders(t *testing.T) {
	a := newArchive(t, with("Location", "/moved", status(302)), func(w http.ResponseWriter, r *http.Request) {
		user, _, _ := r.BasicAuth()
		fmt.Fprintf(w, "%s|%s|%s|%s", r.UserAgent(), r.Header.Get("Accept-Encoding"), user, r.Referer())
	})
	location := " " + strings.Replace(a.URL, "http://", "HTTP://ann:pw@", 1) + "/?token=secret\n"
	got, err := readAll(t, newFetcher(t, Options{UserAgent: "monocle/1"}), location, nil)
	if want := "monocle/1|identity|ann|"; string(got) != want || err != nil {
		t.Errorf("got %q, %v, want %q", got, err, want)
	}
}

func TestWaitingOnADownloadCanBeInterrupted(t *testing.T) {
	for name, steps := range map[string]steps{
		"stalled":     {stall(cut(original, half))},
		"backing off": {cut(original, half), with("Retry-After", "200", status(503))},
	} {
		t.Run(name, func(t *testing.T) {
			testInterrupts(t, half, func(t *testing.T) (*Fetcher, string) {
				return newFetcher(t, Options{Retries: 5}), newArchive(t, steps...).URL
			})
		})
	}
}
