// Package station is a BMP monitoring station (RFC 7854). It accepts routers, keeps their
// tables in memory, has them recorded, and is the feed of their updates.
package station

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
)

const (
	// So many connections may have yet to say which router they are, besides one for each router.
	spareConnections = 16
	acceptRetryDelay = 100 * time.Millisecond
)

// A router may be quiet for days, and a station never writes, so only these probes find one that has died.
var keepAlive = net.KeepAliveConfig{Enable: true, Idle: 30 * time.Second, Interval: 10 * time.Second, Count: 3}

// Options are the settings of a Station.
type Options struct {
	Allow []netip.Prefix
	Names map[netip.Addr]string // these addresses are allowed too
	// MissedFor is how long the feed is down for a router that has left and is not in Names. Zero is an hour.
	MissedFor time.Duration
	// HasOtherFeed says that the followers can do without routers, unless some are expected.
	HasOtherFeed bool
	Limits
	Archive Archive // nil to record nothing
	Log     *slog.Logger
}

// Limits bound what routers can make a Station hold. A router that passes one loses its session.
type Limits struct {
	Routers     int
	MessageSize int
	// These are for each router. A peer and a route count once for each table that they are in.
	Tables, Peers, Routes int
	// FirstMessage is how long a connection may take to send one.
	FirstMessage time.Duration
}

// Archive is where tables are recorded. It must be safe for concurrent use.
type Archive interface {
	// Routers returns the names of those that have a record.
	Routers() []string
	// Connect starts to record a router, all of whose tables are empty at that time.
	Connect(router string, connected time.Time) (Recording, error)
}

// Recording is the record of one connection.
type Recording interface {
	// Begin is called when a table is first mentioned.
	Begin(collector string) Recorder
	// Close is called after that of each Recorder.
	Close()
}

// Recorder records one table for one connection.
type Recorder interface {
	Update(message *mrt.Message)
	StateChange(change bgp.StateChange)
	// DueDump returns nil unless it is time for a dump. It is called while the table holds exactly what
	// has been recorded.
	DueDump() DumpWriter
	// Err says why updates are being lost, if they are.
	Err() error
	Close()
}

// DumpWriter writes a dump while recording goes on. It keeps none if its context has ended.
type DumpWriter func(context.Context, iter.Seq[*bgp.Element]) error

// Station is safe for concurrent use.
type Station struct {
	options  Options
	started  time.Time
	refusals rate.Sometimes // keeps a scan of the port from filling the log
	refused  atomic.Int64
	// subscriptions is replaced and never changed, so that routers read it without a lock.
	subscriptions atomic.Pointer[[]*subscription]
	connections   atomic.Int64

	// mu is never held while a session's lock is taken.
	mu      sync.Mutex
	address string // at which it listens, if it does
	routers map[string]*router
}

// New returns a Station that has no routers connected.
func New(options Options) *Station {
	options.MissedFor = cmp.Or(options.MissedFor, time.Hour)
	s := &Station{options: options, started: time.Now(), routers: map[string]*router{}}
	s.refusals.First = 10
	s.refusals.Interval = time.Minute
	s.subscriptions.Store(new([]*subscription))
	if options.Archive != nil {
		for _, name := range options.Archive.Routers() {
			s.routers[name] = &router{name: name}
		}
	}
	for addr, name := range options.Names {
		s.routers[name] = &router{name: name, identity: identity{addr: addr}, isConfigured: true}
	}
	return s
}

// Listen opens an address for Serve.
func (s *Station) Listen(ctx context.Context, address string) (net.Listener, error) {
	listener, err := (&net.ListenConfig{KeepAliveConfig: keepAlive}).Listen(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.address = listener.Addr().String()
	return listener, nil
}

// Serve accepts routers until ctx ends. It closes the listener, and returns when every session is over.
func (s *Station) Serve(ctx context.Context, listener net.Listener) {
	var sessions sync.WaitGroup
	defer sessions.Wait()
	sessions.Go(func() { s.keepTellingState(ctx) })
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	for {
		conn, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil { // The process may be out of files for a while.
			s.refusals.Do(func() { s.options.Log.Warn("cannot accept a router", "error", err) })
			time.Sleep(acceptRetryDelay)
			continue
		}
		addr := remoteAddr(conn)
		if err := s.admit(addr); err != nil {
			s.noteRefusal(addr, err)
			_ = conn.Close()
			continue
		}
		s.connections.Add(1)
		sessions.Go(func() {
			defer s.connections.Add(-1)
			newSession(s, conn, addr).run(ctx)
		})
	}
}

// ServeSynthetic takes a made-up router's messages until they or ctx end. That
// router is not recorded, and only followers that name it get its routes.
func (s *Station) ServeSynthetic(ctx context.Context, conn net.Conn, addr netip.Addr) {
	session := newSession(s, conn, addr)
	session.isSynthetic = true
	session.run(ctx)
}

func remoteAddr(conn net.Conn) netip.Addr {
	remote, _ := netip.ParseAddrPort(conn.RemoteAddr().String()) // An invalid address is not allowed.
	return remote.Addr().Unmap().WithZone("")
}

func (s *Station) admit(addr netip.Addr) error {
	_, isNamed := s.options.Names[addr]
	if !isNamed && !slices.ContainsFunc(s.options.Allow, func(p netip.Prefix) bool { return p.Contains(addr) }) {
		return errors.New("its address is in neither bmp.allow nor bmp.routers")
	}
	if most := 2*s.options.Routers + spareConnections; s.connections.Load() >= int64(most) {
		return fmt.Errorf("%d connections are open, which is the most for bmp.max_routers", most)
	}
	return nil
}

func (s *Station) noteRefusal(addr netip.Addr, cause error) {
	s.refused.Add(1)
	if errors.Is(cause, io.EOF) { // as when a monitor checks that the port is open
		return
	}
	s.refusals.Do(func() { s.options.Log.Warn("refused a BMP connection", "address", addr, "cause", cause) })
}
