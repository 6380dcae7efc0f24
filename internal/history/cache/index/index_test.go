package index

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"testing"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
)

type nopWorker struct{}

func (nopWorker) Element(*bgp.Element) {}
func (nopWorker) Flush() int           { return 0 }

// buildIndex shares the elements out among three workers.
func buildIndex(stats mrt.Stats, elements ...*bgp.Element) *Index {
	var b Builder
	workers := []mrt.Worker[int]{Watch(&b, nopWorker{}), Watch(&b, nopWorker{}), Watch(&b, nopWorker{})}
	for i, e := range elements {
		workers[i%len(workers)].Element(e)
	}
	return b.Finish(stats)
}

// randomPrefix has few bits set, so that prefixes often nest.
func randomPrefix(r *rand.Rand) netip.Prefix {
	fill := []byte{0, 0xff}[r.IntN(2)]
	length := []int{4, 16}[r.IntN(2)]
	raw := bytes.Repeat([]byte{fill}, length)
	for range r.IntN(4) {
		raw[r.IntN(len(raw))] ^= 1 << r.IntN(8)
	}
	addr, _ := netip.AddrFromSlice(raw)
	return netip.PrefixFrom(addr, r.IntN(addr.BitLen()+1)).Masked()
}

func TestOverlappingAgreesWithAPlainSearch(t *testing.T) {
	type overlap struct {
		prefix netip.Prefix
		exact  bool
	}
	r := rand.New(rand.NewPCG(1, 2))
	for _, size := range []int{0, 1, 50, 40_000} {
		var elements []*bgp.Element
		for range size {
			elements = append(elements, &bgp.Element{Prefix: randomPrefix(r)})
		}
		s, err := Decode(buildIndex(mrt.Stats{}, elements...).Encode())
		if err != nil {
			t.Fatal(err)
		}
		for range 100 {
			area := randomPrefix(r)
			rough := netip.PrefixFrom(area.Addr(), min(area.Bits(), maxBits))
			want := map[overlap]bool{}
			for _, e := range elements {
				if e.Prefix.Overlaps(rough) {
					known := netip.PrefixFrom(e.Prefix.Addr(), min(e.Prefix.Bits(), maxBits)).Masked()
					want[overlap{prefix: known, exact: known == e.Prefix}] = true
				}
			}
			got := map[overlap]bool{}
			for p, exact := range s.Overlapping(area) {
				got[overlap{prefix: p, exact: exact}] = true
			}
			if !maps.Equal(got, want) {
				t.Fatalf("%d prefixes overlap %s, want %d", len(got), area, len(want))
			}
		}
	}
}

func example(tb testing.TB) *Index {
	tb.Helper()
	segments := []bgp.Segment{bgp.Sequence(64496, 64497), bgp.NewSegment(bgp.ASSet, 64498, 4200000000)}
	attrs, err := new(bgp.Builder).Path(segments...).Attrs()
	if err != nil {
		tb.Fatal(err)
	}
	stats := mrt.Stats{
		Bytes:              1,
		Records:            2,
		Elements:           3,
		SkippedRecords:     4,
		SkippedBytes:       5,
		UnsupportedRecords: 6,
		OtherFamilyRecords: 7,
		RepairedRecords:    8,
		Problems:           []mrt.Problem{{Offset: 9, Cause: "damage"}},
	}
	v4Peer := bgp.Peer{ASN: 64496}
	v6Peer := bgp.Peer{Addr: netip.MustParseAddr("2001:db8::1")}
	return buildIndex(stats,
		&bgp.Element{Time: 20, Prefix: netip.MustParsePrefix("192.0.2.0/24"), Peer: v4Peer, Attrs: attrs},
		&bgp.Element{Time: 10, Prefix: netip.MustParsePrefix("2001:db8::/32"), Peer: v6Peer})
}

func TestAnIndexSurvivesStorage(t *testing.T) {
	want := example(t)
	got, err := Decode(want.Encode())
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Fatalf("got %+v, %v; want %+v", got, err, want)
	}
	if got.First != 10 || got.Last != 20 || len(got.Peers()) != 2 {
		t.Errorf("times and peers: %+v", got)
	}
	type roles struct{ onPath, origin bool }
	for asn, want := range map[uint32]roles{
		1:          {},
		64497:      {onPath: true},
		64498:      {onPath: true, origin: true},
		4200000000: {onPath: true, origin: true},
	} {
		have := roles{onPath: got.OnPath(asn), origin: got.AnyOrigin(func(o uint32) bool { return o == asn })}
		if have != want {
			t.Errorf("AS%d: got %+v, want %+v", asn, have, want)
		}
	}
}

// A counter that is added to mrt.Stats has to be stored too.
func TestEveryCounterIsStored(t *testing.T) {
	counters := 0
	for field := range reflect.TypeFor[mrt.Stats]().Fields() {
		if field.Type.Kind() == reflect.Int64 {
			counters++
		}
	}
	if stored := len(new(Index).numbers()) - 2; stored != counters {
		t.Errorf("%d of %d counters are stored", stored, counters)
	}
}

func TestACutIndexIsRefused(t *testing.T) {
	data := example(t).Encode()
	for n := range data {
		if _, err := Decode(data[:n]); err == nil {
			t.Errorf("%d of %d bytes were accepted", n, len(data))
		}
	}
}

func TestNoIndexIsMadeOfPartOfAFile(t *testing.T) {
	if buildIndex(mrt.Stats{Truncated: true}) != nil {
		t.Error("a truncated file has an index")
	}
	var b Builder
	w := Watch(&b, nopWorker{})
	for i := range uint32(maxPeers + 1) {
		w.Element(&bgp.Element{Prefix: netip.MustParsePrefix("192.0.2.0/24"), Peer: bgp.Peer{ASN: i}})
	}
	if b.Finish(mrt.Stats{}) != nil {
		t.Error("a file with too many peers has an index")
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(example(f).Encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		s, err := Decode(data)
		if err != nil {
			return
		}
		for _, area := range []string{"0.0.0.0/0", "192.0.2.0/25", "::/0", "2001:db8::/64"} {
			_ = maps.Collect(s.Overlapping(netip.MustParsePrefix(area)))
		}
		if again, err := Decode(s.Encode()); err != nil || !reflect.DeepEqual(again, s) {
			t.Errorf("%+v came back as %+v, %v", s, again, err)
		}
	})
}
