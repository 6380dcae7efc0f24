package search_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"monocle/internal/bgp"
	"monocle/internal/fetch"
	"monocle/internal/history"
	"monocle/internal/history/archive"
	"monocle/internal/history/cache"
	"monocle/internal/history/search"
	"monocle/internal/mrt"
	"monocle/internal/route/rows"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type row struct {
	time int64
	asn  uint32
	text string
}

func newSearch(files []archive.File, concurrency int) search.Search {
	source := &history.Source{
		Cache:       cache.New(cache.Options{Fetcher: fetch.New(fetch.Options{})}),
		Concurrency: concurrency,
	}
	return search.Search{Reader: source.NewReader(nil), Files: files}
}

// writeFile gives a file some withdrawals that are somewhat out of order, and
// stray outside its times. The number makes its prefixes unlike any other file's.
func writeFile(t *testing.T, random *rand.Rand, file archive.File, number, count int) []row {
	var data []byte
	var written []row
	for i := range count {
		second := file.Start.Unix() - 50 + random.Int64N(400)
		e := &bgp.Element{
			Time:   second * 1e6,
			Type:   bgp.Withdraw,
			Peer:   bgp.Peer{Addr: netip.MustParseAddr("192.0.2.1"), ASN: 1 + random.Uint32N(9)},
			Prefix: netip.MustParsePrefix(fmt.Sprintf("2001:db8:%x:%x::/64", number+1, i+1)),
		}
		data, _ = mrt.AppendUpdate(data, e)
		text := fmt.Sprintf("%d|%s|%s\n", second, e.Prefix, file.Collector)
		written = append(written, row{time: second, asn: e.Peer.ASN, text: text})
	}
	if err := os.WriteFile(file.Location, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return written
}

// randomArchive writes files of three collectors, and returns every row, file by file.
func randomArchive(t *testing.T, random *rand.Rand) (files []archive.File, all []row) {
	sizes := []int{0, 5, 50, 2000} // The largest is sorted on disk.
	dir := t.TempDir()
	start := int64(1_700_000_000)
	for number := range 20 {
		file := archive.File{
			Location:  filepath.Join(dir, fmt.Sprint(number)),
			Collector: fmt.Sprint("c", random.IntN(3)),
			Start:     time.Unix(start, 0),
		}
		files = append(files, file)
		all = append(all, writeFile(t, random, file, number, sizes[random.IntN(len(sizes))])...)
		start += 300 * random.Int64N(2)
	}
	return files, all
}

var errEnough = errors.New("enough")

type searchFunc func(context.Context, rows.Query, func(*rows.Block) error) error

func collect(t *testing.T, run searchFunc, q rows.Query) []string {
	t.Helper()
	q.Layout.Fields = []string{"timestamp", "prefix", "collector"}
	q.TempDir = t.TempDir()
	var mu sync.Mutex
	var got []string
	err := run(t.Context(), q, func(block *rows.Block) error {
		mu.Lock()
		defer mu.Unlock()
		for i := range block.Len() {
			text := string(block.Rows(i, i+1))
			if !strings.HasSuffix(text, block.Collectors[i]+"\n") {
				t.Errorf("%q is marked as from %s", text, block.Collectors[i])
			}
			got = append(got, text)
			if len(got) == int(q.Limit) {
				return errEnough
			}
		}
		return nil
	})
	if err != nil && !errors.Is(err, errEnough) {
		t.Fatal(err)
	}
	return got
}

func sorted(all []row, compare func(a, b row) int) []string {
	var texts []string
	for _, r := range slices.SortedStableFunc(slices.Values(all), compare) {
		texts = append(texts, r.text)
	}
	return texts
}

func TestRowsComeAsAStableSortOfAllTheFilesWouldGiveThem(t *testing.T) {
	for seed := range uint64(6) {
		random := rand.New(rand.NewPCG(seed, 1))
		files, all := randomArchive(t, random)
		s := newSearch(files, 1+random.IntN(4))
		byTime := sorted(all, func(a, b row) int { return cmp.Compare(a.time, b.time) })
		byPeer := sorted(all, func(a, b row) int { return cmp.Compare(b.asn, a.asn) })
		limit := 1 + random.IntN(len(all)/4)
		for _, c := range []struct {
			query rows.Query
			want  []string
		}{
			{rows.Query{}, byTime},
			{rows.Query{Limit: int64(limit)}, byTime[:limit]},
			{rows.Query{OrderBy: "peer_asn", Descending: true}, byPeer},
			{rows.Query{OrderBy: "peer_asn", Descending: true, Limit: 7}, byPeer[:7]},
		} {
			if got := collect(t, s.Ordered, c.query); !slices.Equal(got, c.want) {
				t.Errorf("seed %d, %+v: got %d rows that are not the %d wanted", seed, c.query, len(got), len(c.want))
			}
		}

		unordered := collect(t, s.Unordered, rows.Query{})
		slices.Sort(unordered)
		slices.Sort(byTime)
		if !slices.Equal(unordered, byTime) {
			t.Errorf("seed %d: unordered, got other rows", seed)
		}
	}
}

func TestAFailedFileIsReportedAndTheRestAreRead(t *testing.T) {
	files, all := randomArchive(t, rand.New(rand.NewPCG(1, 1)))
	absent := archive.File{Location: filepath.Join(t.TempDir(), "absent"), Start: files[3].Start}
	s := newSearch(slices.Insert(slices.Clone(files), 3, absent), 2)
	got := collect(t, s.Ordered, rows.Query{})
	report := s.Reader.Report()
	if len(got) != len(all) || report.SuccessfulFiles != int64(len(files)) || report.FailedFiles != 1 {
		t.Errorf("got %d of %d rows, and %+v", len(got), len(all), report)
	}
}

func TestReadingKeepsOnlyALittleAheadOfASlowConsumer(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	dir := t.TempDir()
	var files []archive.File
	for number := range 100 {
		file := archive.File{
			Location: filepath.Join(dir, fmt.Sprint(number)),
			Start:    time.Unix(1_700_000_000+3600*int64(number), 0),
		}
		writeFile(t, random, file, number, 5)
		files = append(files, file)
	}

	synctest.Test(t, func(t *testing.T) {
		s := newSearch(files, 2)
		err := s.Ordered(t.Context(), rows.Query{TempDir: dir}, func(*rows.Block) error {
			synctest.Wait() // until the reading can go no further
			return errEnough
		})
		// One file is in the merge, and three wait for each of the two that are read at once.
		if read := s.Reader.Report().SuccessfulFiles; !errors.Is(err, errEnough) || read != 7 {
			t.Errorf("read %d files, and ended in %v", read, err)
		}
	})
}
