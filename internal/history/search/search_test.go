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
	"time"

	"go.uber.org/goleak"

	"monocle/internal/bgp"
	"monocle/internal/fetch"
	"monocle/internal/history/archive"
	"monocle/internal/history/cache"
	"monocle/internal/history/search"
	"monocle/internal/mrt"
	"monocle/internal/route/rows"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type observer struct {
	sync.Mutex
	done, failed int
}

func (*observer) Reading(archive.File, float64) {}

func (o *observer) Done(_ archive.File, _ cache.Result, err error) {
	o.Lock()
	defer o.Unlock()
	if o.done++; err != nil {
		o.failed++
	}
}

type row struct {
	time int64
	asn  uint32
	text string
}

// anyArchive writes files of three collectors, whose elements are somewhat out
// of order and stray outside their files' times. It returns every row, file by file.
func anyArchive(t *testing.T, random *rand.Rand) (s search.Search, all []row) {
	dir := t.TempDir()
	s.Readers = search.Local{Cache: cache.New(cache.Options{Fetcher: fetch.New(fetch.Options{})})}
	s.Observer, s.Concurrency = new(observer), 1+random.IntN(4)
	for start := int64(1_700_000_000); len(s.Files) < 20; start += 300 * random.Int64N(2) {
		file := archive.File{Location: filepath.Join(dir, fmt.Sprint(len(s.Files))), Collector: fmt.Sprint("c", random.IntN(3)), Start: time.Unix(start, 0)}
		var data []byte
		for i := range []int{0, 5, 50, 2000}[random.IntN(4)] { // the largest go to disk
			second := start - 50 + random.Int64N(400)
			e := &bgp.Element{
				Time: second * 1e6, Type: bgp.Withdraw,
				Peer:   bgp.Peer{Addr: netip.MustParseAddr("192.0.2.1"), ASN: 1 + random.Uint32N(9)},
				Prefix: netip.MustParsePrefix(fmt.Sprintf("2001:db8:%x:%x::/64", len(s.Files)+1, i+1)),
			}
			data, _ = mrt.AppendUpdate(data, e)
			all = append(all, row{second, e.Peer.ASN, fmt.Sprintf("%d|%s|%s\n", second, e.Prefix, file.Collector)})
		}
		if err := os.WriteFile(file.Location, data, 0o600); err != nil {
			t.Fatal(err)
		}
		s.Files = append(s.Files, file)
	}
	return s, all
}

var errEnough = errors.New("enough")

func collect(t *testing.T, read func(context.Context, rows.Query, func(*rows.Block) error) error, q rows.Query) (got []string) {
	t.Helper()
	var mu sync.Mutex
	q.Layout.Fields, q.TempDir = []string{"timestamp", "prefix", "collector"}, t.TempDir()
	err := read(t.Context(), q, func(b *rows.Block) error {
		mu.Lock()
		defer mu.Unlock()
		for i := range b.Len() {
			if got = append(got, string(b.Rows(i, i+1))); !strings.HasSuffix(got[len(got)-1], b.Collectors[i]+"\n") {
				t.Errorf("%q is marked as from %s", got[len(got)-1], b.Collectors[i])
			}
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

func sorted(all []row, compare func(a, b row) int) (texts []string) {
	for _, r := range slices.SortedStableFunc(slices.Values(all), compare) {
		texts = append(texts, r.text)
	}
	return texts
}

func TestRowsComeAsAStableSortOfAllTheFilesWouldGiveThem(t *testing.T) {
	for seed := range uint64(6) {
		random := rand.New(rand.NewPCG(seed, 1))
		s, all := anyArchive(t, random)
		byTime, limit := sorted(all, func(a, b row) int { return cmp.Compare(a.time, b.time) }), 1+random.IntN(len(all)/4)
		byPeer := sorted(all, func(a, b row) int { return cmp.Compare(b.asn, a.asn) })
		for _, c := range []struct {
			rows.Query
			want []string
		}{
			{rows.Query{}, byTime},
			{rows.Query{Limit: int64(limit)}, byTime[:limit]},
			{rows.Query{OrderBy: "peer_asn", Descending: true}, byPeer},
			{rows.Query{OrderBy: "peer_asn", Descending: true, Limit: 7}, byPeer[:7]},
		} {
			if got := collect(t, s.Ordered, c.Query); !slices.Equal(got, c.want) {
				t.Errorf("seed %d, %+v: got %d rows that are not the %d wanted", seed, c.Query, len(got), len(c.want))
			}
		}
		if got := collect(t, s.Unordered, rows.Query{}); !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(byTime))) {
			t.Errorf("seed %d: unordered, got other rows", seed)
		}
	}
}

func TestAFailedFileIsReportedAndTheRestAreRead(t *testing.T) {
	s, all := anyArchive(t, rand.New(rand.NewPCG(1, 1)))
	s.Files = slices.Insert(s.Files, 3, archive.File{Location: filepath.Join(t.TempDir(), "absent"), Start: s.Files[3].Start})
	got, seen := collect(t, s.Ordered, rows.Query{}), s.Observer.(*observer)
	if len(got) != len(all) || seen.done != len(s.Files) || seen.failed != 1 {
		t.Errorf("got %d of %d rows, from %d files of which %d failed", len(got), len(all), seen.done, seen.failed)
	}
}

func TestReadingKeepsOnlyALittleAheadOfASlowConsumer(t *testing.T) {
	s, _ := anyArchive(t, rand.New(rand.NewPCG(1, 1)))
	file := s.Files[slices.IndexFunc(s.Files, func(f archive.File) bool { info, _ := os.Stat(f.Location); return info.Size() > 0 })]
	s.Files, s.Concurrency = nil, 2
	for range 100 {
		s.Files, file.Start = append(s.Files, file), file.Start.Add(time.Hour)
	}
	err := s.Ordered(t.Context(), rows.Query{TempDir: t.TempDir()}, func(*rows.Block) error {
		time.Sleep(200 * time.Millisecond)
		return errEnough
	})
	if read := s.Observer.(*observer).done; !errors.Is(err, errEnough) || read > 7 {
		t.Errorf("read %d files, and ended in %v", read, err)
	}
}
