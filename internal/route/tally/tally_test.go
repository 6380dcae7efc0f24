package tally

import (
	"cmp"
	"errors"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"runtime"
	"slices"
	"sync"
	"testing"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/route/filter"
	"monocle/internal/testenv"
)

var start = time.Unix(1_700_000_000, 0)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func ranked[K comparable](counts map[K]int64, compare func(a, b K) int, top int) (list []Count[K]) {
	for key, n := range counts {
		list = append(list, Count[K]{Key: key, Count: n})
	}
	slices.SortFunc(list, func(a, b Count[K]) int {
		return cmp.Or(cmp.Compare(b.Count, a.Count), compare(a.Key, b.Key))
	})
	return list[:min(top, len(list))]
}

func TestEqualsAPlainCount(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	pool := []string{
		"10.0.0.0/8", "10.0.0.0/9", "9.0.0.0/24", "0.0.0.0/0", "::/0", "::ffff:10.0.0.0/104", "2001:db8::/32",
	}
	want := Summary{BucketSecs: 60, Timeline: make([]Bucket, 11)}
	for i := range want.Timeline {
		want.Timeline[i].Timestamp = start.Unix() + int64(60*i)
	}
	origins := map[uint32]int64{}
	prefixes := map[netip.Prefix]int64{}
	peers := map[bgp.Peer]int64{}
	links := map[Link]int64{}

	var batches [4][]bgp.Element
	for serial := range uint64(3000) {
		second := random.IntN(700) // some are past the end
		e := bgp.Element{
			Time:   (start.Unix() + int64(second)) * 1e6,
			Type:   bgp.Withdraw,
			Serial: serial * uint64(random.IntN(2)),
		}
		e.Peer = bgp.Peer{Addr: netip.AddrFrom4([4]byte{192, 0, 2, byte(random.IntN(3))}), ASN: random.Uint32N(3)}
		path := make([]uint32, random.IntN(7))
		for i := range path {
			path[i] = random.Uint32N(8)
		}
		if random.IntN(4) > 0 {
			e.Type = bgp.Announce
			e.Attrs = must(new(bgp.Builder).Path(bgp.Sequence(path...)).Attrs())
		}
		for range 1 + random.IntN(3) {
			e.Prefix = netip.MustParsePrefix(pool[random.IntN(len(pool))])
			batches[serial%4] = append(batches[serial%4], e)
			if e.Peer.ASN == 2 {
				continue
			}
			prefixes[e.Prefix]++
			peers[e.Peer]++
			bucket := &want.Timeline[min(second/60, 10)]
			if e.Type == bgp.Withdraw {
				bucket.Withdrawals++
				want.Withdrawals++
				continue
			}
			bucket.Announcements++
			want.Announcements++
			seen := map[Link]bool{}
			for i, asn := range path {
				if i == len(path)-1 {
					origins[asn]++
					break
				}
				link := Link{ASN1: asn, ASN2: path[i+1]}
				if link.ASN1 != link.ASN2 && !seen[link] {
					seen[link] = true
					links[link]++
				}
			}
		}
	}

	tally := must(New(Options{Start: start, End: start.Add(10 * time.Minute), BucketSecs: 60}))
	f := must(filter.Compile(filter.Spec{PeerASN: []string{"!2"}}, start))
	var wg sync.WaitGroup
	for _, batch := range batches {
		wg.Go(func() {
			worker := tally.NewWorker()
			matcher := f.Matcher()
			for i := range batch {
				if matcher.Match(&batch[i]) {
					worker.Element(&batch[i])
				}
				if i%97 == 0 {
					tally.Add(worker.Flush())
				}
			}
			tally.Add(worker.Flush())
		})
	}
	wg.Wait()

	for _, top := range []int{1, 5, 20, 1000} {
		want.Origins = ranked(origins, cmp.Compare, top)
		want.Prefixes = ranked(prefixes, netip.Prefix.Compare, top)
		want.Peers = ranked(peers, comparePeers, top)
		want.Links = ranked(links, compareLinks, top)
		if got := tally.Summary(top); !reflect.DeepEqual(got, want) {
			t.Errorf("top %d:\n got %v\nwant %v", top, got, want)
		}
	}
	if got := tally.Total(); got != want.Announcements+want.Withdrawals {
		t.Errorf("the total is %d", got)
	}
}

func TestSetsHaveOriginsButNoLinks(t *testing.T) {
	path, _ := must(new(bgp.Builder).Path(
		bgp.Sequence(1, 1, 2),
		bgp.Sequence(2, 3),
		bgp.NewSegment(bgp.ASSet, 4, 5),
		bgp.Sequence(6, 7),
		bgp.NewSegment(bgp.ASSet, 9, 8, 9),
	).Attrs()).Path()
	if got := LinksOf(nil, path); !slices.Equal(got, []Link{{1, 2}, {2, 3}, {6, 7}}) {
		t.Errorf("the links are %v", got)
	}
	if got := OriginsOf(nil, path); !slices.Equal(got, []uint32{8, 9}) {
		t.Errorf("the origins are %v", got)
	}
}

func TestFrequentKeysSurvivePruning(t *testing.T) {
	const limit, rounds = 100, 20_000
	r := newRanking(limit, cmp.Compare[int])
	for i := range rounds {
		if r.approximate != (i > limit) {
			t.Fatalf("after %d keys, approximate is %t", i, r.approximate)
		}
		r.add([]Count[int]{{i, 1}})
		if i >= rounds/2 {
			r.add([]Count[int]{{-1, 1}})
		}
		if len(r.counts) > limit {
			t.Fatalf("%d keys are held", len(r.counts))
		}
	}
	const busy, sum = rounds / 2, rounds * 3 / 2
	if got := r.top(1)[0]; got.Key != -1 || got.Count > busy || got.Count < busy-2*sum/limit {
		t.Errorf("the busiest is %v", got)
	}
}

func TestFullRankingsFitInMemory(t *testing.T) {
	if testenv.Race() {
		t.Skip("too slow under the race detector")
	}
	tally := must(New(Options{Start: start, End: start}))
	for i := range uint32(MaxPrefixes) {
		addr := netip.AddrFrom4([4]byte{byte(i >> 16), byte(i >> 8), byte(i)})
		tally.prefixes.add([]Count[prefixKey]{{keyOf(netip.PrefixFrom(addr, 24)), 1}})
		tally.links.add([]Count[Link]{{Link{1, i % MaxLinks}, 1}})
		tally.origins.add([]Count[uint32]{{i % MaxOrigins, 1}})
		tally.peers.add([]Count[bgp.Peer]{{bgp.Peer{ASN: i % MaxPeers}, 1}})
	}
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	if stats.HeapAlloc > 110<<20 || tally.Summary(1).Approximate {
		t.Errorf("%d MiB are in use; approximate is %t", stats.HeapAlloc>>20, tally.Summary(1).Approximate)
	}
	tally.Add(&Part{counts{Origins: []Count[uint32]{{MaxOrigins, 1}}}})
	if !tally.Summary(1).Approximate {
		t.Error("one origin too many is not flagged")
	}
}

func TestTimelineSteps(t *testing.T) {
	for window, want := range map[time.Duration]int64{
		0:                    1,
		time.Hour:            30,
		24 * time.Hour:       600,
		365 * 24 * time.Hour: 3 * day,
	} {
		if got := must(New(Options{Start: start, End: start.Add(window)})).Summary(1).BucketSecs; got != want {
			t.Errorf("%s: steps of %d, want %d", window, got, want)
		}
	}
	_, err := New(Options{Start: start, End: start.Add(MaxBuckets * time.Second), BucketSecs: 1})
	if e, ok := errors.AsType[*BucketError](err); !ok || e.MinWidth != 2 {
		t.Errorf("one step too many: %v", err)
	}
}
