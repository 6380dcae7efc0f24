// Package rowstest makes random elements for tests of encoding and sorting rows.
package rowstest

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"strings"
	"testing"

	"monocle/internal/bgp"
)

// Elements returns at least n random elements, the same ones on every call.
// Like a decoder's, they come in runs that share a Serial.
func Elements(n int) []*bgp.Element {
	r := rand.New(rand.NewPCG(1, 2))
	var elements []*bgp.Element
	for len(elements) < n {
		isIPv4 := r.IntN(2) == 0
		e := bgp.Element{
			Time:      (1700000000 + r.Int64N(50)) * 1e6,
			Type:      bgp.Withdraw,
			HasPathID: r.IntN(4) == 0,
			Serial:    uint64(len(elements)),
			Peer:      bgp.Peer{Addr: Addr(r, r.IntN(2) == 0), ASN: randomNumber(r)},
			SubSecond: r.IntN(3) == 0,
		}
		if e.SubSecond {
			fractions := []int64{0, 1, 500000, r.Int64N(1e6)}
			e.Time += fractions[r.IntN(len(fractions))]
		}
		if r.IntN(5) > 0 {
			e.Type = bgp.Announce
			e.Attrs = randomAttrs(r)
			e.NextHop = Addr(r, isIPv4)
		}

		for range 1 + r.IntN(3) {
			addr := Addr(r, isIPv4)
			e.Prefix = netip.PrefixFrom(addr, 1+r.IntN(addr.BitLen())).Masked()
			if e.HasPathID {
				e.PathID = r.Uint32N(2)
			}
			elements = append(elements, e.Clone())
		}
	}
	return elements
}

// Addr returns a random address in which about half of the 16-bit groups are zero.
func Addr(r *rand.Rand, isIPv4 bool) netip.Addr {
	var a [16]byte
	for i := 0; i < len(a); i += 2 {
		if r.IntN(2) == 0 {
			group := r.Uint32() >> (16 + r.IntN(16))
			binary.BigEndian.PutUint16(a[i:], uint16(group))
		}
	}
	if isIPv4 {
		return netip.AddrFrom4([4]byte(a[:]))
	}
	return netip.AddrFrom16(a)
}

// randomNumber returns short numbers as often as long ones.
func randomNumber(r *rand.Rand) uint32 { return r.Uint32() >> r.IntN(33) }

func randomAttrs(r *rand.Rand) *bgp.Attrs {
	var path []bgp.Segment
	for range r.IntN(3) {
		kind := bgp.ASSequence
		if r.IntN(4) == 0 {
			kind = bgp.SegmentType(1 + r.IntN(4))
		}
		asns := []uint32{r.Uint32N(12), randomNumber(r), randomNumber(r)}
		path = append(path, bgp.NewSegment(kind, asns[:1+r.IntN(len(asns))]...))
	}

	b := new(bgp.Builder)
	for _, add := range []func(){
		func() { b.Origin(bgp.Origin(r.IntN(3))) },
		func() { b.Path(path...) },
		func() { b.MED(randomNumber(r)) },
		func() { b.LocalPref(randomNumber(r)) },
		func() { b.AtomicAggregate() },
		func() { b.Aggregator(bgp.Aggregator{ASN: randomNumber(r), Addr: Addr(r, true)}) },
		func() { b.Communities(bgp.Community(randomNumber(r)), bgp.NoExport+bgp.Community(r.IntN(4))) },
		func() { b.ExtendedCommunities(bgp.ExtendedCommunity{byte(r.IntN(4)), 2, 1, 2, 3, 4, 5, 6}) },
		func() { b.LargeCommunities(bgp.LargeCommunity{ASN: randomNumber(r), Data1: 1, Data2: randomNumber(r)}) },
		func() { b.OTC(randomNumber(r)) },
	} {
		if r.IntN(3) > 0 {
			add()
		}
	}

	attrs, err := b.Attrs()
	if err != nil {
		panic(err)
	}
	return attrs
}

// WantText fails the test at the first line in which got differs from want.
func WantText(t *testing.T, got, want []byte) {
	t.Helper()
	if bytes.Equal(got, want) {
		return
	}
	gotLines := strings.Split(string(got), "\n")
	wantLines := strings.Split(string(want), "\n")
	for i := range min(len(gotLines), len(wantLines)) {
		if gotLines[i] != wantLines[i] {
			t.Fatalf("line %d:\n got %q\nwant %q", i+1, gotLines[i], wantLines[i])
		}
	}
	t.Fatalf("got %d lines, want %d", len(gotLines), len(wantLines))
}
