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

const (
	size = 200_000
	half = size / 2
)

var (
	original = content(1, size)
	changed  = content(2, size)
)

// An archive answers each request with its next handler, and then repeats the last.
type archive struct {
	*httptest.Server // nil if the archive is in memory
	steps            []http.HandlerFunc

	mu     sync.Mutex
	ranges []string // the Range header of each request so far
}

func newArchive(t *testing.T, steps ...http.HandlerFunc) *archive {
	a := &archive{steps: steps}
	a.Server = httptest.NewServer(a)
	t.Cleanup(a.Close)
	return a
}

func (a *archive) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	a.mu.Lock()
	step := a.steps[min(len(a.ranges), len(a.steps)-1)]
	a.ranges = append(a.ranges, r.Header.Get("Range"))
	a.mu.Unlock()
	step(w, r)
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

func withHeader(name, value string, next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set(name, value)
		next(w, r)
	}
}

func withETag1(next http.HandlerFunc) http.HandlerFunc { return withHeader("ETag", `"1"`, next) }

func ignoringHeader(header string, next http.HandlerFunc) http.HandlerFunc {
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

// cutAfter promises b and closes the connection after n bytes.
func cutAfter(b []byte, n int) http.HandlerFunc {
	return withHeader("Content-Length", strconv.Itoa(len(b)), unsized(b[:n]))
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
	contentRange := fmt.Sprintf("bytes %d-%d/%d", first, end-1, size)
	return withHeader("Content-Range", contentRange, func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(http.StatusPartialContent)
		_, _ = w.Write(original[first:end])
	})
}

type steps = []http.HandlerFunc

func TestInterruptedDownloadsComeOutWhole(t *testing.T) {
	resume := fmt.Sprintf("bytes=%d-", half-overlap)
	dropped := withETag1(cutAfter(original, half))
	whole := withETag1(serve(original))
	modified := time.Date(2024, 1, 2, 3, 4, 5, 0, time.UTC)
	for name, tt := range map[string]struct {
		steps  steps
		ranges []string
	}{
		"resumed by ETag": {
			steps:  steps{dropped, whole},
			ranges: []string{"", resume},
		},
		"resumed by date": {
			steps: steps{
				withHeader("Last-Modified", modified.Format(http.TimeFormat), cutAfter(original, half)),
				func(w http.ResponseWriter, r *http.Request) {
					http.ServeContent(w, r, "", modified, bytes.NewReader(original))
				},
			},
			ranges: []string{"", resume},
		},
		"no validator": {
			steps:  steps{cutAfter(original, half), serve(original)},
			ranges: []string{"", ""},
		},
		"weak ETag": {
			steps:  steps{withHeader("ETag", `W/"1"`, cutAfter(original, half)), serve(original)},
			ranges: []string{"", ""},
		},
		"Range ignored": {
			steps:  steps{dropped, ignoringHeader("Range", whole)},
			ranges: []string{"", resume},
		},
		"mirror's own ETag": {
			steps:  steps{dropped, withHeader("ETag", `"2"`, serve(original))},
			ranges: []string{"", resume},
		},
		"wrong range sent": {
			steps:  steps{dropped, withETag1(partial(half+1, size)), whole},
			ranges: []string{"", resume, ""},
		},
		"range refused": {
			steps:  steps{dropped, status(416), whole},
			ranges: []string{"", resume, ""},
		},
		"short range sent": {
			steps:  steps{dropped, withETag1(partial(half-overlap, half+overlap)), whole},
			ranges: []string{"", resume, "bytes=100000-"},
		},
		"busy at first": {
			steps:  steps{status(503), whole},
			ranges: []string{"", ""},
		},
		"progress each time": {
			steps:  steps{cutAfter(original, 10), cutAfter(original, 20), cutAfter(original, 30), whole},
			ranges: []string{"", "", "", ""},
		},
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
	dropped := withETag1(cutAfter(original, half))
	// This version differs only outside the overlap.
	edited := slices.Concat(changed[:1000], original[1000:])
	for name, tt := range map[string]struct {
		steps steps
		want  string
	}{
		"always dropped": {
			steps: steps{dropped},
			want:  "failed at byte 100000 after 2 tries: the server closed the connection early",
		},
		"then unavailable": {
			steps: steps{dropped, status(503)},
			want:  "HTTP 503",
		},
		"changed": {
			steps: steps{dropped, withHeader("ETag", `"2"`, serve(edited))},
			want:  "changed",
		},
		"If-Range ignored": {
			steps: steps{dropped, withHeader("ETag", `"2"`, ignoringHeader("If-Range", serve(edited)))},
			want:  "changed",
		},
		"changed, same ETag": {
			steps: steps{dropped, withETag1(serve(changed))},
			want:  "changed",
		},
		"changed, no ETag": {
			steps: steps{cutAfter(original, half), serve(edited)},
			want:  "changed",
		},
		"shrunk": {
			steps: steps{dropped, withETag1(serve(original[:1000]))},
			want:  "changed",
		},
		"encoded second time": {
			steps: steps{dropped, withETag1(withHeader("Content-Encoding", "gzip", serve(gzipped(original))))},
			want:  "changed",
		},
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
	got, err := readAll(t, newFetcher(t, Options{}), newArchive(t, cutAfter(gzipped(original), half)).URL, nil)
	if len(got) == 0 || !bytes.HasPrefix(original, got) || !errors.Is(err, errClosedEarly) {
		t.Errorf("got %d bytes and %v", len(got), err)
	}
}

func TestPermanentFailuresAreNotRetried(t *testing.T) {
	for want, step := range map[string]http.HandlerFunc{
		"not found (HTTP 404)":    status(404),
		"HTTP 403 Forbidden":      status(403),
		"HTTP 206":                partial(0, half),
		"try again in 1h0m0s":     withHeader("Retry-After", "3600", status(429)),
		"Content-Encoding br":     withHeader("Content-Encoding", "br", serve(nil)),
		"download.max_size":       serve(original),
		"larger than 1000 B":      unsized(original),
		"http or https, not file": withHeader("Location", "file:///routes", status(302)),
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
	a := newArchive(t, withHeader("Location", "/again", status(302)))
	_, err := readAll(t, newFetcher(t, Options{Retries: 3}), a.URL, nil)
	if err == nil || len(a.requests()) != maxRedirects+1 {
		t.Errorf("got %v after %d requests", err, len(a.requests()))
	}
}

func TestRateLimitedDownloadWaitsAsTold(t *testing.T) {
	t.Parallel()
	a := newArchive(t, withHeader("Retry-After", "1", status(429)), serve(original))
	start := time.Now()
	_, err := readAll(t, newFetcher(t, Options{Retries: 1}), a.URL, nil)
	if err != nil || time.Since(start) < time.Second {
		t.Errorf("got %v after %s", err, time.Since(start))
	}
	inAnHour := time.Now().Add(time.Hour).UTC().Format(http.TimeFormat)
	if got := retryAfter(inAnHour); got.Round(time.Hour) != time.Hour {
		t.Errorf("a date an hour away gave %s", got)
	}
}

func TestSilentServerTimesOut(t *testing.T) {
	t.Parallel()
	nothing := func(http.ResponseWriter, *http.Request) {}
	for _, step := range []http.HandlerFunc{stall(nothing), stall(cutAfter(original, half))} {
		f := newFetcher(t, Options{IdleTimeout: 100 * time.Millisecond})
		_, err := readAll(t, f, newArchive(t, step).URL, nil)
		if err == nil || !strings.Contains(err.Error(), "sent nothing for 100ms") {
			t.Errorf("got %v", err)
		}
	}
	a := newArchive(t, stall(withETag1(cutAfter(original, half))), withETag1(serve(original)))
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
	gz := func(next http.HandlerFunc) http.HandlerFunc {
		return withETag1(withHeader("Content-Encoding", "gzip", next))
	}
	for name, body := range map[string][]byte{
		"label on a .gz":    gzipped(original),
		"wrapping on a .gz": gzipped(gzipped(original)),
	} {
		a := newArchive(t, gz(cutAfter(body, half)), gz(serve(body)))
		got, err := readAll(t, newFetcher(t, Options{Retries: 1}), a.URL, nil)
		if err != nil || !bytes.Equal(got, original) {
			t.Errorf("%s: got %d bytes, %v", name, len(got), err)
		}
	}
}

func TestRequestHeaders(t *testing.T) {
	a := newArchive(t, withHeader("Location", "/moved", status(302)), func(w http.ResponseWriter, r *http.Request) {
		user, _, _ := r.BasicAuth()
		fmt.Fprintf(w, "%s|%s|%s|%s", r.UserAgent(), r.Header.Get("Accept-Encoding"), user, r.Referer())
	})
	location := " " + strings.Replace(a.URL, "http://", "HTTP://ann:pw@", 1) + "/?token=secret\n"
	got, err := readAll(t, newFetcher(t, Options{UserAgent: "monocle/1"}), location, nil)
	const want = "monocle/1|identity|ann|"
	if string(got) != want || err != nil {
		t.Errorf("got %q, %v, want %q", got, err, want)
	}
}

func TestWaitingOnADownloadCanBeInterrupted(t *testing.T) {
	for name, steps := range map[string]steps{
		"stalled":     {stall(cutAfter(original, half))},
		"backing off": {cutAfter(original, half), withHeader("Retry-After", "200", status(503))},
	} {
		t.Run(name, func(t *testing.T) {
			testInterrupts(t, half, func(t *testing.T) (*Fetcher, string) {
				return newFetcher(t, Options{Retries: 5}), newArchive(t, steps...).URL
			})
		})
	}
}
