package mrt_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"

	"monocle/internal/bgp"
	b "monocle/internal/mrt/mrttest"
)

// The subtypes of a message with 4-byte AS numbers.
const (
	plainSubtype   = 4
	addPathSubtype = 9
)

const (
	peerA = "192.0.2.11"
	peerB = "192.0.2.12"
	peer6 = "2001:db8::13"
)

func sessionWith(peer string) []byte {
	if strings.Contains(peer, ":") {
		return join(b.U32(64501, 64511), b.U16(0, 2), b.Addr(peer), b.Addr("2001:db8::ff"))
	}
	return join(b.U32(64501, 64511), b.U16(0, 1), b.Addr(peer), b.Addr("192.0.2.254"))
}

// announce encodes an update of routes of one family, each written as "prefix" or "prefix id N".
func announce(peer string, subtype int, routes ...string) []byte {
	var list []byte
	for _, r := range routes {
		prefix, idText, hasID := strings.Cut(r, " id ")
		if hasID {
			var id uint32
			_, _ = fmt.Sscan(idText, &id)
			list = append(list, b.U32(id)...)
		}
		list = append(list, b.NLRI(prefix)...)
	}
	if strings.Contains(routes[0], ":") {
		return b.Record(16, subtype, sessionWith(peer), b.UpdateMessage(nil, b.MPReach(2, 1, hop6, list), nil))
	}
	return b.Record(16, subtype, sessionWith(peer), b.UpdateMessage(nil, route, list))
}

// describeRoute gives the form that announce takes.
func describeRoute(e *bgp.Element) string {
	if e.HasPathID {
		return fmt.Sprint(e.Prefix, " id ", e.PathID)
	}
	return e.Prefix.String()
}

// Each pair is the same bytes.
var (
	pairOf24s       = []string{"198.51.100.0/24", "203.0.113.0/24"}
	pairAsID        = "203.0.113.0/24 id 415642468"
	defaultAndMore  = []string{"0.0.0.0/0", "172.16.0.0/12", "198.51.100.0/24"}
	defaultAsID     = "198.51.100.0/24 id 830480"
	manyPlainPeers  = updatesOfPeers(8)
	manyPlainRoutes = slices.Repeat([]string{"10.0.0.0/8"}, 8)
)

func updatesOfPeers(n int) (records []byte) {
	for i := range n {
		records = append(records, announce(fmt.Sprint("192.0.2.", 100+i), plainSubtype, "10.0.0.0/8")...)
	}
	return records
}

var pathIDCases = []struct {
	name    string
	records [][]byte
	want    []string
	lost    int64
}{
	{
		name: "FRR gives the subtype of the session's family to both",
		records: [][]byte{
			announce(peerA, addPathSubtype, "198.51.100.0/24 id 1"),
			announce(peerA, addPathSubtype, "3fff:100::/32"),
			announce(peerA, addPathSubtype, "3fff:110:2a00::/48"),
			announce(peer6, addPathSubtype, pairOf24s...),
			announce(peerB, plainSubtype, "3fff:100::/32 id 2"),
		},
		want: slices.Concat(
			[]string{"198.51.100.0/24 id 1", "3fff:100::/32", "3fff:110:2a00::/48"},
			pairOf24s,
			[]string{"3fff:100::/32 id 2"},
		),
	},
	{
		name:    "an ID that reads as a default route and others",
		records: [][]byte{announce(peerA, plainSubtype, "198.51.100.0/24 id 294944")},
		lost:    1,
	},
	{
		name:    "an ID above 65,535 that reads in no other way",
		records: [][]byte{announce(peerA, plainSubtype, "198.51.100.0/24 id 13631746")},
		want:    []string{"198.51.100.0/24 id 13631746"},
	},
	{
		name: "a peer that has shown IDs",
		records: [][]byte{
			announce(peerA, plainSubtype, "10.0.0.0/8 id 1"),
			announce(peerA, plainSubtype, defaultAsID),
			announce(peerA, plainSubtype, "10.0.0.0/8 id 4000000000"),
			announce(peerA, plainSubtype, pairAsID),
		},
		want: []string{"10.0.0.0/8 id 1", defaultAsID, "10.0.0.0/8 id 4000000000", pairAsID},
	},
	{
		name:    "a peer that has shown only small IDs, and then a pair of /24s",
		records: [][]byte{announce(peerA, plainSubtype, "10.0.0.0/8 id 1"), announce(peerA, plainSubtype, pairAsID)},
		want:    []string{"10.0.0.0/8 id 1"},
		lost:    1,
	},
	{
		name: "a peer that has shown no IDs",
		records: [][]byte{
			announce(peerA, plainSubtype, "10.0.0.0/8"),
			announce(peerA, plainSubtype, defaultAndMore...),
			announce(peerB, addPathSubtype, "10.0.0.0/8"),
			announce(peerB, addPathSubtype, pairOf24s...),
			announce(peerB, addPathSubtype, defaultAndMore...),
		},
		want: slices.Concat([]string{"10.0.0.0/8"}, defaultAndMore, []string{"10.0.0.0/8"}, pairOf24s, defaultAndMore),
	},
	{
		name: "one other peer or family proves nothing",
		records: [][]byte{
			announce(peerA, plainSubtype, "10.0.0.0/8"),
			announce(peerB, plainSubtype, "3fff::/20"),
			announce(peerB, plainSubtype, defaultAsID),
		},
		want: []string{"10.0.0.0/8", "3fff::/20"},
		lost: 1,
	},
	{
		name:    "many peers speak for a new one",
		records: [][]byte{manyPlainPeers, announce(peerA, plainSubtype, defaultAndMore...)},
		want:    slices.Concat(manyPlainRoutes, defaultAndMore),
	},
	{
		name: "unless one has disagreed with its subtype",
		records: [][]byte{
			manyPlainPeers,
			announce(peerB, plainSubtype, "10.0.0.0/8 id 1"),
			announce(peerA, plainSubtype, defaultAsID),
		},
		want: slices.Concat(manyPlainRoutes, []string{"10.0.0.0/8 id 1"}),
		lost: 1,
	},
	{
		name: "a peer that has shown both",
		records: [][]byte{
			announce(peerA, plainSubtype, "10.0.0.0/8"),
			announce(peerA, plainSubtype, "10.0.0.0/8 id 1"),
			announce(peerA, plainSubtype, defaultAsID),
			announce(peerA, plainSubtype, pairOf24s...),
		},
		want: slices.Concat([]string{"10.0.0.0/8", "10.0.0.0/8 id 1"}, pairOf24s),
		lost: 1,
	},
	{
		name: "a new session starts afresh",
		records: [][]byte{
			announce(peerA, plainSubtype, "10.0.0.0/8"),
			b.Record(16, 5, sessionWith(peerA), b.U16(6, 1)),
			announce(peerA, plainSubtype, "10.0.0.0/8 id 1"),
			announce(peerA, plainSubtype, defaultAsID),
		},
		want: []string{"10.0.0.0/8", "10.0.0.0/8 id 1", defaultAsID},
	},
	{
		name:    "a pair of /24s or a large ID, with nothing to go by",
		records: [][]byte{announce(peerA, addPathSubtype, pairOf24s...)},
		lost:    1,
	},
	{
		name: "large IDs under the right subtype",
		records: [][]byte{
			announce(peerA, addPathSubtype, "10.0.0.0/8 id 4000000000"),
			announce(peerA, addPathSubtype, pairAsID),
			announce(peer6, addPathSubtype, pairAsID),
		},
		want: []string{"10.0.0.0/8 id 4000000000", pairAsID, pairAsID},
	},
	{
		name: "real default routes from new peers",
		records: [][]byte{
			announce("192.0.2.21", plainSubtype, "0.0.0.0/0"),
			announce("192.0.2.22", plainSubtype, "0.0.0.0/0", "198.51.100.0/24"),
			announce("192.0.2.23", plainSubtype, "10.0.0.0/8", "0.0.0.0/0", "198.51.100.0/24"),
			announce("192.0.2.24", plainSubtype, "::/0", "2001:db8::/32"),
			announce("192.0.2.25", addPathSubtype, "0.0.0.0/0 id 1", "0.0.0.0/0 id 2", "10.0.0.0/8 id 1"),
			announce("192.0.2.26", addPathSubtype, "::/0"),
		},
		want: []string{
			"0.0.0.0/0",
			"0.0.0.0/0", "198.51.100.0/24",
			"10.0.0.0/8", "0.0.0.0/0", "198.51.100.0/24",
			"::/0", "2001:db8::/32",
			"0.0.0.0/0 id 1", "0.0.0.0/0 id 2", "10.0.0.0/8 id 1",
			"::/0",
		},
	},
}

func TestPathIDsUnderEitherSubtype(t *testing.T) {
	for _, tc := range pathIDCases {
		t.Run(tc.name, func(t *testing.T) {
			got, stats := read(t, join(tc.records...), describeRoute)
			wantLines(t, got, tc.want...)
			if stats.SkippedRecords != tc.lost {
				t.Errorf("got %+v, want %d lost", stats, tc.lost)
			}
		})
	}
}

func TestWhatAPeerHasShownReachesLaterChunks(t *testing.T) {
	data := join(
		announce(peerA, plainSubtype, "10.0.0.0/8 id 1"),
		bytes.Repeat(join(bytes.Repeat(good, 1000), announce(peerA, plainSubtype, defaultAsID)), 10),
	)
	got, stats := read(t, data, describeRoute)
	got = slices.DeleteFunc(got, func(line string) bool { return line != defaultAsID })
	if len(got) != 10 || !stats.Complete() {
		t.Errorf("got %d of 10 routes, %+v", len(got), stats)
	}
}

// randomFeed is one family of one peer.
type randomFeed struct {
	peer    string
	subtype int
	ipv6    bool
	withIDs bool
}

func (f randomFeed) route(rng *rand.Rand, isDefault bool) string {
	var ip [16]byte
	for i := range ip {
		ip[i] = byte(rng.Uint32())
	}
	addr := netip.AddrFrom4([4]byte(ip[:4]))
	lengths := []int{24, 24, 16, 1 + rng.IntN(32)}
	if f.ipv6 {
		addr = netip.AddrFrom16(ip)
		lengths = []int{48, 48, 32, 1 + rng.IntN(128)}
	}
	bits := lengths[rng.IntN(len(lengths))]
	if isDefault {
		bits = 0
	}
	text := netip.PrefixFrom(addr, bits).Masked().String()
	if f.withIDs {
		text += fmt.Sprint(" id ", rng.Uint32N(1<<(8*(1+rng.IntN(3)))))
	}
	return text
}

// randomUpdates returns a file in which each peer and family has or lacks path IDs
// whatever its subtype says, and the routes that were written.
func randomUpdates(rng *rand.Rand, records int) (data []byte, written []string) {
	var feeds []randomFeed
	for _, peer := range []string{peerA, peerB, peer6} {
		subtype := []int{plainSubtype, addPathSubtype}[rng.IntN(2)]
		for _, ipv6 := range []bool{false, true} {
			feeds = append(feeds, randomFeed{peer: peer, subtype: subtype, ipv6: ipv6, withIDs: rng.IntN(2) == 0})
		}
	}
	for range records {
		feed := feeds[rng.IntN(len(feeds))]
		routes := make([]string, 1+rng.IntN(4))
		defaultAt := rng.IntN(40)
		if defaultAt == 0 && feed.subtype == addPathSubtype && !feed.withIDs && len(routes) > 1 {
			defaultAt = 1 // at the start it cannot be told from a small ID; the manual says so
		}
		for i := range routes {
			routes[i] = feed.route(rng, i == defaultAt)
		}
		data = append(data, announce(feed.peer, feed.subtype, routes...)...)
		written = append(written, routes...)
	}
	return data, written
}

func TestNoRouteIsInventedFromPathIDs(t *testing.T) {
	var total, delivered int
	for seed := range uint64(3000) {
		data, written := randomUpdates(rand.New(rand.NewPCG(seed, 13)), 30)
		got, stats, err := scanLines(t, bytes.NewReader(data), 1, describeRoute)
		if err != nil || stats.Complete() != (len(got) == len(written)) {
			t.Fatalf("seed %d: got %d of %d routes, %+v, %v", seed, len(got), len(written), stats, err)
		}
		rest := written
		for _, r := range got {
			at := slices.Index(rest, r)
			if at < 0 {
				t.Fatalf("seed %d: %s was not written", seed, r)
			}
			rest = rest[at+1:]
		}
		total += len(written)
		delivered += len(got)
	}
	if delivered < total*99/100 {
		t.Errorf("only %d of %d routes were delivered", delivered, total)
	}
	t.Logf("%d of %d routes were delivered", delivered, total)
}

func TestPathIDsReadAlikeWithAnyWorkersAndReads(t *testing.T) {
	var data []byte
	for seed := range uint64(3) { // the peers change their ways twice
		part, _ := randomUpdates(rand.New(rand.NewPCG(seed, 14)), 2000)
		data = append(data, part...)
	}
	want, wantStats := read(t, data, describeRoute)
	for _, workers := range []int{1, 2, 8} {
		for _, size := range []int{61, 5000, 1 << 20} {
			got, stats, err := scanLines(t, smallReader{r: bytes.NewReader(data), size: size}, workers, describeRoute)
			if err != nil || !slices.Equal(got, want) || !reflect.DeepEqual(stats, wantStats) {
				t.Errorf("%d workers, reads of %d: got %+v, %v; want %+v", workers, size, stats, err, wantStats)
			}
		}
	}
}
