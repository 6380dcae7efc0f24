package rowsort

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/fetch/decompress"
	"monocle/internal/mrt"
	"monocle/internal/route/filter"
	"monocle/internal/route/rows"
	"monocle/internal/route/rows/rowstest"
	"monocle/internal/testenv"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func encode(format rows.Format, elements []*bgp.Element) []byte {
	enc := must(rows.NewEncoder(rows.Layout{Format: format}))
	var b rows.Block
	for _, e := range elements {
		if err := enc.Append(&b, e); err != nil {
			panic(err)
		}
	}
	return b.Data
}

func pathASNs(e *bgp.Element) []uint32 {
	var asns []uint32
	path, _ := e.Attrs.Path()
	for segment := range path.Segments() {
		for i := range segment.Len() {
			asns = append(asns, segment.At(i))
		}
	}
	return asns
}

func TestSortingIsStableInMemoryAndOnDisk(t *testing.T) {
	elements := rowstest.Elements(2500)
	data := encode(rows.MRT, elements)
	for name, compare := range map[string]func(a, b *bgp.Element) int{
		"timestamp": func(a, b *bgp.Element) int { return cmp.Compare(a.Time, b.Time) },
		"prefix":    func(a, b *bgp.Element) int { return a.Prefix.Compare(b.Prefix) },
		"peer_ip":   func(a, b *bgp.Element) int { return a.Peer.Addr.Compare(b.Peer.Addr) },
		"peer_asn":  func(a, b *bgp.Element) int { return cmp.Compare(a.Peer.ASN, b.Peer.ASN) },
		"as_path":   func(a, b *bgp.Element) int { return slices.Compare(pathASNs(a), pathASNs(b)) },
		"next_hop":  func(a, b *bgp.Element) int { return a.NextHop.Compare(b.NextHop) },
	} {
		for _, sign := range []int{1, -1} {
			want := slices.Clone(elements)
			slices.SortStableFunc(want, func(a, b *bgp.Element) int { return sign * compare(a, b) })
			for _, memory := range []int{defaultMemory, 20_000, 200} {
				q := rows.Query{OrderBy: name, Descending: sign < 0, TempDir: t.TempDir()}
				checkSort(t, data, q, memory, want)
			}
		}
	}
}

func checkSort(t *testing.T, data []byte, q rows.Query, memory int, want []*bgp.Element) {
	t.Helper()
	var text []byte
	var times []int64
	must(scanSorted(t.Context(), rows.Scan, bytes.NewReader(data), q, memory, func(b *rows.Block, _ mrt.Stats) error {
		text = append(text, b.Data...)
		times = append(times, b.Times...)
		return nil
	}))

	rowstest.WantText(t, text, encode(rows.PSV, want))
	if !slices.EqualFunc(times, want, func(time int64, e *bgp.Element) bool { return time == e.Time }) {
		t.Errorf("%s: the times are not those of the rows", q.OrderBy)
	}
	if left := must(os.ReadDir(q.TempDir)); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

func TestSortingStopsOnSpillErrorAndOnCancel(t *testing.T) {
	data := encode(rows.MRT, rowstest.Elements(8000))
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	blocks := 0
	cancelAtFirstRow := func(b *rows.Block, _ mrt.Stats) error {
		if b.Len() > 0 {
			blocks++
			cancel()
		}
		return nil
	}

	q := rows.Query{OrderBy: "prefix", TempDir: filepath.Join(os.DevNull, "impossible")}
	_, err := scanSorted(ctx, rows.Scan, bytes.NewReader(data), q, 50_000, cancelAtFirstRow)
	if !errors.Is(err, ErrSpill) {
		t.Errorf("with no place to spill: got %v", err)
	}

	q.TempDir = t.TempDir()
	_, err = scanSorted(ctx, rows.Scan, bytes.NewReader(data), q, 50_000, cancelAtFirstRow)
	if !errors.Is(err, context.Canceled) || blocks != 1 {
		t.Errorf("got %v after %d blocks", err, blocks)
	}
}

func TestScanReportsProgressAndFileKindWithoutMatches(t *testing.T) {
	updates := encode(rows.MRT, rowstest.Elements(6000))
	var rib bytes.Buffer
	must(mrt.WriteRIB(t.Context(), &rib, bytes.NewReader(updates)))
	matchNothing := must(filter.Compile(filter.Spec{Prefix: []string{"!*"}}, time.Time{}))

	for isRIB, data := range map[bool][]byte{false: updates, true: rib.Bytes()} {
		for _, orderBy := range []string{"", "prefix"} {
			var progress []int64
			var last rows.Block
			q := rows.Query{Filter: matchNothing, OrderBy: orderBy}
			must(Scan(t.Context(), bytes.NewReader(data), q, func(b *rows.Block, stats mrt.Stats) error {
				progress = append(progress, stats.Elements)
				last = *b
				return nil
			}))
			if len(slices.Compact(progress)) < 2 || last.FromRIB != isRIB || last.Len() != 0 {
				t.Errorf("RIB %v, order %q: progress %v, last block %+v", isRIB, orderBy, progress, last)
			}
		}
	}
}

func BenchmarkScan(b *testing.B) {
	discard := func(*rows.Block, mrt.Stats) error { return nil }
	for name, file := range map[string]string{
		"rib":     "rv-jinx-rib.20140530.2200.bz2",
		"updates": "ris-rrc01-updates.20241001.0055.gz",
	} {
		b.Run(name, func(b *testing.B) {
			compressed := must(os.ReadFile(testenv.Data(b, "mrt/"+file)))
			r := must(decompress.NewReader(b.Context(), bytes.NewReader(compressed)))
			defer r.Close()
			data := must(io.ReadAll(r))

			b.ReportAllocs()
			q := rows.Query{OrderBy: "prefix"}
			var elements int64
			for b.Loop() {
				elements += must(Scan(b.Context(), bytes.NewReader(data), q, discard)).Elements
			}
			b.ReportMetric(float64(b.Elapsed())/float64(elements), "ns/element")
		})
	}
}
