package cache

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"monocle/internal/fetch"
	"monocle/internal/history/archive"
	"monocle/internal/mrt"
	"monocle/internal/route/filter"
)

const largeSize = 1 << 30

var matchesNothing = must(filter.Compile(filter.Spec{Prefix: []string{"203.0.113.0/24"}}, epoch))

func expectUsage(t *testing.T, c *Cache, files int64) {
	t.Helper()
	u := must(c.Usage())
	if u.Files != files || u.Indexes != files || len(entries(c)) != int(files) {
		t.Errorf("the cache holds %+v in %q, want %d files", u, entries(c), files)
	}
}

func TestChangingTheFilterDownloadsNothingAgain(t *testing.T) {
	s := newSite(t)
	dir := t.TempDir()
	f := s.remote("a", sample(5000))
	read(t, newCache(dir, largeSize), filtered(f, matchesNothing))

	c := newCache(dir, largeSize)
	var progress []float64
	request := Request{File: f}
	request.Progress = func(done float64) { progress = append(progress, done) }
	lines, result := read(t, c, request)
	if len(lines) != 5000 || !result.Cached || s.requests.Load() != 1 {
		t.Errorf("%d elements, %+v, %d requests", len(lines), result, s.requests.Load())
	}
	if !slices.IsSorted(progress) || progress[len(progress)-1] != 1 {
		t.Errorf("progress went %v", progress)
	}
	if _, result := read(t, c, filtered(f, matchesNothing)); !result.Skipped || result.Elements != 5000 {
		t.Errorf("got %+v, want it skipped", result)
	}
}

func TestALocalFileIsKeptWhateverItsCompression(t *testing.T) {
	s := newSite(t)
	c := newCache(t.TempDir(), largeSize)
	plain, slow := s.local("a", sample(10)), s.local("b", bzipped(sample(10)))
	for _, again := range []bool{false, true} {
		expect(t, c, plain, 10, again)
		expect(t, c, slow, 10, again)
	}
	expectUsage(t, c, 2)
}

func TestALocalFileThatChangesIsReadAgain(t *testing.T) {
	s := newSite(t)
	c := newCache(t.TempDir(), largeSize)
	f := s.local("a", bzipped(sample(10)))
	expect(t, c, f, 10, false)
	must(0, os.Chtimes(f.Location, epoch, epoch))
	expect(t, c, f, 10, false)
	s.local("a", bzipped(sample(20)))
	must(0, os.Chtimes(f.Location, epoch, epoch))
	expect(t, c, f, 20, false)
	expect(t, c, f, 20, true)
}

func TestTheListedSizeDecidesWhetherADownloadIsOutdated(t *testing.T) {
	exact := int64(len(sample(10)))
	for _, c := range []struct {
		name      string
		young     bool
		firstSize int64 // in the first listing
		laterSize int64
		cached    bool
	}{
		{name: "same size", firstSize: exact, laterSize: exact, cached: true},
		{name: "another size", firstSize: exact, laterSize: exact + 1, cached: false},
		{name: "same rounded size", firstSize: 1024, laterSize: 1024, cached: true},
		{name: "rounded, then exact", firstSize: 1024, laterSize: exact, cached: true},
		{name: "no size", firstSize: exact, laterSize: 0, cached: true},
		{name: "young, same size", young: true, firstSize: exact, laterSize: exact, cached: true},
		{name: "young, same rounded size", young: true, firstSize: 1024, laterSize: 1024, cached: false},
		{name: "young, no size", young: true, firstSize: 0, laterSize: 0, cached: false},
	} {
		t.Run(c.name, func(t *testing.T) {
			cache := newCache(t.TempDir(), largeSize)
			f := newSite(t).remote("a", sample(10))
			f.Size = c.firstSize
			if c.young {
				f.End = time.Now()
			}
			expect(t, cache, f, 10, false)

			f.Size = c.laterSize
			f.End = epoch // by now it is old in any case
			if _, result := read(t, cache, filtered(f, matchesNothing)); result.Skipped != c.cached {
				t.Errorf("got %+v", result)
			}
			expect(t, cache, f, 10, true)
		})
	}
}

func TestPartOfAFileIsNeverKept(t *testing.T) {
	s := newSite(t)
	c := newCache(t.TempDir(), largeSize)
	data := sample(5000)
	packed := bzipped(data)
	for _, f := range []archive.File{s.remote("a", data[:len(data)-1]), s.local("b", packed[:len(packed)-1])} {
		if _, result := read(t, c, Request{File: f}); !result.Truncated {
			t.Errorf("got %+v, want it truncated", result)
		}
	}

	whole := Request{File: s.remote("c", data)}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	for _, emit := range []func([]string) error{
		func([]string) error { return context.Canceled },
		func([]string) error {
			cancel()
			return nil
		},
	} {
		if _, err := Scan(ctx, c, whole, newLister, emit); !errors.Is(err, context.Canceled) {
			t.Errorf("got %v", err)
		}
	}
	page := Request{File: s.remote("d", []byte("<html><body>Try again later</body></html>"))}
	discard := func([]string) error { return nil }
	if _, err := Scan(t.Context(), c, page, newLister, discard); !errors.Is(err, mrt.ErrNotMRT) {
		t.Errorf("got %v", err)
	}
	expectUsage(t, c, 0)
}

func TestDamageFoundMidwayLosesAndRepeatsNothing(t *testing.T) {
	s := newSite(t)
	c := newCache(t.TempDir(), largeSize)
	f := s.remote("a", sample(45_000)) // two segments
	want, _ := read(t, c, Request{File: f})
	path := entries(c)[0]
	for workers := 1; workers <= 2; workers++ {
		stored := must(os.ReadFile(path))
		stored[len(stored)*9/10] ^= 1
		write(t, path, stored)

		request := Request{File: f}
		request.Workers = workers
		var got []string
		var fromEntry int
		requests := s.requests.Load()
		must(Scan(t.Context(), c, request, newLister, func(batch []string) error {
			got = append(got, batch...)
			if s.requests.Load() == requests {
				fromEntry = len(got)
			}
			return nil
		}))
		if !slices.Equal(got, want) || fromEntry == 0 || fromEntry == len(want) {
			t.Errorf("got %d elements, %d of them from the entry; want %d", len(got), fromEntry, len(want))
		}
		expect(t, c, f, len(want), true)
	}
}

func TestDamageThatNoQueryHasMetCanBeFound(t *testing.T) {
	c := newCache(t.TempDir(), largeSize)
	f := newSite(t).remote("a", sample(5000))
	expect(t, c, f, 5000, false)
	c.DropIfDamaged(f)
	expectUsage(t, c, 1)

	stored := must(os.ReadFile(entries(c)[0]))
	stored[100] ^= 1
	write(t, entries(c)[0], stored)
	c.DropIfDamaged(f)
	expectUsage(t, c, 0)
}

func TestACacheThatIsOffRemovesNothing(t *testing.T) {
	dir := t.TempDir()
	old := filepath.Join(dir, "mrt-v1", keyOf("x")+oldCopyKind)
	must(0, os.Mkdir(filepath.Dir(old), 0o700))
	write(t, old, nil)
	expect(t, newCache(dir, 0), newSite(t).remote("a", sample(10)), 10, false)
	must(os.Stat(old))
}

func TestANoteIsKeptUnlessItIsDamagedOrTheCacheIsOff(t *testing.T) {
	c, off := newCache(t.TempDir(), largeSize), newCache(t.TempDir(), 0)
	c.StoreNote("a", []byte("learnt"))
	off.StoreNote("a", []byte("learnt"))
	if got := string(c.LoadNote("a")); got != "learnt" || c.LoadNote("b") != nil || len(entries(off)) > 0 {
		t.Errorf("got %q, and %q in a cache that is off", got, entries(off))
	}
	write(t, entries(c)[0], []byte("learnt it wrongly"))
	if got := c.LoadNote("a"); got != nil {
		t.Errorf("got %q from a damaged note", got)
	}
}

func TestStateChangesReachTheWorker(t *testing.T) {
	change := []byte{
		0x65, 0x92, 0, 0x80, 0, 16, 0, 0, 0, 0, 0, 20, // the header of a BGP4MP_STATE_CHANGE
		0, 1, 0, 2, 0, 0, 0, 1, // peer AS, local AS, interface and address family
		192, 0, 2, 1, 192, 0, 2, 2, // peer and local addresses
		0, 6, 0, 1, // from Established to Idle
	}
	c := newCache(t.TempDir(), largeSize)
	f := newSite(t).remote("a", append(sample(1), change...))
	expect(t, c, f, 2, false)
	expect(t, c, f, 2, true)
}

func TestTheLeastRecentlyUsedGoesFirst(t *testing.T) {
	s := newSite(t)
	dir := t.TempDir()
	data := sample(500)
	a, b := s.remote("a", data), s.remote("b", data)
	c := newCache(dir, largeSize)
	expect(t, c, a, 500, false)
	c = newCache(dir, must(c.Usage()).Bytes*5/2)
	expect(t, c, b, 500, false)
	for _, path := range entries(c) {
		must(0, os.Chtimes(path, epoch, epoch))
	}
	expect(t, c, a, 500, true)
	expect(t, c, s.remote("c", data), 500, false)
	expect(t, c, a, 500, true)
	expect(t, c, b, 500, false)
}

func TestTheCacheStaysWithinItsBound(t *testing.T) {
	s := newSite(t)
	c := newCache(t.TempDir(), 50_000)
	r := rand.New(rand.NewPCG(5, 5))
	expect(t, c, s.remote("large", sample(5000)), 5000, false)
	expectUsage(t, c, 0)
	for i := range 60 {
		n := 1 + r.IntN(400)
		f := s.remote(fmt.Sprint(i), updates(r, n))
		expect(t, c, f, n, false)
		expect(t, c, f, n, true)
		if held := must(c.Usage()); held.Bytes > c.maxSize {
			t.Fatalf("the cache holds %+v", held)
		}
	}
}

func TestOnlyTheCachesOwnFilesAreRemoved(t *testing.T) {
	c := newCache(t.TempDir(), largeSize)
	must(0, os.MkdirAll(c.dir, 0o700))
	abandoned, live := filepath.Join(c.dir, keyOf("x")+".1.draft"), filepath.Join(c.dir, keyOf("x")+".2.draft")
	foreign := filepath.Join(c.dir, "notes.copy")
	for _, path := range []string{abandoned, live, foreign} {
		write(t, path, []byte("x"))
		if path != live {
			must(0, os.Chtimes(path, epoch, epoch))
		}
	}
	expect(t, c, newSite(t).remote("a", sample(10)), 10, false)
	if held := entries(c); slices.Contains(held, abandoned) || !slices.Contains(held, live) {
		t.Errorf("after a write, the directory holds %q", held)
	}
	held := must(c.Usage())
	removed := must(c.Clear())
	if removed != held || held.Files != 1 || !slices.Equal(entries(c), []string{foreign}) {
		t.Errorf("of %+v, Clear removed %+v and left %q", held, removed, entries(c))
	}
}

func TestACacheThatCannotBeWrittenWarnsOnce(t *testing.T) {
	s := newSite(t)
	var log bytes.Buffer
	notADirectory := s.local("file", nil).Location
	c := New(Options{
		Dir:     notADirectory,
		MaxSize: largeSize,
		Fetcher: fetch.New(fetch.Options{}),
		Log:     slog.New(slog.NewTextHandler(&log, nil)),
	})
	for range 2 {
		expect(t, c, s.remote("a", sample(5000)), 5000, false)
	}
	if strings.Count(log.String(), "cannot write to the cache") != 1 {
		t.Errorf("the log says %q", log.String())
	}
}

func TestAWriteThatFailsMidwayKeepsNothing(t *testing.T) {
	c := newCache(t.TempDir(), largeSize)
	d := c.create(keyOf("x"), entryKind)
	must(d.Write([]byte("start")))
	d.file.Close()
	if _, err := d.Write([]byte("end")); err == nil {
		t.Error("the write succeeded")
	}
	d.keep()
	expectUsage(t, c, 0)
}

func TestCachesShareADirectoryWhileItIsTrimmedAndCleared(t *testing.T) {
	s := newSite(t)
	dir := t.TempDir()
	var files []archive.File
	for i := range 6 {
		files = append(files, s.remote(fmt.Sprint(i), sample(100+i)))
	}
	var group sync.WaitGroup
	for user := range 4 {
		group.Go(func() {
			c := newCache(dir, 15_000)
			for round := range 60 {
				i := (user + round) % len(files)
				if lines, result := read(t, c, Request{File: files[i]}); len(lines) != 100+i || !result.Complete() {
					t.Errorf("got %d elements of file %d, %+v", len(lines), i, result)
				}
				if round%20 == 0 {
					_, _ = c.Clear() // Windows refuses while a file is open
				}
			}
		})
	}
	group.Wait()
}

func TestEntriesOfAnEarlierFormatAreRemovedUnread(t *testing.T) {
	f := newSite(t).remote("a", sample(10))
	for name, use := range map[string]func(c *Cache){
		"search": func(c *Cache) { expect(t, c, f, 10, false) },
		"clear": func(c *Cache) {
			held := must(c.Usage())
			if removed := must(c.Clear()); removed != held || removed.Files != 1 {
				t.Errorf("of %+v, Clear removed %+v", held, removed)
			}
		},
	} {
		for _, hasForeignFile := range []bool{false, true} {
			dir := t.TempDir()
			old := filepath.Join(dir, "mrt-v1")
			expect(t, newCache(dir, largeSize), f, 10, false)
			must(0, os.Rename(filepath.Join(dir, subdirectory), old))
			write(t, filepath.Join(old, keyOf("x")+".1.draft"), nil)
			var want []string
			if hasForeignFile {
				want = []string{filepath.Join(old, "notes.copy")}
				write(t, want[0], nil)
			}

			use(newCache(dir, largeSize))
			left := must(filepath.Glob(filepath.Join(old, "*")))
			_, err := os.Stat(old)
			if !slices.Equal(left, want) || (err == nil) != hasForeignFile {
				t.Errorf("%s left %q, and the directory gives %v", name, left, err)
			}
		}
	}
}
