package bmp_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"monocle/internal/bgp"
	"monocle/internal/bmp"
	"monocle/internal/bmp/bmptest"
	"monocle/internal/mrt"
	"monocle/internal/mrt/mrttest"
)

var peer = bmptest.Peer{Addr: "192.0.2.1", ASN: 64496}

// transcript is a Handler that describes what it gets, and records the UPDATEs as MRT.
type transcript struct {
	lines   []string
	routes  []string
	writer  mrt.MessageWriter
	records []byte
}

func describeRoute(e *bgp.Element) string {
	text := fmt.Sprintf("AS%d %s", e.Peer.ASN, e.Prefix)
	if e.HasPathID {
		text += fmt.Sprintf(" #%d", e.PathID)
	}
	if e.Type == bgp.Withdraw {
		return text + " withdrawn"
	}
	path, _ := e.Attrs.Path()
	return fmt.Sprintf("%s [%s]", text, path)
}

func (h *transcript) StateChange(table bmp.Table, change bgp.StateChange) {
	verb := map[bgp.State]string{bgp.Established: "enters", bgp.Idle: "leaves"}[change.New]
	h.lines = append(h.lines, fmt.Sprintf("%s %s %s", change.Peer.Addr, verb, table.Collector("r1")))
}

func (h *transcript) Element(table bmp.Table, e *bgp.Element) {
	h.lines = append(h.lines, table.Collector("r1")+" "+describeRoute(e))
	h.routes = append(h.routes, describeRoute(e))
}

func (h *transcript) Update(_ bmp.Table, m *mrt.Message) { h.records = h.writer.Append(h.records, m) }

// checkRecording fails unless the MRT records read back as the routes that were decoded.
func (h *transcript) checkRecording(t *testing.T) {
	t.Helper()
	var read []string
	stats, err := mrt.Each(t.Context(), bytes.NewReader(h.records), func(e *bgp.Element) error {
		read = append(read, describeRoute(e))
		return nil
	})
	if err != nil || !stats.Complete() || !slices.Equal(read, h.routes) {
		t.Errorf("the recording reads as %q (%v, %v), want %q", read, stats.Problems, err, h.routes)
	}
}

func decode(t *testing.T, messages ...[]byte) (*transcript, *bmp.Decoder) {
	t.Helper()
	var h transcript
	decoder := bmp.NewDecoder(&h)
	for _, message := range messages {
		if err := decoder.Decode(message, mrttest.Time*1e6); err != nil {
			t.Fatal(err)
		}
	}
	h.checkRecording(t)
	return &h, decoder
}

func expect(t *testing.T, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

func TestPeerDownEndsEveryViewOfItsInstance(t *testing.T) {
	vrf := bmptest.Peer{Type: bmptest.RD, Distinguisher: 64500<<32 | 1, Addr: peer.Addr, ASN: 64497}
	const filtered = 0x80
	locRIB := bmptest.Peer{Type: bmptest.LocRIB, Flags: filtered, ASN: 64511}
	h, _ := decode(t,
		peer.Down(),
		peer.Announce("10.0.0.0/8", 1),
		peer.Up(),
		peer.With(bmptest.PostPolicy).Withdraw("2001:db8::/32"),
		peer.With(bmptest.Out).Update(nil, nil, nil), // An End-of-RIB makes no table.
		peer.With(bmptest.Out|bmptest.PostPolicy).Announce("10.0.0.0/8", 2),
		vrf.Announce("10.0.0.0/8", 3),
		locRIB.Announce("10.0.0.0/8", 4),
		peer.With(bmptest.PostPolicy).Down(),
		locRIB.Down(),
	)
	expect(t, h.lines,
		"192.0.2.1 enters r1", "r1 AS64496 10.0.0.0/8 [1]",
		"192.0.2.1 enters r1.post", "r1.post AS64496 2001:db8::/32 withdrawn",
		"192.0.2.1 enters r1.out-post", "r1.out-post AS64496 10.0.0.0/8 [2]",
		"192.0.2.1 enters r1.rd-64500-1", "r1.rd-64500-1 AS64497 10.0.0.0/8 [3]",
		"0.0.0.0 enters r1.loc", "r1.loc AS64511 10.0.0.0/8 [4]",
		"192.0.2.1 leaves r1", "192.0.2.1 leaves r1.post", "192.0.2.1 leaves r1.out-post",
		"0.0.0.0 leaves r1.loc",
	)
}

func TestPathIDsFollowTheOpens(t *testing.T) {
	// Read without path IDs, this is two other prefixes, and nothing in it says which is meant.
	twoWays := mrttest.NLRI("10.1.1.0/24", "10.2.2.0/24")
	const plain1, plain2 = "AS64496 10.1.1.0/24 [1]", "AS64496 10.2.2.0/24 [1]"
	const withID = "AS64496 10.2.2.0/24 #403308801 [1]"
	up := peer.UpWith(
		bmptest.Open(64511, bmptest.AddPath(1, bmptest.Both), bmptest.AddPath(2, bmptest.Send)),
		bmptest.Open(64496, bmptest.AddPath(1, bmptest.Send), bmptest.AddPath(2, bmptest.Both)))
	unreach := mrttest.MPUnreach(2, 1, mrttest.NLRI("2001:db8::/32"))
	unreachWithID := mrttest.MPUnreach(2, 1, append(mrttest.U32(7), mrttest.NLRI("2001:db8::/32")...))
	h, _ := decode(t,
		up,
		peer.Update(nil, mrttest.Route(1), twoWays),
		peer.Update(nil, append(mrttest.Route(1), unreach...), twoWays),
		peer.With(bmptest.Out).Update(nil, append(mrttest.Route(1), unreachWithID...), twoWays),
		peer.Down(),
		peer.Update(nil, mrttest.Route(1), twoWays),
		peer.Update(mrttest.NLRI("0.0.0.0/0", "0.0.0.0/1", "10.0.0.0/8"), nil, nil),
	)
	expect(t, h.routes,
		withID,
		"AS64496 2001:db8::/32 withdrawn", withID,
		"AS64496 2001:db8::/32 #7 withdrawn", plain1, plain2,
		plain1, plain2,
		"AS64496 0.0.0.0/0 withdrawn", "AS64496 0.0.0.0/1 withdrawn", "AS64496 10.0.0.0/8 withdrawn",
	)
}

func TestARouterThatLeavesOutThePathIDsThatItAgreedOn(t *testing.T) {
	both := bmptest.Open(64496, bmptest.AddPath(1, bmptest.Both))
	// With a path ID, this is a default route.
	const twoWays = "10.1.1.0/25"
	h, decoder := decode(t,
		peer.UpWith(both, both),
		peer.Withdraw(twoWays),
		peer.Withdraw("10.0.0.0/8"),
		peer.Withdraw(twoWays),
		peer.Update(append(mrttest.U32(1), mrttest.NLRI("0.0.0.0/0")...), nil, nil),
		peer.Withdraw("2001:db8::/32"),
	)
	expect(t, h.routes,
		"AS64496 0.0.0.0/0 #420086017 withdrawn",
		"AS64496 10.0.0.0/8 withdrawn",
		"AS64496 10.1.1.0/25 withdrawn",
		"AS64496 0.0.0.0/0 #1 withdrawn",
		"AS64496 2001:db8::/32 withdrawn",
	)
	if got := decoder.Counts().OmittedPathIDs; got != 2 {
		t.Errorf("counted %d", got)
	}
}

func TestLocRIBHasAPeerUpForEachFamily(t *testing.T) {
	locRIB := bmptest.Peer{Type: bmptest.LocRIB, ASN: 64511}
	ipv4 := bmptest.Open(64511, bmptest.Multiprotocol(1), bmptest.AddPath(1, bmptest.Receive))
	ipv6 := bmptest.Open(64511, bmptest.Multiprotocol(2))
	h, _ := decode(t, locRIB.UpWith(ipv4, ipv4), locRIB.UpWith(ipv6, ipv6),
		locRIB.Update(append(mrttest.U32(1), mrttest.NLRI("10.0.0.0/8")...), nil, nil),
		locRIB.Withdraw("2001:db8::/32"))
	expect(t, h.routes, "AS64511 10.0.0.0/8 #1 withdrawn", "AS64511 2001:db8::/32 withdrawn")
}

func TestTwoByteASFlag(t *testing.T) {
	// These six bytes after the segment's header are a sound path in either size.
	path := mrttest.Attr(2, mrttest.Segment2(2, 1, 2), mrttest.Segment2(2, 3), mrttest.Segment2(2, 4, 5))
	wide := bmptest.Peer{Flags: bmptest.AS2Paths, Addr: "2001:db8::1", ASN: 4200000000}
	h, _ := decode(t,
		peer.With(bmptest.AS2Paths).Update(nil, path, mrttest.NLRI("10.0.0.0/8")),
		wide.Update(nil, path, mrttest.NLRI("10.0.0.0/8")))
	expect(t, h.routes, "AS64496 10.0.0.0/8 [1 2 3 4 5]", "AS4200000000 10.0.0.0/8 [1 2 3 4 5]")
}

func TestRoutersOwnRoutesAndWords(t *testing.T) {
	var own bmptest.Peer
	h, decoder := decode(t,
		bmptest.Initiation("Edge 1"),
		own.Announce("10.0.0.0/8"),
		peer.UpWith(bmptest.Open(4200000001), bmptest.Open(64496)),
		own.Announce("10.0.0.0/8"),
		peer.Update(nil, mrttest.MPUnreach(1, 128, []byte{1, 2, 3}), nil),
		peer.Update(nil, mrttest.MPUnreach(1, 4, []byte{1, 2, 3}), nil),
		peer.Statistics(),
		bmptest.Message(6, peer.Header(), bmptest.TLV(0, mrttest.UpdateMessage(mrttest.NLRI("10.0.0.0/8"), nil, nil))),
		bmptest.Message(99, []byte("new")),
		bmptest.Peer{Type: 9}.Announce("10.0.0.0/8"),
		bmptest.Termination(2))
	expect(t, h.routes, "AS0 10.0.0.0/8 []", "AS4200000001 10.0.0.0/8 []")
	wantCounts := bmp.Counts{Messages: 11, Elements: 2, OtherFamilies: 2, Statistics: 1, Mirrored: 1, UnknownTypes: 2}
	if got := decoder.Counts(); got != wantCounts {
		t.Errorf("counted %+v", got)
	}
	want := bmp.Router{
		Name:        "Edge 1",
		Description: "a synthetic router",
		ASN:         4200000001,
		BGPID:       0xc00002fe,
		Termination: "out of resources",
	}
	if got := decoder.Router(); got != want {
		t.Errorf("the router is %+v", got)
	}
}

func TestBadMessagesNameTheCause(t *testing.T) {
	for want, message := range map[string][]byte{
		"Monitoring message: the message ends": bmptest.Message(0, make([]byte, 41)),
		"is not an UPDATE":                     bmptest.Message(0, peer.Header(), mrttest.Message(4)),
		"a prefix has length 33":               peer.Update([]byte{33, 1, 2, 3, 4, 5}, nil, nil),
		"repeats the default":                  peer.Update(mrttest.Hex("00000001 00"), nil, nil),
		"OPEN that was received":               peer.UpWith(bmptest.Open(1), nil),
		"ADD-PATH capability":                  peer.UpWith(bmptest.Open(1, []byte{69, 1, 0}), bmptest.Open(2)),
		"Initiation message: a TLV":            bmptest.Message(4, []byte{0, 2, 0, 9}),
	} {
		var h transcript
		err := bmp.NewDecoder(&h).Decode(message, 1)
		if err == nil || !strings.Contains(err.Error(), want) || len(h.lines) > 0 {
			t.Errorf("got %v and %q, want an error with %q", err, h.lines, want)
		}
	}
}

type discard struct{}

func (discard) StateChange(bmp.Table, bgp.StateChange) {}
func (discard) Element(bmp.Table, *bgp.Element)        {}
func (discard) Update(bmp.Table, *mrt.Message)         {}

func TestRoutesAllocateNothing(t *testing.T) {
	decoder := bmp.NewDecoder(discard{})
	messages := [][]byte{peer.Announce("10.0.0.0/8", 1), bmptest.Peer{Addr: "::1"}.Announce("2001:db8::/32", 2)}
	allocations := testing.AllocsPerRun(100, func() {
		for _, message := range messages {
			_ = decoder.Decode(message, 1)
		}
	})
	if allocations > 0 || decoder.Counts().Elements == 0 {
		t.Errorf("%v allocations for %+v", allocations, decoder.Counts())
	}
}

func TestReader(t *testing.T) {
	longest := bmptest.Message(99, make([]byte, bmp.MaxMessageSize-6))
	for _, test := range []struct {
		tail []byte
		want error
	}{
		{want: io.EOF},
		{tail: peer.Up()[:50], want: io.ErrUnexpectedEOF},
		{tail: []byte("GET / HTTP/1.1"), want: bmp.ErrFraming},
		{tail: []byte{3, 0, 0, 0, 5, 0}, want: bmp.ErrFraming},
		{tail: []byte{3, 0, 0x10, 0, 1, 0}, want: bmp.ErrFraming},
	} {
		messages := [][]byte{peer.Up(), longest, peer.Down()}
		stream := append(slices.Concat(messages...), test.tail...)
		reader := bmp.NewReader(iotest.DataErrReader(bytes.NewReader(stream)))
		for i, want := range messages {
			if got, err := reader.Next(); err != nil || !bytes.Equal(got, want) {
				t.Fatalf("message %d: %d bytes, %v", i, len(got), err)
			}
		}
		if _, err := reader.Next(); !errors.Is(err, test.want) {
			t.Errorf("%q: got %v, want %v", test.tail, err, test.want)
		}
	}
}

func TestNames(t *testing.T) {
	for name, want := range map[string]string{
		"Edge-1.example.NET": "edge-1-example-net", "../../etc": "etc", "\x00 \x00": "", "rrc00": "router-rrc00",
		"route-views2": "router-route-views2", "amsix.ams": "amsix-ams", "NUL": "router-nul",
		strings.Repeat("a", 99): strings.Repeat("a", bmp.MaxNameLength),
	} {
		if got := bmp.SafeName(name); got != want || bmp.SafeName(got) != got {
			t.Errorf("%q became %q, want %q", name, got, want)
		}
	}
	for distinguisher, want := range map[uint64]string{
		0:                     "r1.rd-0-0.post",
		0x0000_fbf4_0000_0001: "r1.rd-64500-1.post",
		0x0001_c000_0201_0001: "r1.rd-192.0.2.1-1.post",
		0x0002_0000_fbf4_0001: "r1.rd-64500l-1.post",
		0x0002_0001_0000_0001: "r1.rd-65536-1.post",
		0x0003_0000_0000_0001: "r1.rd-0003000000000001.post",
	} {
		instance := bmp.Instance{Kind: bmp.RDInstance, Distinguisher: distinguisher}
		if got := (bmp.Table{Instance: instance, View: bmp.PostPolicy}).Collector("r1"); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
