package rib

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"monocle/internal/bgp"
	"monocle/internal/history"
	"monocle/internal/mrt"
	"monocle/internal/route/filter"
	"monocle/internal/route/rows"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func peerAt(n int) bgp.Peer {
	return bgp.Peer{Addr: netip.AddrFrom4([4]byte{192, 0, 2, byte(n)}), ASN: uint32(64500 + n)}
}

func attrsFrom(origin uint32) *bgp.Attrs {
	return must(new(bgp.Builder).Path(bgp.Sequence(64500, origin)).Attrs())
}

func queryFor(spec filter.Spec) rows.Query {
	return rows.Query{Filter: must(filter.Compile(spec, time.Time{}))}
}

func routeName(e *bgp.Element) string {
	return fmt.Sprint(e.Peer.Addr, e.Prefix, e.PathID, e.Multicast)
}

func describe(e *bgp.Element) string {
	path, _ := e.Attrs.Path()
	return routeName(e) + " " + path.String()
}

// descriptions is a worker that describes each element.
type descriptions []string

func (d *descriptions) Element(e *bgp.Element) { *d = append(*d, describe(e)) }
func (d *descriptions) Flush() []string        { return *d }

// updateLog feeds a replay as the reader would, with a window in microseconds.
type updateLog struct {
	mrt.Worker[[]change]
	replay *replay
}

func newUpdateLog(r *replay, start, end int64) updateLog {
	worker := history.WithinWindow(r.newChangeWorker(), time.UnixMicro(start), time.UnixMicro(end))
	return updateLog{Worker: worker, replay: r}
}

func (l updateLog) Element(e *bgp.Element) {
	if l.replay.wantedChanges().Matcher().Match(e) {
		l.Worker.Element(e)
	}
}

func (l updateLog) stateChange(change bgp.StateChange) {
	l.Worker.(mrt.StateWorker).StateChange(change)
}

func (l updateLog) apply() { l.replay.apply(l.Flush()) }

// router is the obvious way to keep a table: all of it, one event at a time.
type router map[string]bgp.Element

// step does something random, and logs it.
func (table router) step(random *rand.Rand, micros int64, log updateLog) {
	peer := peerAt(random.IntN(3))
	if random.IntN(25) == 0 {
		table.changeState(random, micros, peer, log)
		return
	}
	e := bgp.Element{
		Time:      micros,
		Peer:      peer,
		Type:      bgp.Withdraw,
		Serial:    uint64(micros),
		Local:     random.IntN(8) == 0,
		HasPathID: peer == peerAt(0),
		Multicast: random.IntN(10) == 0,
	}
	if random.IntN(4) == 0 {
		e.Peer.ASN = bgp.ASTrans // as a 2-byte record gives it
	}
	if random.IntN(4) > 0 {
		e.Type = bgp.Announce
		e.Attrs = attrsFrom(1 + random.Uint32N(3))
	}
	prefixes := []string{"10.0.0.0/8", "10.0.0.0/9", "10.1.0.0/16", "11.0.0.0/8", "0.0.0.0/0"}
	if random.IntN(3) == 0 {
		prefixes = []string{"::/0", "::ffff:10.0.0.0/104", "2001:db8::/32"}
	}
	for range 1 + random.IntN(3) {
		e.Prefix = netip.MustParsePrefix(prefixes[random.IntN(len(prefixes))])
		if e.HasPathID {
			e.PathID = random.Uint32N(3)
		}
		log.Element(&e)
		switch {
		case e.Local:
		case e.Type == bgp.Withdraw:
			delete(table, routeName(&e))
		default:
			table[routeName(&e)] = e
		}
	}
}

func (table router) changeState(random *rand.Rand, micros int64, peer bgp.Peer, log updateLog) {
	// A second connection that is being set up leaves the session alone.
	change := bgp.StateChange{Time: micros, Peer: peer, Old: bgp.Active, New: bgp.OpenSent}
	if random.IntN(2) == 0 {
		change.Old = bgp.Established
		change.New = bgp.State(1 + 6*random.IntN(2))
		maps.DeleteFunc(table, func(_ string, e bgp.Element) bool { return e.Peer.Addr == peer.Addr })
	}
	log.stateChange(change)
}

// wanted describes the routes that a request asks for.
func (table router) wanted(request Request) []string {
	var routes []string
	for _, e := range table {
		path, _ := e.Attrs.Path()
		originWanted := request.Origins == nil || request.Origins[path.Origins().At(0)]
		if originWanted && request.Query.Filter.Matcher().Match(&e) {
			routes = append(routes, describe(&e))
		}
	}
	slices.Sort(routes)
	return routes
}

func describeChanged(r *replay) []string {
	var changed descriptions
	for e := range r.changedEntries() {
		changed.Element(e)
	}
	return changed
}

// The router goes on while it is dumped, one prefix at a time, and its log runs
// from before the dump until after the time that is asked for.
func TestEqualsANaiveReplay(t *testing.T) {
	const dumpAt, dumpTakes = 100, 32
	specs := []filter.Spec{
		{},
		{OriginASN: []string{"1"}},
		{ASPath: []string{"!_2$"}, IPVersion: 4},
		{PathID: []string{"1"}},
		{PathID: []string{"0"}},
		{PeerASN: []string{"64501"}},
		{Prefix: []string{"10.0.0.0/8"}, IncludeSub: true, PeerASN: []string{"!64501"}},
	}
	compared := 0
	for seed := range 420 {
		random := rand.New(rand.NewPCG(uint64(seed), 0))
		at := int64(dumpAt + dumpTakes + random.IntN(40))
		request := Request{Query: queryFor(specs[seed%len(specs)]), FullFeedOnly: seed%2 == 0}
		if seed%3 == 0 {
			request.Origins = map[uint32]bool{1: true, 3: true}
		}
		replay := newReplay("rrc00", time.UnixMicro(dumpAt), request)
		log := newUpdateLog(replay, 0, at)

		table := router{}
		var dump []bgp.Element
		var want []string
		for now := int64(1); now < at+20; now++ {
			table.step(random, now, log)
			for _, e := range table {
				if int64(e.Prefix.Bits()/4) == now-dumpAt {
					dump = append(dump, e)
				}
			}
			if now == at {
				want = table.wanted(request)
			}
			if now%7 == 0 {
				log.apply()
			}
		}

		unchanged := unchangedEntries(replay, new(descriptions), false)
		wanted := replay.wantedEntries().Matcher()
		for _, e := range dump {
			e.Serial = 0
			// Some collectors dump a peer without ADD-PATH with IDs of 0.
			if e.Peer.Addr == peerAt(1).Addr && specs[seed%len(specs)].PathID == nil {
				e.HasPathID = true
			}
			if wanted.Match(&e) {
				unchanged.Element(&e)
			}
		}
		changed := describeChanged(replay)
		if !slices.Equal(changed, describeChanged(replay)) {
			t.Fatalf("seed %d: the order varies", seed)
		}
		got := slices.Sorted(slices.Values(append(unchanged.Flush().unchanged, changed...)))
		if diff := cmp.Diff(want, got); diff != "" {
			t.Fatalf("seed %d:\n%s", seed, diff)
		}
		compared += len(got)
	}
	if compared < 2000 {
		t.Errorf("only %d routes were compared", compared)
	}
}

// numbered returns the nth route of a peer.
func numbered(peer, n int, ipv6 bool) *bgp.Element {
	prefix := netip.PrefixFrom(netip.AddrFrom4([4]byte{byte(n >> 16), byte(n >> 8), byte(n)}), 24)
	if ipv6 {
		prefix = netip.PrefixFrom(netip.AddrFrom16([16]byte{0x20, byte(n >> 16), byte(n >> 8), byte(n)}), 32)
	}
	return &bgp.Element{Peer: peerAt(peer), Prefix: prefix}
}

func TestANewSessionStartsEmpty(t *testing.T) {
	replay := newReplay("rrc00", time.UnixMicro(0), Request{})
	log := newUpdateLog(replay, 0, 0)
	peer := bgp.Peer{Addr: peerAt(1).Addr, ASN: bgp.ASTrans}
	log.stateChange(bgp.StateChange{Peer: peer, Old: bgp.OpenConfirm, New: bgp.Established})
	log.apply()
	if replay.fateOf(numbered(1, 0, false)) != superseded || replay.fateOf(numbered(2, 0, false)) != untouched {
		t.Error("the wrong routes stand")
	}
}

func TestOnlyLiveChangesTakeMemory(t *testing.T) {
	const limit = 10_000
	replay := newReplay("rrc00", time.UnixMicro(0), Request{})
	log := newUpdateLog(replay, 0, 0)
	announce := func(n int) {
		e := numbered(1, n, false)
		e.Attrs = attrsFrom(1)
		log.Element(e)
		log.apply()
	}
	for i := range 1000 {
		if i%100 == 0 {
			log.stateChange(bgp.StateChange{Peer: peerAt(1), Old: bgp.Established, New: bgp.Idle})
		}
		announce(i % 10)
		if replay.memory() > limit {
			t.Fatalf("after flap %d, ten routes take %d bytes", i, replay.memory())
		}
	}
	for i := range 100 {
		announce(i)
	}
	if replay.memory() <= limit {
		t.Errorf("a hundred routes take only %d bytes", replay.memory())
	}
}

// Each peer is at the threshold in the dump, or one short, and an update then tips it.
func TestFullFeedsAreJudgedOnTheWholeFinalTable(t *testing.T) {
	query := queryFor(filter.Spec{Prefix: []string{"0.0.0.0/24"}})
	replay := newReplay("rrc00", time.UnixMicro(0), Request{Query: query, FullFeedOnly: true})
	log := newUpdateLog(replay, 0, 0)
	log.Element(numbered(1, FullFeedIPv6, true))
	withdrawal := numbered(2, 0, true)
	withdrawal.Type = bgp.Withdraw
	log.Element(withdrawal)
	log.Element(numbered(2, 0, false))
	log.apply()

	counter := replay.newCountWorker()
	for n := range FullFeedIPv6 {
		counter.Element(numbered(2, n, true))
		if n > 0 {
			counter.Element(numbered(1, n, true))
		}
	}
	counts := routeCounts{{peer: peerAt(3).Addr}: FullFeedIPv4, {peer: peerAt(4).Addr}: FullFeedIPv4 - 1}
	counts.add(counter.Flush().unchanged)
	replay.keepFullFeeds(counts)

	kept := unchangedEntries(replay, new(descriptions), false)
	for peer := range 5 {
		kept.Element(numbered(peer, 0, false))
	}
	if changed := describeChanged(replay); len(changed) > 0 {
		t.Errorf("%s are from no full feed", changed)
	}
	want := []string{describe(numbered(1, 0, false)), describe(numbered(3, 0, false))}
	if diff := cmp.Diff(want, kept.Flush().unchanged); diff != "" {
		t.Error(diff)
	}
}
