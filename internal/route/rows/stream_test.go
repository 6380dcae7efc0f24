package rows

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
	"monocle/internal/route/filter"
)

func compile(spec filter.Spec) *filter.Filter { return must(filter.Compile(spec, time.Time{})) }

func TestEveryFormatGivesTheSameFilteredRows(t *testing.T) {
	elements := anyElements(6000)
	data := encode(Layout{Format: MRT}, elements)
	matching := slices.DeleteFunc(elements, func(e *bgp.Element) bool { return !e.Attrs.AtomicAggregate() || e.Prefix.Addr().Is4() })
	for _, format := range allFormats {
		l := Layout{Format: format}
		got := output(t, data, Query{Layout: l, Filter: compile(filter.Spec{IPVersion: 6, Atomic: new(true)})})
		wantText(t, append(l.Header(), got...), encode(l, matching))
	}
}

func TestProgressAndTheKindOfFileShowWithoutMatches(t *testing.T) {
	updates := encode(Layout{Format: MRT}, anyElements(6000))
	var rib bytes.Buffer
	must(mrt.WriteRIB(t.Context(), &rib, bytes.NewReader(updates)))
	for isRIB, data := range map[bool][]byte{false: updates, true: rib.Bytes()} {
		for _, orderBy := range []string{"", "prefix"} {
			var progress []int64
			var last Block
			q := Query{Filter: compile(filter.Spec{Prefix: []string{"!*"}}), OrderBy: orderBy}
			must(Stream(t.Context(), bytes.NewReader(data), q, func(b *Block, stats mrt.Stats) error {
				progress, last = append(progress, stats.Elements), *b
				return nil
			}))
			if len(slices.Compact(progress)) < 2 || last.FromRIB != isRIB || last.Len() != 0 {
				t.Errorf("RIB %v, order %q: progress %v, last block %+v", isRIB, orderBy, progress, last)
			}
		}
	}
}

func TestElementTooLargeForMRTIsAnError(t *testing.T) {
	e := example()[0]
	e.Attrs = must(new(bgp.Builder).Communities(make([]bgp.Community, 16380)...).Attrs())
	var b Block
	if err := must(NewEncoder(Layout{Format: MRT})).Append(&b, e); err == nil || b.Len() != 0 {
		t.Errorf("got %v and %d rows", err, b.Len())
	}
}

func hops(e *bgp.Element) (asns []uint32) {
	path, _ := e.Attrs.Path()
	for segment := range path.Segments() {
		for i := range segment.Len() {
			asns = append(asns, segment.At(i))
		}
	}
	return asns
}

func TestSortingIsStableInMemoryAndOnDisk(t *testing.T) {
	elements := anyElements(2500)
	data := encode(Layout{Format: MRT}, elements)
	for name, compare := range map[string]func(a, b *bgp.Element) int{
		"timestamp": func(a, b *bgp.Element) int { return cmp.Compare(a.Time, b.Time) },
		"prefix":    func(a, b *bgp.Element) int { return a.Prefix.Compare(b.Prefix) },
		"peer_ip":   func(a, b *bgp.Element) int { return a.Peer.Addr.Compare(b.Peer.Addr) },
		"peer_asn":  func(a, b *bgp.Element) int { return cmp.Compare(a.Peer.ASN, b.Peer.ASN) },
		"as_path":   func(a, b *bgp.Element) int { return slices.Compare(hops(a), hops(b)) },
		"next_hop":  func(a, b *bgp.Element) int { return a.NextHop.Compare(b.NextHop) },
	} {
		for _, sign := range []int{1, -1} {
			want := slices.Clone(elements)
			slices.SortStableFunc(want, func(a, b *bgp.Element) int { return sign * compare(a, b) })
			for _, memory := range []int{sortMemory, 20_000, 200} {
				q := Query{OrderBy: name, Descending: sign < 0, TempDir: t.TempDir()}
				var got []byte
				var times []int64
				must(stream(t.Context(), bytes.NewReader(data), q, memory, func(b *Block, _ mrt.Stats) error {
					got, times = append(got, b.Data...), append(times, b.Times...)
					return nil
				}))
				wantText(t, got, encode(Layout{}, want))
				if !slices.EqualFunc(times, want, func(time int64, e *bgp.Element) bool { return time == e.Time }) {
					t.Errorf("%s: the times are not those of the rows", name)
				}
				if left := must(os.ReadDir(q.TempDir)); len(left) > 0 {
					t.Errorf("left behind: %v", left)
				}
			}
		}
	}
}

func TestSortingStopsWhenItCannotGoOn(t *testing.T) {
	data := encode(Layout{Format: MRT}, anyElements(8000))
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	blocks := 0
	cancelAtFirstRow := func(b *Block, _ mrt.Stats) error {
		if b.Len() > 0 {
			blocks++
			cancel()
		}
		return nil
	}
	q := Query{OrderBy: "prefix", TempDir: filepath.Join(os.DevNull, "impossible")}
	if _, err := stream(ctx, bytes.NewReader(data), q, 50_000, cancelAtFirstRow); !errors.Is(err, ErrSpill) {
		t.Errorf("with no place to spill: got %v", err)
	}
	q.TempDir = t.TempDir()
	if _, err := stream(ctx, bytes.NewReader(data), q, 50_000, cancelAtFirstRow); !errors.Is(err, context.Canceled) || blocks != 1 {
		t.Errorf("got %v after %d blocks", err, blocks)
	}
}

func BenchmarkStream(b *testing.B) {
	queries := map[string]Query{
		"psv": {}, "json": {Layout: Layout{Format: JSONLine}}, "bgpdump": {Layout: Layout{Format: BGPDump}},
		"sorted": {OrderBy: "prefix"},
		"origin": {Filter: compile(filter.Spec{OriginASN: []string{"13335"}})},
		"prefix": {Filter: compile(filter.Spec{Prefix: []string{"1.1.1.0/24"}})},
		"sub":    {Filter: compile(filter.Spec{Prefix: []string{"1.1.0.0/16"}, IncludeSub: true})},
		"hop":    {Filter: compile(filter.Spec{ASPath: []string{"_13335_"}})},
		"regexp": {Filter: compile(filter.Spec{ASPath: []string{"_(174|3356)_13335$"}})},
	}
	for name, file := range map[string]string{"rib": "rv-jinx-rib.20140530.2200.bz2", "updates": "ris-rrc01-updates.20241001.0055.gz"} {
		data := public(b, file)
		for label, q := range queries {
			b.Run(name+"/"+label, func(b *testing.B) {
				b.ReportAllocs()
				var elements int64
				for b.Loop() {
					elements += must(Stream(b.Context(), bytes.NewReader(data), q, func(*Block, mrt.Stats) error { return nil })).Elements
				}
				b.ReportMetric(float64(b.Elapsed())/float64(elements), "ns/element")
			})
		}
	}
}
