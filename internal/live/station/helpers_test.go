package station_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"monocle/internal/bgp"
	"monocle/internal/bmp/bmptest"
	"monocle/internal/live"
	"monocle/internal/live/station"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// Only a test that has hung waits this long.
const patience = time.Minute

var (
	peerA = bmptest.Peer{Addr: "192.0.2.1", ASN: 64496}
	peerB = bmptest.Peer{Addr: "2001:db8::2", ASN: 64497}
)

// bench is a Station on loopback.
type bench struct {
	*station.Station
	t       *testing.T
	address string
	stop    func()
}

func start(t *testing.T, change func(*station.Options)) *bench {
	options := station.Options{
		Allow: []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")},
		Log:   slog.New(slog.NewTextHandler(t.Output(), nil)),
		Limits: station.Limits{
			Routers: 8, MessageSize: 4096, Tables: 8, Peers: 32, Routes: 1_000_000, FirstMessage: patience,
		},
	}
	if change != nil {
		change(&options)
	}
	s := station.New(options)
	listener, err := s.Listen(t.Context(), "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	var serving sync.WaitGroup
	serving.Go(func() { s.Serve(ctx, listener) })
	b := &bench{Station: s, t: t, address: listener.Addr().String()}
	b.stop = func() {
		cancel()
		serving.Wait()
	}
	t.Cleanup(b.stop)
	return b
}

// router is the other end of a session.
type router struct {
	net.Conn
	bench *bench
	name  string // as the station should call it
	sent  int64
}

func (b *bench) dial(name string) *router {
	conn, err := new(net.Dialer).DialContext(b.t.Context(), "tcp", b.address)
	if err != nil {
		b.t.Fatal(err)
	}
	b.t.Cleanup(func() { conn.Close() })
	return &router{Conn: conn, bench: b, name: name}
}

func (b *bench) connect(name string, messages ...[]byte) *router {
	r := b.dial(name)
	r.tell(append([][]byte{bmptest.Initiation(name)}, messages...)...)
	return r
}

// send ignores errors, since the station may have closed the connection for an earlier message.
func (r *router) send(messages ...[]byte) {
	_, _ = r.Write(slices.Concat(messages...))
	r.sent += int64(len(messages))
}

// tell returns when the station has dealt with the messages.
func (r *router) tell(messages ...[]byte) {
	r.bench.t.Helper()
	r.send(messages...)
	r.bench.await(r.name+"'s messages", func() bool { return r.bench.status(r.name).Counts.Messages == r.sent })
}

func (r *router) awaitClosed() {
	r.bench.t.Helper()
	_ = r.SetReadDeadline(time.Now().Add(patience))
	if _, err := io.ReadAll(r); errors.Is(err, os.ErrDeadlineExceeded) {
		r.bench.t.Fatal("the station kept the connection")
	}
}

func (b *bench) status(name string) station.RouterStatus {
	for _, r := range b.Status().Routers {
		if r.Name == name {
			return r
		}
	}
	return station.RouterStatus{}
}

// awaitEnd returns why a router's session ended.
func (b *bench) awaitEnd(name string) string {
	b.t.Helper()
	b.await("the end of "+name, func() bool {
		status := b.status(name)
		return !status.IsConnected && status.LastError != ""
	})
	return b.status(name).LastError
}

func (b *bench) await(what string, isDone func() bool) {
	b.t.Helper()
	for deadline := time.Now().Add(patience); !isDone(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			b.t.Fatalf("gave up waiting for %s: %+v", what, b.Status())
		}
	}
}

func describe(e *bgp.Element) string {
	text := fmt.Sprint(e.Peer.ASN, " ", e.Prefix)
	if e.HasPathID {
		text += fmt.Sprint("#", e.PathID)
	}
	if e.Type == bgp.Withdraw {
		return text + " withdrawn"
	}
	path, _ := e.Attrs.Path()
	return text + " " + string(path.AppendText(nil))
}

func (b *bench) table(collector string) *station.Table {
	b.t.Helper()
	tables, _, err := b.Choose([]string{collector})
	if err != nil || len(tables) != 1 {
		b.t.Fatalf("%s: got %d tables, %v", collector, len(tables), err)
	}
	return tables[0]
}

func (b *bench) find(collector string, query station.Query) (routes []string) {
	b.t.Helper()
	if query.Match == nil {
		query.Match = func(*bgp.Element) bool { return true }
	}
	err := b.table(collector).Find(b.t.Context(), query, func(e *bgp.Element) error {
		routes = append(routes, describe(e))
		return nil
	})
	if err != nil {
		b.t.Fatal(err)
	}
	slices.Sort(routes)
	return routes
}

func (b *bench) expectTable(collector string, routes ...string) {
	b.t.Helper()
	expectLines(b.t, collector, b.find(collector, station.Query{}), routes...)
}

func expectLines(t *testing.T, what string, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("%s:\n%s\nwant:\n%s", what, strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

func (b *bench) follow(wants ...live.Want) *live.Follower {
	follower := live.Feeds{b.Station}.Follow(wants...)
	b.t.Cleanup(follower.Close)
	return follower
}

// news describes what has come to a follower.
func news(follower *live.Follower) (lines []string) {
	for _, item := range follower.Take() {
		switch m := item.Message; {
		case m == nil:
			lines = append(lines, string(item.Notice.Kind))
		case m.PeerDown:
			lines = append(lines, fmt.Sprint(m.Collector, " ", m.Peer.ASN, " down"))
		default:
			for i := range m.Elements {
				lines = append(lines, m.Collector+" "+describe(&m.Elements[i]))
			}
		}
	}
	return lines
}

func prefixes(texts ...string) (all []netip.Prefix) {
	for _, text := range texts {
		all = append(all, netip.MustParsePrefix(text))
	}
	return all
}

// nthPrefix returns one of 65,536 prefixes.
func nthPrefix(n int) string { return fmt.Sprintf("10.%d.%d.0/24", n/256, n%256) }
