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

type idle struct{}

func (idle) Element(*bgp.Element) {}
func (idle) Flush() int           { return 0 }

// summarize shares the elements out among three workers.
func summarize(stats mrt.Stats, elements ...*bgp.Element) *Index {
	var b Builder
	workers := []mrt.Worker[int]{Watch(&b, idle{}), Watch(&b, idle{}), Watch(&b, idle{})}
	for i, e := range elements {
		workers[i%len(workers)].Element(e)
	}
	return b.Finish(stats)
}

// randomPrefix has few bits set, so that prefixes often nest.
func randomPrefix(r *rand.Rand) netip.Prefix {
	raw := bytes.Repeat([]byte{[]byte{0, 0xff}[r.IntN(2)]}, []int{4, 16}[r.IntN(2)])
	for range r.IntN(4) {
		raw[r.IntN(len(raw))] ^= 1 << r.IntN(8)
	}
	addr, _ := netip.AddrFromSlice(raw)
	return netip.PrefixFrom(addr, r.IntN(addr.BitLen()+1)).Masked()
}

func TestOverlappingAgreesWithAPlainSearch(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for _, size := range []int{0, 1, 50, 40_000} {
		var elements []*bgp.Element
		for range size {
			elements = append(elements, &bgp.Element{Prefix: randomPrefix(r)})
		}
		s, err := Decode(summarize(mrt.Stats{}, elements...).Encode())
		if err != nil {
			t.Fatal(err)
		}
		for range 100 {
			area := randomPrefix(r)
			rough := netip.PrefixFrom(area.Addr(), min(area.Bits(), maxBits))
			want := map[[2]any]bool{}
			for _, e := range elements {
				if e.Prefix.Overlaps(rough) {
					known := netip.PrefixFrom(e.Prefix.Addr(), min(e.Prefix.Bits(), maxBits)).Masked()
					want[[2]any{known, known == e.Prefix}] = true
				}
			}
			got := map[[2]any]bool{}
			for p, exact := range s.Overlapping(area) {
				got[[2]any{p, exact}] = true
			}
			if !maps.Equal(got, want) {
				t.Fatalf("%d prefixes overlap %s, want %d", len(got), area, len(want))
			}
		}
	}
}

func example(tb testing.TB) *Index {
	tb.Helper()
	attrs, err := new(bgp.Builder).Path(bgp.Sequence(64496, 64497), bgp.NewSegment(bgp.ASSet, 64498, 4200000000)).Attrs()
	if err != nil {
		tb.Fatal(err)
	}
	stats := mrt.Stats{
		Bytes: 1, Records: 2, Elements: 3, SkippedRecords: 4, SkippedBytes: 5, UnsupportedRecords: 6,
		OtherFamilyRecords: 7, RepairedRecords: 8, Problems: []mrt.Problem{{Offset: 9, Cause: "damage"}},
	}
	return summarize(stats,
		&bgp.Element{Time: 20, Prefix: netip.MustParsePrefix("192.0.2.0/24"), Peer: bgp.Peer{ASN: 64496}, Attrs: attrs},
		&bgp.Element{Time: 10, Prefix: netip.MustParsePrefix("2001:db8::/32"), Peer: bgp.Peer{Addr: netip.MustParseAddr("2001:db8::1")}})
}

func TestASummarySurvivesStorage(t *testing.T) {
	want := example(t)
	got, err := Decode(want.Encode())
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Fatalf("got %+v, %v; want %+v", got, err, want)
	}
	if got.First != 10 || got.Last != 20 || len(got.Peers()) != 2 {
		t.Errorf("times and peers: %+v", got)
	}
	for asn, want := range map[uint32][2]bool{64497: {true, false}, 64498: {true, true}, 4200000000: {true, true}, 1: {}} {
		if have := [2]bool{got.OnPath(asn), got.AnyOrigin(func(o uint32) bool { return o == asn })}; have != want {
			t.Errorf("AS%d: on a path, an origin = %v", asn, have)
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

func TestACutSummaryIsRefused(t *testing.T) {
	data := example(t).Encode()
	for n := range data {
		if _, err := Decode(data[:n]); err == nil {
			t.Errorf("%d of %d bytes were accepted", n, len(data))
		}
	}
}

func TestNoSummaryIsMadeOfPartOfAFile(t *testing.T) {
	if summarize(mrt.Stats{Truncated: true}) != nil {
		t.Error("a truncated file has a summary")
	}
	var b Builder
	w := Watch(&b, idle{})
	for i := range uint32(maxPeers + 1) {
		w.Element(&bgp.Element{Prefix: netip.MustParsePrefix("192.0.2.0/24"), Peer: bgp.Peer{ASN: i}})
	}
	if b.Finish(mrt.Stats{}) != nil {
		t.Error("a file with too many peers has a summary")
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
