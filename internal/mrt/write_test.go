package mrt_test

import (
	"bytes"
	"math/rand/v2"
	"net/netip"
	"strings"
	"testing"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
	b "monocle/internal/mrt/mrttest"
)

func randomElements(seed uint64, n int) []*bgp.Element {
	rng := rand.New(rand.NewPCG(seed, 0))
	coin := func() bool { return rng.IntN(2) == 0 }
	numbers := func(n int) (list []uint32) {
		for range n {
			list = append(list, rng.Uint32())
		}
		return list
	}
	addr := func(words int) netip.Addr {
		a, _ := netip.AddrFromSlice(b.U32(numbers(words)...))
		return a
	}
	anyAddr := func() netip.Addr { return addr(1 + 3*rng.IntN(2)) }

	var elements []*bgp.Element
	for i := range n {
		a := anyAddr()
		e := &bgp.Element{
			Time:      int64(b.Time+i) * 1e6,
			Peer:      bgp.Peer{Addr: anyAddr(), ASN: rng.Uint32()},
			Prefix:    netip.PrefixFrom(a, rng.IntN(a.BitLen()+1)).Masked(),
			Multicast: rng.IntN(8) == 0,
			Local:     rng.IntN(8) == 0,
		}
		if coin() {
			e.SubSecond = true
			e.Time += rng.Int64N(1e6)
		}
		if coin() {
			e.HasPathID = true
			e.PathID = rng.Uint32()
		}
		elements = append(elements, e)
		if rng.IntN(4) == 0 {
			e.Type = bgp.Withdraw
			continue
		}
		if rng.IntN(8) > 0 {
			e.NextHop = anyAddr()
		}

		attrs := new(bgp.Builder).Origin(bgp.Origin(rng.IntN(3)))
		pathLength := rng.IntN(6)
		if rng.IntN(50) == 49 {
			pathLength += 300 // more than one segment holds
		}
		attrs.Path(bgp.Sequence(numbers(pathLength)...), bgp.NewSegment(bgp.ASSet, numbers(rng.IntN(3))...))
		if coin() {
			attrs.MED(rng.Uint32N(2))
			attrs.Communities(bgp.Community(rng.Uint32()))
			attrs.Aggregator(bgp.Aggregator{ASN: rng.Uint32(), Addr: addr(1)})
		}
		if coin() {
			attrs.Add(bgp.Attr{Flags: 0xe0, Code: 200, Value: b.U32(numbers(rng.IntN(4))...)})
		}
		e.Attrs, _ = attrs.Attrs()
	}
	return elements
}

func mustAppend(tb testing.TB, dst []byte, e *bgp.Element) []byte {
	tb.Helper()
	dst, err := mrt.AppendUpdate(dst, e)
	if err != nil {
		tb.Fatal(err)
	}
	return dst
}

// routeOnly is describeFull without the kind of record, and without repeated attributes.
func routeOnly(e *bgp.Element) string {
	plain := *e
	plain.Source = bgp.SourceBGP4MP
	seen := map[bgp.AttrCode]bool{}
	var wire []byte
	for attr := range e.Attrs.All() {
		if !seen[attr.Code] && attr.Code != bgp.AttrASPath && attr.Code != bgp.AttrAS4Path {
			seen[attr.Code] = true
			wire = attr.AppendWire(wire)
		}
	}
	plain.Attrs = new(bgp.Attrs)
	if err := plain.Attrs.Reset(wire, true); err != nil {
		return err.Error()
	}
	path, _ := e.Attrs.Path()
	return describeFull(&plain) + " " + path.String()
}

func TestUpdateBytes(t *testing.T) {
	attrs, err := new(bgp.Builder).Origin(bgp.OriginIGP).Path(bgp.Sequence(64496, 64500)).Attrs()
	if err != nil {
		t.Fatal(err)
	}
	got := mustAppend(t, nil, &bgp.Element{
		Time:    b.Time * 1e6,
		Peer:    bgp.Peer{Addr: netip.MustParseAddr(b.PeerAddr), ASN: b.PeerASN},
		Prefix:  netip.MustParsePrefix("198.51.100.0/24"),
		NextHop: netip.MustParseAddr("192.0.2.9"),
		Attrs:   attrs,
	})
	want := b.Record(16, 4, b.Hex("0000fbf0 00000000 0000 0001 c0000201 00000000"), b.UpdateMessage(nil, route, net4))
	if !bytes.Equal(got, want) {
		t.Errorf("\n got %x\nwant %x", got, want)
	}
}

func TestRoundTrip(t *testing.T) {
	var updates []byte
	var wantUpdates, wantRIB []string
	for _, e := range randomElements(4, 2000) {
		updates = mustAppend(t, updates, e)
		wantUpdates = append(wantUpdates, describeFull(e))
		if e.Type == bgp.Announce {
			e.Source = bgp.SourceTableDumpV2
			e.Local = false
			e.SubSecond = false
			e.Time -= e.Time % 1e6
			wantRIB = append(wantRIB, describeFull(e))
		}
	}
	got, _ := read(t, updates, describeFull)
	wantLines(t, got, wantUpdates...)

	var rib bytes.Buffer
	stats, err := mrt.WriteRIB(t.Context(), &rib, bytes.NewReader(updates))
	want := mrt.RIBStats{Entries: int64(len(wantRIB)), Withdrawals: int64(2000 - len(wantRIB))}
	if err != nil || stats != want {
		t.Fatalf("got %+v, %v; want %+v", stats, err, want)
	}
	got, _ = read(t, rib.Bytes(), describeFull)
	wantLines(t, got, wantRIB...)
}

func TestRIBGroupsEqualPrefixes(t *testing.T) {
	other := b.Update(nil, route, b.NLRI("10.0.0.0/8"))
	for _, tc := range []struct {
		updates           []byte
		records, elements int64
	}{
		{updates: nil, records: 1, elements: 0},
		{updates: join(good, good, other, good), records: 4, elements: 4},
		// These are more entries than one record can count.
		{updates: bytes.Repeat(b.Update(nil, nil, bytes.Repeat(net4, 10_000)), 7), records: 3, elements: 70_000},
	} {
		var rib bytes.Buffer
		if _, err := mrt.WriteRIB(t.Context(), &rib, bytes.NewReader(tc.updates)); err != nil {
			t.Fatal(err)
		}
		_, stats := read(t, rib.Bytes(), func(*bgp.Element) string { return "" })
		if stats.Records != tc.records || stats.Elements != tc.elements || !stats.Complete() {
			t.Errorf("got %+v, want %d records and %d elements", stats, tc.records, tc.elements)
		}
	}
}

func TestRIBRefusesDamagedUpdates(t *testing.T) {
	var rib bytes.Buffer
	_, err := mrt.WriteRIB(t.Context(), &rib, bytes.NewReader(join(good, good[:30])))
	if err == nil || !strings.Contains(err.Error(), "incomplete") || rib.Len() > 0 {
		t.Errorf("got %v and %d bytes", err, rib.Len())
	}
}

func TestElementsThatDoNotFitAreRefused(t *testing.T) {
	huge, err := new(bgp.Builder).Communities(make([]bgp.Community, 16380)...).Attrs()
	if err != nil {
		t.Fatal(err)
	}
	for cause, spoil := range map[string]func(*bgp.Element){
		"needs a prefix": func(e *bgp.Element) { e.Prefix = netip.Prefix{} },
		"peer address":   func(e *bgp.Element) { e.Peer = bgp.Peer{} },
		"outside 1970":   func(e *bgp.Element) { e.Time = -1 },
		"do not fit": func(e *bgp.Element) {
			e.Type = bgp.Announce
			e.Attrs = huge
		},
	} {
		e := randomElements(5, 1)[0]
		spoil(e)
		dst, err := mrt.AppendUpdate([]byte("kept"), e)
		if err == nil || !strings.Contains(err.Error(), cause) || string(dst) != "kept" {
			t.Errorf("%s: got %d bytes, %v", cause, len(dst), err)
		}
	}
}
