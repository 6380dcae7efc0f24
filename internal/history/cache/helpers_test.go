package cache

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dsnet/compress/bzip2"

	"monocle/internal/bgp"
	"monocle/internal/fetch"
	"monocle/internal/history/archive"
	"monocle/internal/history/cache/index"
	"monocle/internal/mrt"
	"monocle/internal/route/filter"
)

var epoch = time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func write(t *testing.T, path string, data []byte) {
	t.Helper()
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
}

func pick[T any](r *rand.Rand, choices ...T) T { return choices[r.IntN(len(choices))] }

// Values come from small ranges, so that filters match some files and not all.
func randomASN(r *rand.Rand) uint32 { return 64496 + r.Uint32N(30) }

func randomPeerIP(r *rand.Rand) string {
	return fmt.Sprint(pick(r, "192.0.2.", "2001:db8::"), 1+r.IntN(8))
}

func randomPrefix(r *rand.Rand) netip.Prefix {
	text := fmt.Sprintf("10.%d.%d.0/%d", r.IntN(6), r.IntN(2), pick(r, 14, 16, 24, 24, 32))
	if r.IntN(2) == 0 {
		text = fmt.Sprintf("2001:db8:%d:%d::/%d", r.IntN(4), r.IntN(2), pick(r, 47, 48, 56, 57, 64, 128))
	}
	return netip.MustParsePrefix(text).Masked()
}

// updates returns an MRT file of n random elements.
func updates(r *rand.Rand, n int) (data []byte) {
	start := epoch.Add(time.Duration(r.IntN(10)) * time.Second)
	for range n {
		e := &bgp.Element{
			Time:   start.Add(time.Duration(r.IntN(3)) * time.Second).UnixMicro(),
			Type:   bgp.Withdraw,
			Prefix: randomPrefix(r),
			Peer:   bgp.Peer{Addr: netip.MustParseAddr(randomPeerIP(r)), ASN: randomASN(r)},
		}
		if r.IntN(4) > 0 {
			last := bgp.NewSegment(pick(r, bgp.ASSequence, bgp.ASSet), randomASN(r), randomASN(r))
			e.Type = bgp.Announce
			e.NextHop = e.Prefix.Addr()
			e.Attrs = must(new(bgp.Builder).Origin(bgp.OriginIGP).Path(bgp.Sequence(randomASN(r)), last).Attrs())
		}
		data = must(mrt.AppendUpdate(data, e))
	}
	return data
}

func sample(n int) []byte { return updates(rand.New(rand.NewPCG(1, 1)), n) }

func bzipped(data []byte) []byte {
	var out bytes.Buffer
	w := must(bzip2.NewWriter(&out, nil))
	must(w.Write(data))
	must(0, w.Close())
	return out.Bytes()
}

// site is a directory that is also served on loopback.
type site struct {
	t        *testing.T
	dir, url string
	requests atomic.Int64
}

func newSite(t *testing.T) *site {
	s := &site{t: t, dir: t.TempDir()}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.requests.Add(1)
		http.FileServer(http.Dir(s.dir)).ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	s.url = server.URL
	return s
}

func (s *site) local(name string, data []byte) archive.File {
	write(s.t, filepath.Join(s.dir, name), data)
	return archive.File{Location: filepath.Join(s.dir, name), Start: epoch, End: epoch.Add(time.Minute)}
}

func (s *site) remote(name string, data []byte) archive.File {
	f := s.local(name, data)
	f.Location = s.url + "/" + name
	return f
}

func newCache(dir string, maxSize int64) *Cache {
	return New(Options{Dir: dir, MaxSize: maxSize, Fetcher: fetch.New(fetch.Options{})})
}

func entries(c *Cache) []string { return must(filepath.Glob(filepath.Join(c.dir, "*"))) }

// lister is a worker that describes each element and each change of state.
type lister struct{ lines []string }

func (l *lister) Element(e *bgp.Element) {
	path, _ := e.Attrs.Path()
	l.lines = append(l.lines, fmt.Sprint(e.Time, e.Type, e.Peer, e.Prefix, path))
}

func (l *lister) StateChange(bgp.StateChange) { l.lines = append(l.lines, "state") }

func (l *lister) Flush() []string {
	lines := l.lines
	l.lines = nil
	return lines
}

func newLister() mrt.Worker[[]string] { return new(lister) }

func filtered(f archive.File, wanted *filter.Filter) Request {
	return Request{File: f, Query: index.Query{Filter: wanted}}
}

func read(t *testing.T, c *Cache, r Request) (lines []string, result Result) {
	t.Helper()
	result, err := Scan(t.Context(), c, r, newLister, func(batch []string) error {
		lines = append(lines, batch...)
		return nil
	})
	if err != nil {
		t.Error(err)
	}
	return lines, result
}

// expect reads all of f, and checks its length and where it came from.
func expect(t *testing.T, c *Cache, f archive.File, elements int, cached bool) {
	t.Helper()
	if lines, result := read(t, c, Request{File: f}); len(lines) != elements || result.Cached != cached {
		t.Errorf("got %d elements, cached %t; want %d, %t", len(lines), result.Cached, elements, cached)
	}
}
