package station_test

import (
	"context"
	"fmt"
	"iter"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/bmp/bmptest"
	"monocle/internal/live"
	"monocle/internal/live/station"
	"monocle/internal/mrt"
)

func TestFollowersGetOnlyWhatTheyWant(t *testing.T) {
	b := start(t, nil)
	r := b.connect("r1")
	other := b.connect("r2")
	const (
		a8     = "r1 64496 10.0.0.0/8 1"
		b16    = "r1 64497 10.1.0.0/16 2"
		out8   = "r1.out 64496 10.0.0.0/8 3"
		moved  = "r1 64497 10.1.0.0/16 4"
		gone   = "r1 64496 10.0.0.0/8 withdrawn"
		others = "r2 64496 11.0.0.0/8 5"
	)
	eight := prefixes("10.0.0.0/8")
	cases := []struct {
		want live.Want
		news []string
	}{
		{want: live.Want{}, news: []string{a8, b16, out8, moved, gone, others}},
		{want: live.Want{Collectors: []string{"r2"}}, news: []string{others}},
		{want: live.Want{Collectors: []string{"r1.out"}}, news: []string{out8}},
		{want: live.Want{Prefixes: eight, InternetOnly: true}, news: []string{a8, gone}},
		{want: live.Want{Prefixes: eight, MoreSpecific: true}, news: []string{a8, b16, out8, moved, gone}},
		{want: live.Want{Prefixes: prefixes("11.1.0.0/16"), LessSpecific: true}, news: []string{others}},
		{want: live.Want{Peers: []netip.Addr{netip.MustParseAddr(peerB.Addr)}}, news: []string{b16, moved}},
		{want: live.Want{Origins: []uint32{2}}, news: []string{b16, moved}},
		{want: live.Want{Require: "withdrawals"}, news: []string{gone}},
		{want: live.Want{PeerStates: true}, news: []string{"r1 64497 down"}},
	}
	var followers []*live.Follower
	for _, c := range cases {
		followers = append(followers, b.follow(c.want))
	}
	r.tell(
		peerA.Announce("10.0.0.0/8", 1), peerB.Announce("10.1.0.0/16", 2),
		peerA.With(bmptest.Out).Announce("10.0.0.0/8", 3), peerB.Announce("10.1.0.0/16", 4),
		peerA.Withdraw("10.0.0.0/8"), peerB.Down(),
	)
	other.tell(peerA.Announce("11.0.0.0/8", 5))
	for i, c := range cases {
		expectLines(t, "a follower", news(followers[i]), append([]string{"live"}, c.news...)...)
	}
}

func TestADisconnectEndsEveryPeerButAServerThatStopsEndsNone(t *testing.T) {
	archive := new(memoryArchive)
	b := start(t, func(o *station.Options) { o.Archive = archive })
	follower := b.follow(live.Want{PeerStates: true})
	b.connect("r1", peerA.Announce("10.0.0.0/8", 1)).Close()
	b.awaitEnd("r1")
	expectLines(t, "the first record", archive.latest().routes())

	b.connect("r1", peerA.Announce("10.0.0.0/8", 1))
	b.stop()
	expectLines(t, "news", news(follower), "down", "live", "r1 64496 down", "down", "gap", "live")
	expectLines(t, "the second record", archive.latest().routes(), "64496 10.0.0.0/8 1")
}

func TestARouterThatHasLeftIsMissedWhileOthersAreThere(t *testing.T) {
	b := start(t, func(o *station.Options) { o.HasOtherFeed = true })
	follower := b.follow(live.Want{})
	expectLines(t, "with no router yet", news(follower), "live")
	b.connect("r1").Close()
	b.awaitEnd("r1")
	b.connect("r2")
	if items := follower.Take(); len(items) != 1 || !strings.Contains(items[0].Notice.Text, "r1 has left") {
		t.Errorf("got %+v", items)
	}
	b.connect("r1")
	expectLines(t, "on its return", news(follower), "gap", "live")
}

func TestARouterThatIsNotConfiguredIsGivenUp(t *testing.T) {
	t.Parallel()
	b := start(t, func(o *station.Options) { o.MissedFor = time.Second })
	b.connect("r2")
	leaving := b.connect("r1")
	follower := b.follow(live.Want{})
	leaving.Close()
	var told []string
	b.await("the feed's return", func() bool {
		told = append(told, news(follower)...)
		return len(told) >= 3
	})
	expectLines(t, "news", told, "live", "down", "live")
}

// replica is a table that is made from what a follower or a recorder is told.
type replica map[string]string

func (r replica) apply(e *bgp.Element) {
	text := describe(e)
	key := strings.Join(strings.Fields(text)[:2], " ")
	if e.Type == bgp.Withdraw {
		delete(r, key)
	} else {
		r[key] = text
	}
}

func (r replica) endSession(peer bgp.Peer) {
	itsOwn := fmt.Sprint(peer.ASN, " ")
	maps.DeleteFunc(r, func(key, _ string) bool { return strings.HasPrefix(key, itsOwn) })
}

func (r replica) take(follower *live.Follower) {
	for _, item := range follower.Take() {
		if m := item.Message; m != nil {
			if m.PeerDown {
				r.endSession(m.Peer)
			}
			for i := range m.Elements {
				r.apply(&m.Elements[i])
			}
		}
	}
}

func (r replica) routes() []string { return slices.Sorted(maps.Values(r)) }

func churn(random *rand.Rand, count int) (messages [][]byte) {
	for range count {
		peer := []bmptest.Peer{peerA, peerB}[random.IntN(2)]
		prefix := nthPrefix(random.IntN(2000))
		if random.IntN(3) == 0 {
			messages = append(messages, peer.Withdraw(prefix))
		} else {
			messages = append(messages, peer.Announce(prefix, 1+random.Uint32N(50)))
		}
	}
	return messages
}

func TestAResendAfterALossGivesTheTrueTableWhileItChanges(t *testing.T) {
	b := start(t, nil)
	random := rand.New(rand.NewPCG(1, 2))
	r := b.connect("r1", churn(random, 4000)...)
	follower := b.follow(live.Want{}, live.Want{PeerStates: true})
	follower.Resend(false)
	held := replica{}
	awaitEqual := func() {
		want := b.find("r1", station.Query{})
		b.await("the follower's table", func() bool {
			held.take(follower)
			return slices.Equal(held.routes(), want)
		})
	}
	r.tell(churn(random, 2000)...)
	awaitEqual()

	r.tell(churn(random, 2000)...)
	follower.Take()
	follower.Resend(true)
	r.tell(churn(random, 2000)...)
	awaitEqual()
}

func TestADumpThatIsWrittenSlowlyAndTheUpdatesSinceGiveTheTrueTable(t *testing.T) {
	t.Parallel()
	archive := new(memoryArchive)
	b := start(t, func(o *station.Options) { o.Archive = archive })
	random := rand.New(rand.NewPCG(3, 4))
	r := b.connect("r1", churn(random, 6000)...)

	record := archive.latest()
	paused := make(chan chan struct{})
	record.askForDump(paused)
	pauses := 0
	for resume := range paused {
		pauses++
		if pauses == 2 {
			r.tell(peerB.Down())
		}
		r.tell(churn(random, 700)...)
		close(resume)
	}
	if pauses < 3 {
		t.Errorf("the dump paused %d times", pauses)
	}
	expectLines(t, "the record", record.routes(), b.find("r1", station.Query{})...)
}

func TestAPanicEndsOnlyThatSession(t *testing.T) {
	archive := new(memoryArchive)
	b := start(t, func(o *station.Options) { o.Archive = archive })
	good := b.connect("good")
	b.connect("r1").send(peerA.Announce("10.0.0.0/8", 1), peerA.Announce(fatalPrefix, 1))
	if cause := b.awaitEnd("r1"); !strings.Contains(cause, "internal error") {
		t.Errorf("got %q", cause)
	}
	good.tell(peerA.Announce("10.0.0.0/8", 1))
}

// fatalPrefix makes a memoryRecorder panic.
const fatalPrefix = "203.0.113.0/24"

type memoryArchive struct {
	mu   sync.Mutex
	last *memoryRecorder
}

func (*memoryArchive) Routers() []string { return nil }

func (*memoryArchive) Close() {}

func (a *memoryArchive) Connect(string, time.Time) (station.Recording, error) { return a, nil }

func (a *memoryArchive) Begin(string) station.Recorder {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.last = &memoryRecorder{dumped: replica{}}
	return a.last
}

func (a *memoryArchive) latest() *memoryRecorder {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.last
}

// memoryRecorder holds the last dump, and the changes since it began.
type memoryRecorder struct {
	mu      sync.Mutex
	dumped  replica
	changes []func(replica)
	paused  chan chan struct{} // set while a dump is due
}

func (m *memoryRecorder) Update(message *mrt.Message) {
	m.mu.Lock()
	defer m.mu.Unlock()
	_ = mrt.NewMessageDecoder(func(e *bgp.Element) {
		if e.Prefix.String() == fatalPrefix {
			panic("a bug")
		}
		kept := e.Clone()
		m.changes = append(m.changes, func(r replica) { r.apply(kept) })
	}).Decode(message)
}

func (m *memoryRecorder) StateChange(change bgp.StateChange) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.changes = append(m.changes, func(r replica) { r.endSession(change.Peer) })
}

// askForDump makes the next dump send on a channel now and then, and wait until what it sent is closed.
func (m *memoryRecorder) askForDump(paused chan chan struct{}) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.paused = paused
}

func (m *memoryRecorder) DueDump() station.DumpWriter {
	m.mu.Lock()
	defer m.mu.Unlock()
	paused := m.paused
	if paused == nil {
		return nil
	}
	m.paused = nil
	m.changes = nil
	return func(ctx context.Context, routes iter.Seq[*bgp.Element]) error {
		defer close(paused)
		for e := range routes {
			m.dumped.apply(e)
			if len(m.dumped)%400 != 1 {
				continue
			}
			resume := make(chan struct{})
			paused <- resume
			select {
			case <-resume:
			case <-ctx.Done():
				return ctx.Err()
			}
		}
		return nil
	}
}

func (*memoryRecorder) Err() error { return nil }
func (*memoryRecorder) Close()     {}

func (m *memoryRecorder) routes() []string {
	m.mu.Lock()
	defer m.mu.Unlock()
	table := maps.Clone(m.dumped)
	for _, change := range m.changes {
		change(table)
	}
	return table.routes()
}
