package mrt_test

import (
	"bytes"
	"fmt"
	"io"
	"strings"
	"testing"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
	b "monocle/internal/mrt/mrttest"
)

var (
	route    = b.Route(64496, 64500)
	path     = b.Attr(2, b.Segment4(2, 64496, 64500))
	path2    = b.Attr(2, b.Segment2(2, 64496, 64500))
	net4     = b.NLRI("198.51.100.0/24")
	net6     = b.NLRI("2001:db8:1::/48")
	hop6     = b.Addr("2001:db8::9")
	peers    = b.PeerTable("192.0.2.1", "2001:db8::2")
	good     = b.Update(nil, route, net4)
	vpnRoute = b.MPReach(1, 128, make([]byte, 12), b.Hex("70 000101 0000fde800000001 c63364"))
)

const (
	goodLine = "A 198.51.100.0/24 via 192.0.2.9 [64496 64500]"
	from0    = " from 192.0.2.1 AS64496"
	from1    = " from 2001:db8::2 AS64497"
)

func tableEntry(addr string, bits byte, peer string, attrs []byte) []byte {
	return join(b.Addr(addr), []byte{bits, 1}, b.U32(b.Time-60), b.Addr(peer), b.U16(64496), b.Counted(attrs))
}

// understateLength takes n from the length in a record's header.
func understateLength(record []byte, n int) []byte {
	return join(record[:8], b.U32(uint32(len(record)-12-n)), record[12:])
}

var soundInputs = []struct {
	name     string
	data     []byte
	want     []string
	repaired int64
}{
	{name: "empty input"},
	{
		name: "withdrawals come first, and each list has its own next hop",
		data: b.Update(
			b.NLRI("10.0.0.0/8"),
			join(b.MPReach(2, 1, hop6, net6), route, b.MPUnreach(2, 1, b.NLRI("2001:db8:2::/47"))),
			net4,
		),
		want: []string{
			"W 10.0.0.0/8",
			"W 2001:db8:2::/47",
			goodLine,
			"A 2001:db8:1::/48 via 2001:db8::9 [64496 64500]",
		},
	},
	{
		name: "a 32-byte next hop gives its global address",
		data: b.Update(nil, b.MPReach(2, 1, join(hop6, b.Addr("fe80::1")), net6), nil),
		want: []string{"A 2001:db8:1::/48 via 2001:db8::9"},
	},
	{
		name: "IPv4 prefix with an IPv6 next hop",
		data: b.Update(nil, b.MPReach(1, 1, hop6, net4), nil),
		want: []string{"A 198.51.100.0/24 via 2001:db8::9"},
	},
	{
		name: "multicast",
		data: join(b.Update(nil, b.MPUnreach(1, 2, net4), nil), good),
		want: []string{"W 198.51.100.0/24 multicast", goodLine},
	},
	{
		name: "host bits are masked, and the default route is a route",
		data: b.Update(
			b.NLRI("0.0.0.0/0", "198.51.101.0/23", "192.0.2.1/32"),
			b.MPUnreach(2, 1, b.NLRI("2001:dbf::/29", "::/0", "::1/128")),
			nil,
		),
		want: []string{"W 0.0.0.0/0", "W 198.51.100.0/23", "W 192.0.2.1/32", "W 2001:db8::/29", "W ::/0", "W ::1/128"},
	},
	{
		name: "an empty path keeps its route",
		data: b.Update(nil, b.Attr(2), net4),
		want: []string{"A 198.51.100.0/24 []"},
	},
	{
		name: "a MED is not left over from the route before",
		data: join(b.Update(nil, b.Attr(4, b.U32(7)), net4), b.Update(nil, b.Attr(4, b.U32(0)), net4), good),
		want: []string{"A 198.51.100.0/24 med 7", "A 198.51.100.0/24 med 0", goodLine},
	},
	{
		name: "paths of the size that the subtype does not state",
		data: join(b.Update(nil, path2, net4), b.Record(16, 1, b.Session(false), b.UpdateMessage(nil, route, net4))),
		want: []string{"A 198.51.100.0/24 [64496 64500]", goodLine},
	},
	{
		name: "messages and records without routes are no loss",
		data: join(
			b.Update(nil, nil, nil),                                              // End-of-RIB for IPv4
			b.Update(nil, b.MPUnreach(2, 1, nil), nil),                           // for IPv6
			b.Update(nil, b.MPUnreach(1, 128, nil), nil),                         // for a VPN
			b.Record(16, 4, b.Session(true), b.Message(4)),                       // KEEPALIVE
			b.Record(16, 5, b.Session(true), b.U16(6, 1)),                        // a state change
			b.Record(16, 0, b.U16(64496, 64511, 1, 2)),                           // one without addresses
			b.Record(16, 1, b.U16(64496, 64511), b.Message(1, make([]byte, 10))), // OPEN without addresses
			b.Record(11, 0, make([]byte, 40)),                                    // OSPFv2
			b.Record(32, 0, make([]byte, 9)),                                     // IS-IS
			b.Record(13, 7, make([]byte, 14)),                                    // GEO_PEER_TABLE
			b.Record(5, 7, make([]byte, 12)),                                     // MRTd's KEEPALIVE
		),
	},
	{
		name: "ADD-PATH and local subtypes",
		data: join(
			b.Record(16, 9, b.Session(true),
				b.UpdateMessage(join(b.U32(0), net4), b.MPReach(2, 1, hop6, join(b.U32(1<<31), net6)), nil)),
			b.Record(16, 8, b.Session(false), b.UpdateMessage(nil, path2, join(b.U32(5), net4))),
			b.Record(16, 6, b.Session(false), b.UpdateMessage(net4, nil, nil)),
			b.Record(16, 11, b.Session(true), b.UpdateMessage(join(b.U32(6), net4), nil, nil)),
			good,
		),
		want: []string{
			"W 198.51.100.0/24 id 0",
			"A 2001:db8:1::/48 id 2147483648 via 2001:db8::9",
			"A 198.51.100.0/24 id 5 [64496 64500]",
			"W 198.51.100.0/24 local",
			"W 198.51.100.0/24 id 6 local",
			goodLine,
		},
	},
	{
		name: "path IDs under a plain subtype are not default routes",
		data: join(
			b.Update(join(b.U32(2), net4), nil, nil),
			b.Update(join(b.U32(1), b.NLRI("10.0.0.0/24")), nil, nil),
		),
		want:     []string{"W 198.51.100.0/24 id 2", "W 10.0.0.0/24 id 1"},
		repaired: 2,
	},
	{
		name: "MRTd update",
		data: b.Record(5, 1,
			b.U16(64496), b.Addr("192.0.2.1"),
			b.U16(64511), b.Addr("192.0.2.2"),
			b.Counted(b.NLRI("10.0.0.0/8")), b.Counted(path2), net4,
		),
		want: []string{"W 10.0.0.0/8", "A 198.51.100.0/24 [64496 64500]"},
	},
	{
		name: "RIB next hops in the short, full and classic forms",
		data: join(
			peers,
			b.RIB(4, 0, net6,
				b.Entry(0, b.Attr(14, []byte{16}, hop6)),
				b.Entry(1, b.MPReach(2, 1, hop6, net6)),
				b.Entry(1, b.Attr(3, make([]byte, 4)), b.Attr(14, []byte{32}, hop6, b.Addr("fe80::1"))),
				b.Entry(0),
			),
			b.RIB(2, 1, net4, b.Entry(0, route), b.Entry(0, b.Attr(14, []byte{16}, hop6))),
			b.RIB(2, 2, net4),
		),
		want: []string{
			"B 2001:db8:1::/48" + from0 + " via 2001:db8::9",
			"B 2001:db8:1::/48" + from1 + " via 2001:db8::9",
			"B 2001:db8:1::/48" + from1 + " via 2001:db8::9",
			"B 2001:db8:1::/48" + from0,
			"B 198.51.100.0/24" + from0 + " via 192.0.2.9 [64496 64500]",
			"B 198.51.100.0/24" + from0 + " via 2001:db8::9",
		},
	},
	{
		name: "multicast, generic and ADD-PATH RIBs keep what they say",
		data: join(
			peers,
			b.RIB(3, 0, net4, b.Entry(0)),
			b.RIB(6, 1, join(b.Hex("0002 01"), net6), b.Entry(0)),
			b.RIB(8, 2, net4, join(b.U16(1), b.U32(b.Time, 77), b.Counted(path))),
			b.RIB(11, 3, net6, join(b.U16(0), b.U32(b.Time, 78), b.Counted())),
			b.RIB(12, 4, join(b.Hex("0001 01"), net4), join(b.U16(0), b.U32(b.Time, 79), b.Counted())),
		),
		want: []string{
			"B 198.51.100.0/24" + from0 + " multicast",
			"B 2001:db8:1::/48" + from0,
			"B 198.51.100.0/24" + from1 + " id 77 [64496 64500]",
			"B 2001:db8:1::/48" + from0 + " id 78 multicast",
			"B 198.51.100.0/24" + from0 + " id 79",
		},
	},
	{
		name: "RIB entries under the wrong subtype",
		data: join(
			peers,
			b.RIB(2, 0, net4, join(b.U16(1), b.U32(b.Time, 77), b.Counted(path))),
			b.RIB(8, 1, net4, b.Entry(0, path)),
		),
		want: []string{
			"B 198.51.100.0/24" + from1 + " id 77 [64496 64500]",
			"B 198.51.100.0/24" + from0 + " [64496 64500]",
		},
		repaired: 2,
	},
	{
		name: "joined dumps each use their own peer table",
		data: join(peers, b.RIB(2, 0, net4, b.Entry(0)), b.PeerTable("192.0.2.77"), b.RIB(2, 0, net4, b.Entry(0))),
		want: []string{"B 198.51.100.0/24" + from0, "B 198.51.100.0/24 from 192.0.2.77 AS64496"},
	},
	{
		name: "TABLE_DUMP",
		data: join(
			b.Record(12, 1, b.U32(0), tableEntry("198.51.100.0", 24, "192.0.2.1", path2)),
			b.Record(12, 2, b.U32(1), tableEntry("2001:db8:1::", 48, "2001:db8::2", b.MPReach(2, 1, hop6, nil))),
		),
		want: []string{
			"B 198.51.100.0/24" + from0 + " [64496 64500]",
			"B 2001:db8:1::/48 from 2001:db8::2 AS64496 via 2001:db8::9",
		},
	},
	{
		name: "TABLE_DUMP with many entries and a length stated short",
		data: join(
			understateLength(b.Record(12, 1, b.U32(0),
				tableEntry("10.0.0.0", 8, "192.0.2.1", path2),
				tableEntry("10.1.0.0", 16, "192.0.2.1", path2),
			), 4),
			good,
		),
		want: []string{
			"B 10.0.0.0/8" + from0 + " [64496 64500]",
			"B 10.1.0.0/16" + from0 + " [64496 64500]",
			goodLine,
		},
		repaired: 1,
	},
	{
		name: "BGP4MP_ENTRY",
		data: b.Record(16, 2,
			b.U16(64511, 64496, 0, 1), b.Addr("192.0.2.254"), b.Addr("192.0.2.1"),
			b.U16(0, 1), b.U32(b.Time),
			b.Hex("0002 01 10"), hop6, net6, b.Counted(path2),
		),
		want: []string{"B 2001:db8:1::/48" + from0 + " via 2001:db8::9 [64496 64500]"},
	},
}

func TestSoundInput(t *testing.T) {
	for _, tc := range soundInputs {
		t.Run(tc.name, func(t *testing.T) {
			got, stats := read(t, tc.data, describeBrief)
			wantLines(t, got, tc.want...)
			if !stats.Complete() || stats.RepairedRecords != tc.repaired {
				t.Errorf("got %+v, want no loss and %d repairs", stats, tc.repaired)
			}
		})
	}
}

func TestUnsupportedRoutesCountAsLoss(t *testing.T) {
	for cause, record := range map[string][]byte{
		"SAFI 4":              b.RIB(6, 0, b.Hex("0001 04 30 000101 c63364"), b.Entry(0)),
		"type 99, subtype 1":  b.Record(99, 1, net4),
		"type 16, subtype 3":  b.Record(16, 3, make([]byte, 8)),
		"type 13, subtype 13": b.Record(13, 13, make([]byte, 8)),
		"type 9, subtype 1":   b.Record(9, 1, make([]byte, 40)),
	} {
		got, stats := read(t, join(good, record, good), describeBrief)
		wantLines(t, got, goodLine, goodLine)
		wantProblem(t, stats, len(good), cause)
		if stats.UnsupportedRecords != 1 || stats.SkippedRecords != 0 {
			t.Errorf("%s: got %+v", cause, stats)
		}
	}
}

func TestPlainRoutesBesideVPNRoutesAreKept(t *testing.T) {
	got, stats := read(t, b.Update(nil, join(route, vpnRoute), net4), describeBrief)
	wantLines(t, got, goodLine)
	if stats.OtherFamilyRecords != 1 || !stats.Complete() {
		t.Errorf("got %+v", stats)
	}
}

// One read at a time, the second record takes the first one's place in the buffer.
func TestRIBAttributesAreNotRememberedAcrossBuffers(t *testing.T) {
	withAttr := func(code byte) io.Reader {
		return bytes.NewReader(b.RIB(2, 0, net4, b.Entry(0, b.Attr(code, b.U32(7)))))
	}
	got, _, err := scanLines(t, io.MultiReader(bytes.NewReader(peers), withAttr(4), withAttr(5)), 1, describeBrief)
	if err != nil {
		t.Fatal(err)
	}
	wantLines(t, got, "B 198.51.100.0/24"+from0+" med 7", "B 198.51.100.0/24"+from0)
}

func TestExtendedMessage(t *testing.T) {
	got, stats := read(t, b.Update(nil, route, bytes.Repeat(net4, 16000)), describeBrief)
	if len(got) != 16000 || got[15999] != goodLine || !stats.Complete() {
		t.Errorf("got %d elements, %+v", len(got), stats)
	}
}

func TestTimeAndSource(t *testing.T) {
	data := join(b.Record(17, 4, b.U32(42), good[12:]), good, peers, b.RIB(2, 0, net4, b.Entry(0)))
	got, _ := read(t, data, func(e *bgp.Element) string { return fmt.Sprint(e.Time, e.SubSecond, e.Source, e.Peer) })
	wantLines(t, got,
		"1700000000000042 true 0 {192.0.2.1 64496}",
		"1700000000000000 false 0 {192.0.2.1 64496}",
		"1700000000000000 false 3 {192.0.2.1 64496}")
}

type stateLister struct{ lister }

func (l *stateLister) StateChange(c bgp.StateChange) { l.lines = append(l.lines, fmt.Sprint(c)) }

func TestStateChangesComeInOrderWithElements(t *testing.T) {
	data := join(
		good,
		b.Record(16, 5, b.Session(true), b.U16(6, 1)),
		good,
		b.Record(5, 3, b.U16(64497), b.Addr("192.0.2.2"), b.U16(5, 6)),
	)
	var got []string
	newWorker := func() mrt.Worker[[]string] { return &stateLister{lister{show: describeBrief}} }
	collect := func(batch []string, _ mrt.Stats) error {
		got = append(got, batch...)
		return nil
	}
	if _, err := mrt.Scan(t.Context(), bytes.NewReader(data), mrt.Options{}, newWorker, collect); err != nil {
		t.Fatal(err)
	}
	wantLines(t, got,
		goodLine,
		"{1700000000000000 {192.0.2.1 64496} 6 1}",
		goodLine,
		"{1700000000000000 {192.0.2.2 64497} 5 6}")
}

func TestSerialIsSharedOnlyByLikeElements(t *testing.T) {
	other := b.NLRI("203.0.113.0/24")
	data := join(
		b.Update(join(net4, other), route, join(net4, other)),
		peers,
		b.RIB(2, 0, net4, b.Entry(0, route)),
		b.RIB(2, 1, other, b.Entry(0, route), b.Entry(1, route), b.Entry(1, path)),
		b.RIB(4, 2, net6, b.Entry(1, path)),
		b.RIB(5, 3, net6, b.Entry(1, path)),
	)
	var last uint64
	got, _, err := scanLines(t, bytes.NewReader(data), 1, func(e *bgp.Element) string {
		if e.Serial == last {
			return "same"
		}
		last = e.Serial
		return "new"
	})
	if err != nil {
		t.Fatal(err)
	}
	wantLines(t, got, strings.Fields("new same new same new same new new new new")...)
}
