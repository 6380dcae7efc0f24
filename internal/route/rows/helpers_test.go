package rows

import (
	"bytes"
	"io"
	"math/rand/v2"
	"net/netip"
	"os"
	"strings"
	"testing"

	"monocle/internal/bgp"
	"monocle/internal/fetch/decompress"
	"monocle/internal/mrt"
	"monocle/internal/testenv"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// public returns a public file, decompressed as far as it goes.
func public(tb testing.TB, name string) []byte {
	tb.Helper()
	file := must(os.Open(testenv.Data(tb, "mrt/"+name)))
	defer file.Close()
	r := must(decompress.NewReader(tb.Context(), file))
	defer r.Close()
	data, err := io.ReadAll(r)
	if err != nil && !strings.Contains(name, "truncated") {
		tb.Fatal(err)
	}
	return data
}

func anyNumber(r *rand.Rand) uint32 { return r.Uint32() >> r.IntN(33) }

// anyAddr has many zero groups.
func anyAddr(r *rand.Rand, v4 bool) netip.Addr {
	var a [16]byte
	for i := 0; i < len(a); i += 2 {
		if r.IntN(2) == 0 {
			n := r.Uint32() >> (16 + r.IntN(16))
			a[i], a[i+1] = byte(n>>8), byte(n)
		}
	}
	if v4 {
		return netip.AddrFrom4([4]byte(a[:]))
	}
	return netip.AddrFrom16(a)
}

func anyAttrs(r *rand.Rand) *bgp.Attrs {
	var path []bgp.Segment
	for range r.IntN(3) {
		kind := bgp.ASSequence
		if r.IntN(4) == 0 {
			kind = bgp.SegmentType(1 + r.IntN(4))
		}
		path = append(path, bgp.NewSegment(kind, []uint32{r.Uint32N(12), anyNumber(r), anyNumber(r)}[:1+r.IntN(3)]...))
	}
	b := new(bgp.Builder)
	for _, add := range []func(){
		func() { b.Origin(bgp.Origin(r.IntN(3))) },
		func() { b.Path(path...) },
		func() { b.MED(anyNumber(r)) },
		func() { b.LocalPref(anyNumber(r)) },
		func() { b.AtomicAggregate() },
		func() { b.Aggregator(bgp.Aggregator{ASN: anyNumber(r), Addr: anyAddr(r, true)}) },
		func() { b.Communities(bgp.Community(anyNumber(r)), bgp.NoExport+bgp.Community(r.IntN(4))) },
		func() { b.ExtendedCommunities(bgp.ExtendedCommunity{byte(r.IntN(4)), 2, 1, 2, 3, 4, 5, 6}) },
		func() { b.LargeCommunities(bgp.LargeCommunity{ASN: anyNumber(r), Data1: 1, Data2: anyNumber(r)}) },
		func() { b.OTC(anyNumber(r)) },
	} {
		if r.IntN(3) > 0 {
			add()
		}
	}
	return must(b.Attrs())
}

// anyElements come in runs with one Serial, as from a decoder.
func anyElements(n int) (list []*bgp.Element) {
	r := rand.New(rand.NewPCG(1, 2))
	for len(list) < n {
		v4 := r.IntN(2) == 0
		e := bgp.Element{
			Time: (1700000000 + r.Int64N(50)) * 1e6, Type: bgp.Withdraw, HasPathID: r.IntN(4) == 0, Serial: uint64(len(list)),
			Peer: bgp.Peer{Addr: anyAddr(r, r.IntN(2) == 0), ASN: anyNumber(r)},
		}
		if e.SubSecond = r.IntN(3) == 0; e.SubSecond {
			e.Time += []int64{0, 1, 500000, r.Int64N(1e6)}[r.IntN(4)]
		}
		if r.IntN(5) > 0 {
			e.Type, e.Attrs, e.NextHop = bgp.Announce, anyAttrs(r), anyAddr(r, v4)
		}
		for range 1 + r.IntN(3) {
			addr := anyAddr(r, v4)
			e.Prefix = must(addr.Prefix(1 + r.IntN(addr.BitLen())))
			if e.HasPathID {
				e.PathID = r.Uint32N(2)
			}
			list = append(list, e.Clone())
		}
	}
	return list
}

func encode(l Layout, elements []*bgp.Element) []byte {
	enc, b := must(NewEncoder(l)), new(Block)
	for _, e := range elements {
		if err := enc.Append(b, e); err != nil {
			panic(err)
		}
	}
	return append(l.Header(), b.Data...)
}

// output returns all that Stream emits.
func output(t *testing.T, data []byte, q Query) []byte {
	t.Helper()
	var out []byte
	_, err := Stream(t.Context(), bytes.NewReader(data), q, func(b *Block, _ mrt.Stats) error {
		out = append(out, b.Rows(0, b.Len())...)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return out
}

func wantText(t *testing.T, got, want []byte) {
	t.Helper()
	if bytes.Equal(got, want) {
		return
	}
	gotLines, wantLines := strings.Split(string(got), "\n"), strings.Split(string(want), "\n")
	for i := range min(len(gotLines), len(wantLines)) {
		if gotLines[i] != wantLines[i] {
			t.Fatalf("line %d:\n got %q\nwant %q", i+1, gotLines[i], wantLines[i])
		}
	}
	t.Fatalf("got %d lines, want %d", len(gotLines), len(wantLines))
}
