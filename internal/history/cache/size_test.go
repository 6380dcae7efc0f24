package cache

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"monocle/internal/fetch"
	"monocle/internal/history/archive"
)

func scanError(t *testing.T, c *Cache, r Request) error {
	_, err := Scan(t.Context(), c, r, newLister, func([]string) error { return nil })
	return err
}

func TestADownloadOfTheWrongSizeFailsAndIsNotKept(t *testing.T) {
	whole := sample(10)
	for _, c := range []struct {
		name   string
		served []byte
		exact  bool
	}{
		{name: "empty", served: nil, exact: true},
		{name: "empty, rough", served: nil},
		{name: "sound half", served: sample(5), exact: true},
		{name: "sound half, rough", served: sample(5)},
		{name: "cut", served: whole[:len(whole)-1], exact: true},
		{name: "larger", served: sample(11), exact: true},
		{name: "not MRT", served: []byte("<html>Try again later</html>"), exact: true},
	} {
		for _, maxSize := range []int64{0, largeSize} {
			s := newSite(t)
			cache := newCache(t.TempDir(), maxSize)
			f := s.remote("a", c.served)
			f.Size = int64(len(whole))
			f.ExactSize = c.exact

			err := scanError(t, cache, Request{File: f})
			for _, size := range []int{len(c.served), len(whole)} {
				if !errors.Is(err, fetch.ErrWrongSize) || !strings.Contains(err.Error(), fmt.Sprint(" ", size)) {
					t.Errorf("%s: got %v, want the size %d named", c.name, err, size)
				}
			}
			expectUsage(t, cache, 0)
			s.remote("a", whole)
			expect(t, cache, f, 10, false)
		}
	}
}

func TestARecentFileMayHaveGrownButNotShrunk(t *testing.T) {
	s := newSite(t)
	c := newCache(t.TempDir(), largeSize)
	f := s.remote("a", sample(20))
	f.End = time.Now()
	f.Size = int64(len(sample(10)))
	f.ExactSize = true
	expect(t, c, f, 20, false)
	s.remote("a", sample(30))
	expect(t, c, f, 30, false)
	s.remote("a", sample(5))
	if err := scanError(t, c, Request{File: f}); !errors.Is(err, fetch.ErrWrongSize) {
		t.Errorf("got %v", err)
	}
}

func TestAnEntryThatDisagreesWithTheListingHeals(t *testing.T) {
	size := int64(len(sample(10)))
	// The first listing gives no size, or one that is taken to be rounded.
	for _, firstSize := range []int64{0, size} {
		s := newSite(t)
		c := newCache(t.TempDir(), largeSize)
		f := s.remote("a", sample(9))
		f.Size = firstSize
		expect(t, c, f, 9, false)

		s.remote("a", sample(10))
		f.Size = size
		f.ExactSize = true
		if _, result := read(t, c, filtered(f, matchesNothing)); result.Elements != 10 {
			t.Errorf("first listed as %d: got %+v", firstSize, result)
		}
		expect(t, c, f, 10, true)
	}
}

func TestAnEmptyFileIsToldFromAQuietOne(t *testing.T) {
	s := newSite(t)
	dump := s.local("rib", nil)
	dump.Kind = archive.RIB
	dump.End = time.Time{}
	routers := s.local("updates", nil)
	routers.End = time.Time{}
	for _, maxSize := range []int64{0, largeSize} {
		c := newCache(t.TempDir(), maxSize)
		for _, f := range []archive.File{
			s.local("a.gz", nil), s.local("b.BZ2", nil), s.local("public", nil), dump, s.remote("c", nil),
		} {
			if err := scanError(t, c, Request{File: f}); !strings.Contains(fmt.Sprint(err), "is empty") {
				t.Errorf("%s: got %v", f.Location, err)
			}
		}
		expectUsage(t, c, 0)

		quiet := bzipped(nil)
		for _, f := range []archive.File{s.local("d.bz2", quiet), s.remote("e.bz2", quiet), routers} {
			expect(t, c, f, 0, false)
		}
	}
}
