package rib

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
	"monocle/internal/route/filter"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func peerAt(n int) bgp.Peer {
	return bgp.Peer{Addr: netip.AddrFrom4([4]byte{192, 0, 2, byte(n)}), ASN: uint32(64500 + n)}
}

func from(origin uint32) *bgp.Attrs {
	return must(new(bgp.Builder).Path(bgp.Sequence(64500, origin)).Attrs())
}

func name(e *bgp.Element) string {
	return fmt.Sprint(e.Peer, e.Prefix, e.PathID, e.Multicast)
}

func describe(e *bgp.Element) string {
	path, _ := e.Attrs.Path()
	return name(e) + " " + path.String()
}

type collected []string

func (c *collected) Element(e *bgp.Element) { *c = append(*c, describe(e)) }
func (c *collected) Flush() []string        { return *c }

// A router is the obvious way to keep a table: all of it, one event at a time.
type router map[string]bgp.Element

// step does something random, and logs it.
func (table router) step(random *rand.Rand, micros int64, log mrt.Worker[*Log]) {
	peer := peerAt(random.IntN(3))
	if random.IntN(25) == 0 {
		change := bgp.StateChange{Time: micros, Peer: peer, Old: bgp.Active, New: bgp.OpenSent} // a second connection
		if random.IntN(2) == 0 {
			change.Old, change.New = bgp.Established, bgp.State(1+6*random.IntN(2))
			maps.DeleteFunc(table, func(_ string, e bgp.Element) bool { return e.Peer == peer })
		}
		log.(mrt.StateWorker).StateChange(change)
		return
	}
	e := bgp.Element{Time: micros, Peer: peer, Type: bgp.Withdraw, Serial: uint64(micros), Local: random.IntN(8) == 0,
		HasPathID: peer == peerAt(0), Multicast: random.IntN(10) == 0}
	if random.IntN(4) > 0 {
		e.Type, e.Attrs = bgp.Announce, from(1+random.Uint32N(3))
	}
	prefixes := []string{"10.0.0.0/8", "10.0.0.0/9", "10.1.0.0/16", "11.0.0.0/8", "0.0.0.0/0"}
	if random.IntN(3) == 0 {
		prefixes = []string{"::/0", "::ffff:10.0.0.0/104", "2001:db8::/32"}
	}
	for range 1 + random.IntN(3) {
		if e.Prefix = netip.MustParsePrefix(prefixes[random.IntN(len(prefixes))]); e.HasPathID {
			e.PathID = random.Uint32N(3)
		}
		log.Element(&e)
		switch {
		case e.Local:
		case e.Type == bgp.Withdraw:
			delete(table, name(&e))
		default:
			table[name(&e)] = e
		}
	}
}

// The router goes on while it is dumped, one prefix at a time, and its log runs
// from before the dump until after the time that is asked for.
func TestEqualsANaiveReplay(t *testing.T) {
	specs := []filter.Spec{
		{}, {OriginASN: []string{"1"}}, {ASPath: []string{"!_2$"}, IPVersion: 4}, {PathID: []string{"1"}},
		{Prefix: []string{"10.0.0.0/8"}, IncludeSub: true, PeerASN: []string{"!64501"}},
	}
	routes := 0
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 0))
		const dumpAt, dumpTakes = 100, 32
		at := int64(dumpAt + dumpTakes + random.IntN(40))
		opts := Options{From: time.UnixMicro(dumpAt), To: time.UnixMicro(at), Census: seed%2 == 0}
		opts.Filter = must(filter.Compile(specs[seed%5], time.Time{}))
		if seed%3 == 0 {
			opts.Origins = map[uint32]bool{1: true, 3: true}
		}
		replay := New(opts)
		log, table := replay.NewLogWorker(), router{}
		var dump []bgp.Element
		var want []string
		for now := int64(1); now < at+20; now++ {
			table.step(random, now, log)
			for _, e := range table {
				if int64(e.Prefix.Bits()/4) == now-dumpAt {
					dump = append(dump, e)
				}
				path, _ := e.Attrs.Path()
				if now == at && opts.Filter.Matcher().Match(&e) && (opts.Origins == nil || opts.Origins[path.Origins().At(0)]) {
					want = append(want, describe(&e))
				}
			}
			if now%7 == 0 {
				if err := replay.Apply(log.Flush()); err != nil {
					t.Fatal(err)
				}
			}
		}

		survivors := Surviving(replay, new(collected))
		for _, e := range dump {
			e.Serial = 0
			survivors.Element(&e)
		}
		var changed, again collected
		replay.Changed()(func(e *bgp.Element) bool { changed.Element(e); return true })
		replay.Changed()(func(e *bgp.Element) bool { again.Element(e); return true })
		if !slices.Equal(changed, again) {
			t.Fatalf("seed %d: the order varies", seed)
		}
		got := slices.Sorted(slices.Values(append(survivors.Flush(), changed...)))
		if diff := cmp.Diff(slices.Sorted(slices.Values(want)), got); diff != "" {
			t.Fatalf("seed %d:\n%s", seed, diff)
		}
		routes += len(got)
	}
	if routes < 2000 {
		t.Errorf("only %d routes were compared", routes)
	}
}

func numbered(peer, n int, ipv6 bool) *bgp.Element {
	prefix := netip.PrefixFrom(netip.AddrFrom4([4]byte{byte(n >> 16), byte(n >> 8), byte(n)}), 24)
	if ipv6 {
		prefix = netip.PrefixFrom(netip.AddrFrom16([16]byte{0x20, byte(n >> 16), byte(n >> 8), byte(n)}), 32)
	}
	return &bgp.Element{Peer: peerAt(peer), Prefix: prefix}
}

var epoch = Options{From: time.Unix(0, 0), To: time.Unix(0, 0)}

func TestANewSessionStartsEmpty(t *testing.T) {
	replay := New(epoch)
	log := replay.NewLogWorker()
	log.(mrt.StateWorker).StateChange(bgp.StateChange{Peer: bgp.Peer{Addr: peerAt(1).Addr, ASN: bgp.ASTrans}, Old: bgp.OpenConfirm, New: bgp.Established})
	if err := replay.Apply(log.Flush()); err != nil || replay.stands(numbered(1, 0, false)) || !replay.stands(numbered(2, 0, false)) {
		t.Errorf("the wrong routes stand; error %v", err)
	}
}

func TestOnlyLiveChangesCountTowardsTheLimit(t *testing.T) {
	replay := New(epoch)
	replay.limit = 10_000
	log := replay.NewLogWorker()
	announce := func(n int) error {
		e := numbered(1, n, false)
		e.Attrs = from(1)
		log.Element(e)
		return replay.Apply(log.Flush())
	}
	for i := range 1000 {
		if i%100 == 0 {
			log.(mrt.StateWorker).StateChange(bgp.StateChange{Peer: peerAt(1), Old: bgp.Established, New: bgp.Idle})
		}
		if err := announce(i % 10); err != nil {
			t.Fatalf("flap %d: %v", i, err)
		}
	}
	var err error
	for i := range 100 {
		err = announce(i)
	}
	if !errors.Is(err, ErrTooManyChanges) {
		t.Errorf("got %v", err)
	}
}

// Each peer is at the bar in the dump, or one short, and an update then tips it.
func TestFullFeedsAreJudgedOnTheWholeFinalTable(t *testing.T) {
	opts := epoch
	opts.Census, opts.Filter = true, must(filter.Compile(filter.Spec{Prefix: []string{"0.0.0.0/24"}}, time.Time{}))
	replay := New(opts)
	log := replay.NewLogWorker()
	log.Element(numbered(1, FullFeedIPv6, true))
	withdrawal := numbered(2, 0, true)
	withdrawal.Type = bgp.Withdraw
	log.Element(withdrawal)
	log.Element(numbered(2, 0, false))
	if err := replay.Apply(log.Flush()); err != nil {
		t.Fatal(err)
	}
	counter := replay.NewCensusWorker()
	for n := range FullFeedIPv6 {
		if counter.Element(numbered(2, n, true)); n > 0 {
			counter.Element(numbered(1, n, true))
		}
	}
	census := Census{{peerAt(3).Addr, false}: FullFeedIPv4, {peerAt(4).Addr, false}: FullFeedIPv4 - 1}
	census.Add(counter.Flush())
	replay.FullFeeds(census)

	kept := Surviving(replay, new(collected))
	for peer := range 5 {
		kept.Element(numbered(peer, 0, false))
	}
	for e := range replay.Changed() {
		t.Errorf("%s is from no full feed", describe(e))
	}
	if diff := cmp.Diff([]string{describe(numbered(1, 0, false)), describe(numbered(3, 0, false))}, kept.Flush()); diff != "" {
		t.Error(diff)
	}
}
