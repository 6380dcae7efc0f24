package mrt_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	b "monocle/internal/mrt/mrttest"
)

const (
	withdrawn4 = "W 198.51.100.0/24"
	withdrawn6 = "W 2001:db8:1::/48"
	entry0     = "B 198.51.100.0/24" + from0 + " via 192.0.2.9 [64496 64500]"
	entry1     = "B 198.51.100.0/24" + from1 + " via 192.0.2.9 [64496 64500]"
)

// cutRecord drops the last n bytes of a record, as a collector does whose buffer is full:
// the record's length is right, and those inside it are not.
func cutRecord(record []byte, n int) []byte { return understateLength(record, n)[:len(record)-n] }

var damagedRecords = []struct {
	name, cause string
	record      []byte
	sound       []string // what is delivered all the same
}{
	{
		name:   "IPv4 prefix of length 208",
		cause:  "length 208",
		record: b.Update(nil, route, join(net4, []byte{208}, make([]byte, 26))),
		sound:  []string{goodLine},
	},
	{
		name:   "IPv6 prefix of length 129",
		cause:  "length 129",
		record: b.Update(net4, b.MPUnreach(2, 1, join([]byte{129}, make([]byte, 17))), nil),
		sound:  []string{withdrawn4},
	},
	{
		name:   "large path IDs under a plain subtype",
		cause:  "length 208",
		record: b.Update(nil, route, join(b.U32(0x00d00102), net4)),
	},
	{
		name:   "list that reads both with and without path IDs",
		cause:  "path IDs",
		record: b.Update(b.Hex("00 07 ff 10 08 0a"), nil, nil),
	},
	{
		name:   "zeros for prefixes",
		cause:  "path IDs",
		record: b.Update(join(net4, make([]byte, 3)), nil, nil),
		sound:  []string{withdrawn4},
	},
	{
		name:   "cut prefix",
		cause:  "cut short",
		record: b.Update(net4, route, join(net4, net4[:2])),
		sound:  []string{withdrawn4, goodLine},
	},
	{
		name:   "path ID without a prefix",
		cause:  "cut short",
		record: b.Record(16, 9, b.Session(true), b.UpdateMessage(b.U32(1), nil, nil)),
	},
	{
		name:   "path that ends early, whose last AS is not the origin",
		cause:  "AS path",
		record: b.Update(net4, b.Attr(2, b.Hex("0203 0000fbf0 0000fbf4")), net4),
		sound:  []string{withdrawn4},
	},
	{
		name:   "attribute overrun",
		cause:  "runs past",
		record: b.Update(net4, route[:len(route)-1], net4),
		sound:  []string{withdrawn4},
	},
	{
		name:   "next hop of 5 bytes",
		cause:  "next hop",
		record: b.Update(net4, b.MPReach(2, 1, hop6[:5], net6), nil),
		sound:  []string{withdrawn4},
	},
	{
		name:   "short MP_REACH",
		cause:  "cut short",
		record: b.Update(net4, b.Attr(14, b.Hex("0002 01 10 00")), nil),
		sound:  []string{withdrawn4},
	},
	{
		name:   "update lengths",
		cause:  "exceed",
		record: b.Record(16, 4, b.Session(true), b.Message(2, b.U16(9), net4)),
		sound:  []string{withdrawn4},
	},
	{
		name:   "marker",
		cause:  "marker",
		record: b.Record(16, 4, b.Session(true), []byte{0}, b.UpdateMessage(net4, nil, nil)[1:]),
	},
	{
		name:   "message length",
		cause:  "differ in length",
		record: b.Record(16, 4, b.Session(true), b.UpdateMessage(nil, route, net4), net4),
		sound:  []string{goodLine},
	},
	{
		name:   "message type",
		cause:  "unknown type",
		record: b.Record(16, 4, b.Session(true), b.Message(66, b.Counted(net4), b.Counted())),
	},
	{
		name:   "peer family",
		cause:  "neither IPv4 nor IPv6",
		record: b.Record(16, 4, b.U32(1, 2), b.U16(0, 9), make([]byte, 40)),
	},
	{
		name:   "microseconds",
		cause:  "microseconds",
		record: b.Record(17, 4, b.U32(1e6), good[12:]),
	},
	{
		name:   "unknown peer after a sound entry",
		cause:  "names peer 2",
		record: b.RIB(2, 0, net4, b.Entry(0, route), b.Entry(2, route)),
		sound:  []string{entry0},
	},
	{
		name:   "entry count too high",
		cause:  "ends before",
		record: b.Record(13, 2, b.U32(0), net4, b.U16(65535), b.Entry(0, route)),
		sound:  []string{entry0},
	},
	{
		name:   "entry count too low",
		cause:  "goes on",
		record: b.Record(13, 2, b.U32(0), net4, b.U16(1), b.Entry(0, route), b.Entry(1, route)),
		sound:  []string{entry0},
	},
	{
		name:  "TABLE_DUMP prefix length",
		cause: "length 33",
		record: b.Record(12, 1, b.U32(0),
			tableEntry("10.0.0.0", 8, "192.0.2.1", nil),
			tableEntry("10.0.0.0", 33, "192.0.2.1", nil),
		),
		sound: []string{"B 10.0.0.0/8" + from0},
	},
	{
		name:   "last attribute overruns, after MP_UNREACH",
		cause:  "runs past",
		record: b.Update(net4, join(b.MPUnreach(2, 1, net6), route, b.Hex("d0 12 5031 7878")), net4),
		sound:  []string{withdrawn4, withdrawn6},
	},
	{
		name:   "malformed ORIGIN before both multiprotocol attributes",
		cause:  "attribute 1",
		record: b.Update(nil, join(b.Attr(1, []byte{9}), b.MPUnreach(2, 1, net6), b.MPReach(2, 1, hop6, net6)), net4),
		sound:  []string{withdrawn6},
	},
	{
		name:   "MP_UNREACH that swallows the attribute after it",
		cause:  "runs past",
		record: b.Update(nil, join(b.Hex("80 0f 7f 0002 01"), net6, b.Attr(200, make([]byte, 6))), nil),
	},
	{
		name:   "bad withdrawal before a sound announcement",
		cause:  "length 208",
		record: b.Update(join(net4, []byte{208}), route, net4),
		sound:  []string{withdrawn4, goodLine},
	},
	{
		name:   "withdrawals whose length takes in the attributes",
		cause:  "exceed",
		record: b.Record(16, 4, b.Session(true), b.Message(2, b.U16(9), net4, b.Counted(route), net4)),
		sound:  []string{withdrawn4},
	},
	{
		name:   "withdrawals whose length ends before two zero bytes",
		cause:  "cut short",
		record: b.Record(16, 4, b.Session(true), b.Message(2, b.U16(2), b.NLRI("10.0.0.0/24"), net4, b.Counted())),
	},
	{
		name:   "message length too high",
		cause:  "differ in length",
		record: cutRecord(b.Update(nil, route, join(net4, net4)), 4),
		sound:  []string{goodLine},
	},
	{
		name:   "message length less than a header",
		cause:  "differ in length",
		record: join(good[:48], b.U16(3), good[50:]),
	},
	{
		name:   "MRTd update with a cut prefix",
		cause:  "cut short",
		record: b.Record(5, 1, make([]byte, 12), b.Counted(net4, net4[:3]), b.Counted()),
		sound:  []string{withdrawn4},
	},
	{
		name:   "unknown peer between sound entries",
		cause:  "names peer 2",
		record: b.RIB(2, 0, net4, b.Entry(0, route), b.Entry(2, route), b.Entry(1, route)),
		sound:  []string{entry0, entry1},
	},
	{
		name:   "malformed entry between sound ones",
		cause:  "runs past",
		record: b.RIB(2, 0, net4, b.Entry(0, route), b.Entry(0, route[:9]), b.Entry(1, route)),
		sound:  []string{entry0, entry1},
	},
	{
		name:   "cut entry",
		cause:  "ends before",
		record: cutRecord(b.RIB(2, 0, net4, b.Entry(0, route), b.Entry(1, route)), 7),
		sound:  []string{entry0},
	},
	{
		name:   "entry whose length leaves out its last attribute",
		cause:  "goes on",
		record: b.RIB(2, 0, net4, b.Entry(0, route), join(b.Entry(1, route), b.Attr(4, b.U32(7)))),
		sound:  []string{entry0},
	},
	{
		name:   "cut entry whose undeclared path ID passes for no attributes",
		cause:  "goes on",
		record: b.RIB(2, 0, net4, join(b.U16(0), b.U32(b.Time, 1), b.Counted(route)[:9])),
	},
	{
		name:  "TABLE_DUMP entries around a bad one",
		cause: "runs past",
		record: b.Record(12, 1, b.U32(0),
			tableEntry("10.0.0.0", 8, "192.0.2.1", path2),
			tableEntry("10.1.0.0", 16, "192.0.2.1", path2[:5]),
			tableEntry("10.2.0.0", 16, "192.0.2.1", path2),
		),
		sound: []string{"B 10.0.0.0/8" + from0 + " [64496 64500]", "B 10.2.0.0/16" + from0 + " [64496 64500]"},
	},
	{
		name:  "BGP4MP_ENTRY with bytes after it",
		cause: "goes on",
		record: b.Record(16, 2,
			b.U16(64511, 64496, 0, 1), b.Addr("192.0.2.254"), b.Addr("192.0.2.1"),
			b.U16(0, 1), b.U32(b.Time),
			b.Hex("0002 01 10"), hop6, net6, b.Counted(path2), []byte{1, 2},
		),
		sound: []string{"B 2001:db8:1::/48" + from0 + " via 2001:db8::9 [64496 64500]"},
	},
}

func TestDamagedRecordGivesOnlyItsSoundRoutes(t *testing.T) {
	for _, tc := range damagedRecords {
		t.Run(tc.name, func(t *testing.T) {
			got, stats := read(t, join(peers, good, tc.record, good), describeBrief)
			wantLines(t, got, slices.Concat([]string{goodLine}, tc.sound, []string{goodLine})...)
			wantProblem(t, stats, len(peers)+len(good), tc.cause)
			if stats.SkippedRecords != 1 || stats.SkippedBytes != int64(len(tc.record)) || stats.Records != 4 {
				t.Errorf("got %+v, want 1 of 4 records skipped, of %d bytes", stats, len(tc.record))
			}
		})
	}
}

func TestUpdateCutAtEveryOffset(t *testing.T) {
	const (
		messageAt = 12 + 20
		via4      = " via 192.0.2.9 [64496 64500]"
		via6      = " via 2001:db8::9 [64496 64500]"
	)
	for _, withIDs := range []bool{false, true} {
		subtype := 4
		id := ""
		if withIDs {
			subtype = 9
			id = " id 7"
		}
		// Each route is listed with its bytes, which occur once in the message.
		type listed struct {
			line string
			wire []byte
		}
		var routes []listed
		list := func(kind, suffix string, prefixes ...string) (all []byte) {
			for _, prefix := range prefixes {
				wire := b.NLRI(prefix)
				if withIDs {
					wire = join(b.U32(7), wire)
				}
				routes = append(routes, listed{line: kind + " " + prefix + id + suffix, wire: wire})
				all = append(all, wire...)
			}
			return all
		}
		withdrawn := list("W", "", "10.1.0.0/16", "10.2.3.0/24", "10.4.5.6/32")
		unreach := b.MPUnreach(2, 1, list("W", "", "2001:db8:a::/48", "3fff:100::/32"))
		announced := list("A", via4, "203.0.113.0/24", "192.0.2.128/25")
		reach := b.MPReach(2, 1, hop6, list("A", via6, "2001:db8:b::/48", "3fff:200::/32"))

		orders := map[string][]byte{"last": join(route, unreach, reach), "first": join(reach, unreach, route)}
		for name, attrs := range orders {
			record := b.Record(16, subtype, b.Session(true), b.UpdateMessage(withdrawn, attrs, announced))
			for size := messageAt + 19; size < len(record); size++ {
				var want []string
				for _, r := range routes {
					lacksAttrs := r.line[0] == 'A' && name == "first" && size < len(record)-len(announced)
					if bytes.Contains(record[:size], r.wire) && !lacksAttrs {
						want = append(want, r.line)
					}
				}
				got, stats := read(t, cutRecord(record, len(record)-size), describeBrief)
				if !slices.Equal(got, want) || stats.SkippedRecords != 1 {
					t.Errorf("IDs %t, MP_REACH %s, cut to %d: got %q, %+v; want %q",
						withIDs, name, size, got, stats, want)
				}
			}
		}
	}
}

func TestDamagedPeerTable(t *testing.T) {
	peer := func(n int) []byte {
		addr := b.Addr(fmt.Sprint("192.0.2.", n))
		return join([]byte{2}, addr, addr, b.U32(b.PeerASN))
	}
	unresolved := b.U32(0, 64510)
	for _, tc := range []struct {
		name    string
		entries [][]byte
		used    []int // the places that routes name
		want    []int // the peers whose routes are delivered
		skipped int64
	}{
		{name: "FRR's unresolved neighbour", entries: [][]byte{peer(1), unresolved}, used: []int{0}, want: []int{1}},
		{
			name:    "unresolved neighbours before others",
			entries: [][]byte{peer(1), unresolved, unresolved, peer(2), peer(3)},
			used:    []int{0, 3, 4},
			want:    []int{1, 2, 3},
		},
		{
			name:    "a route of an unresolved neighbour",
			entries: [][]byte{unresolved, peer(1)},
			used:    []int{0, 1},
			want:    []int{1},
			skipped: 1,
		},
		{
			name:    "cut in an unused peer",
			entries: [][]byte{peer(1), peer(2)[:9]},
			used:    []int{0},
			want:    []int{1},
			skipped: 1,
		},
		{
			name:    "cut in a used peer",
			entries: [][]byte{peer(1), peer(2)[:9]},
			used:    []int{1, 0},
			want:    []int{1},
			skipped: 2,
		},
		{
			name:    "bytes left over",
			entries: [][]byte{join(peer(1), []byte{9})},
			used:    []int{0},
			want:    []int{1},
			skipped: 1,
		},
		{
			name:    "a byte missing in the middle",
			entries: [][]byte{peer(1), slices.Delete(peer(2), 6, 7), peer(3), peer(4)},
			used:    []int{0, 1, 2},
			want:    []int{1},
			skipped: 2,
		},
	} {
		t.Run(tc.name, func(t *testing.T) {
			table := b.Record(13, 1, b.U32(1), b.Counted(), b.U16(len(tc.entries)), join(tc.entries...))
			var entries [][]byte
			for _, place := range tc.used {
				entries = append(entries, b.Entry(place))
			}
			var want []string
			for _, n := range tc.want {
				want = append(want, fmt.Sprintf("B 198.51.100.0/24 from 192.0.2.%d AS64496", n))
			}
			got, stats := read(t, join(table, b.RIB(2, 0, net4, entries...)), describeBrief)
			wantLines(t, got, want...)
			if stats.SkippedRecords != tc.skipped {
				t.Errorf("got %+v, want %d skipped", stats, tc.skipped)
			}
		})
	}
}
