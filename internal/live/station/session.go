package station

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"sync"
	"time"

	"monocle/internal/bmp"
	"monocle/internal/panics"
)

const (
	// A connection that looks like another's has this long to show a different BGP ID.
	bgpIDPatience = 2 * time.Second
	// Routes may have this many bytes of attributes each, on average, or minAttrBytes in all.
	attrBytesPerRoute = 128
	minAttrBytes      = 64 << 20
)

var (
	errReplaced = errors.New("the router connected again")
	errStopping = errors.New("the server is stopping")
)

// session is one connection of a router. One goroutine reads it and changes its tables.
type session struct {
	station     *Station
	conn        net.Conn
	addr        netip.Addr
	isSynthetic bool
	end         context.CancelCauseFunc
	ended       chan struct{}

	// The reading goroutine holds mu for all the messages of one read, so that many readers of
	// the tables cannot hold it to one message for each of their steps.
	mu      sync.RWMutex
	name    string // empty until it is registered
	decoder *bmp.Decoder
	tables  map[bmp.Table]*Table
	peers   map[peerKey]PeerStatus
	isOver  bool
	asn     uint32 // the router's own; 0 until it is known

	recording Recording // nil if it is not recorded
	recordErr error     // why it is not, if it should be

	// These are only for the reading goroutine.
	bgpID      uint32
	current    *Table // of the last message
	delivery   delivery
	routes     int
	attrBytes  int
	tablePeers int
	failure    error // found by a method of bmp.Handler, which cannot return it
}

func newSession(station *Station, conn net.Conn, addr netip.Addr) *session {
	s := &session{
		station: station,
		conn:    conn,
		addr:    addr,
		ended:   make(chan struct{}),
		tables:  map[bmp.Table]*Table{},
		peers:   map[peerKey]PeerStatus{},
	}
	s.decoder = bmp.NewDecoder(s)
	return s
}

// run returns when the session is over, and has left no trace but its record.
func (s *session) run(server context.Context) {
	defer close(s.ended)
	ctx, end := context.WithCancelCause(server)
	s.end = end
	context.AfterFunc(ctx, func() { _ = s.conn.Close() })

	var dumping sync.WaitGroup
	dumping.Go(func() { end(panics.CatchFunc(func() { s.keepDumping(ctx) })) })
	end(panics.Catch(s.read))
	dumping.Wait()

	cause := context.Cause(ctx)
	// When the server stops, no peer has gone, so incidents stay open and the record just ends.
	isStopping := server.Err() != nil
	if isStopping {
		cause = errStopping
	}
	if s.name == "" {
		if !isStopping {
			s.station.noteRefusal(s.addr, cause)
		}
		return
	}
	if err := panics.CatchFunc(func() { s.closeTables(!isStopping) }); err != nil {
		cause = errors.Join(cause, err)
	}
	s.report(cause, isStopping)
}

func (s *session) report(cause error, isStopping bool) {
	if errors.Is(cause, io.EOF) {
		cause = errors.New("the router closed the connection")
	}
	if !isStopping {
		s.station.options.Log.Warn("a router's session ended", "router", s.name, "address", s.addr, "cause", cause)
	}
	shown := cause.Error()
	if _, isPanic := errors.AsType[*panics.Error](cause); isPanic {
		shown = "an internal error, which is in the server's log"
	}
	s.station.unregister(s.name, shown, !isStopping)
}

// read returns why the session is over.
func (s *session) read() error {
	if err := s.conn.SetReadDeadline(time.Now().Add(s.station.options.FirstMessage)); err != nil {
		return err
	}
	reader := bmp.NewReader(s)
	for {
		message, err := reader.Next()
		if errors.Is(err, io.ErrUnexpectedEOF) {
			return errors.New("the connection was closed within a message")
		}
		if err != nil {
			return err
		}
		if err := s.takeReady(message, reader); err != nil {
			return err
		}
	}
}

// Read reads the connection, which has a deadline only until the router is registered.
func (s *session) Read(buffer []byte) (int, error) {
	n, err := s.conn.Read(buffer)
	if !errors.Is(err, os.ErrDeadlineExceeded) {
		return n, err
	}
	if s.decoder.Counts().Messages == 0 {
		return n, fmt.Errorf("it sent no message in %s (bmp.first_message_timeout)", s.station.options.FirstMessage)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return n, s.register()
}

// takeReady applies a message, and those that were read with it.
func (s *session) takeReady(message []byte, reader *bmp.Reader) (err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	// The routers' own times can be far out. Ours is taken under the lock, to keep in order with dumps.
	arrival := time.Now().UnixMicro()
	for {
		if err := s.take(message, arrival); err != nil {
			return err
		}
		if !reader.Ready() {
			return nil
		}
		message, err = reader.Next()
		if err != nil {
			return err
		}
	}
}

func (s *session) take(message []byte, arrival int64) error {
	limits := &s.station.options.Limits
	if len(message) > limits.MessageSize {
		return fmt.Errorf("a message has %d bytes, and bmp.max_message_size is %d", len(message), limits.MessageSize)
	}
	if err := s.decoder.Decode(message, arrival); err != nil {
		return err
	}
	s.learnOwnASN(arrival)
	switch {
	case s.failure != nil:
		return s.failure
	case s.routes > limits.Routes:
		return fmt.Errorf("it has more than %d routes (bmp.max_routes)", limits.Routes)
	case s.attrBytes > max(minAttrBytes, attrBytesPerRoute*limits.Routes):
		return fmt.Errorf("its routes have %d bytes of attributes, too many for bmp.max_routes", s.attrBytes)
	case max(s.tablePeers, len(s.peers)) > limits.Peers:
		return fmt.Errorf("it has more than %d peers (bmp.max_peers)", limits.Peers)
	case bmp.TypeOf(message) == bmp.TypeTermination:
		return fmt.Errorf("the router ended the session: %.200q", s.decoder.Router().Termination)
	case bmp.TypeOf(message) == bmp.TypeRouteMonitoring && s.name != "":
		return nil
	}
	return s.identify()
}

// identify registers the router as soon as it is clear which one it is.
func (s *session) identify() error {
	id := s.identity()
	switch {
	case s.name != "" && id.bgpID != s.bgpID:
		s.bgpID = id.bgpID
		s.station.setBGPID(s.name, id.bgpID)
	case s.name != "":
	case id.bgpID != 0 || !s.station.needsBGPID(id):
		return s.register()
	case s.decoder.Counts().Messages == 1:
		return s.conn.SetReadDeadline(time.Now().Add(bgpIDPatience))
	}
	return nil
}

func (s *session) identity() identity {
	router := s.decoder.Router()
	return identity{addr: s.addr, sysName: router.Name, bgpID: router.BGPID}
}

func (s *session) register() (err error) {
	s.name, err = s.station.register(s, s.identity())
	if err != nil {
		return err
	}
	_ = s.conn.SetReadDeadline(time.Time{}) // If the connection is closed, the next read says so.
	if s.isSynthetic {
		return nil
	}
	options := &s.station.options
	options.Log.Info("a router connected", "router", s.name, "address", s.addr)
	if options.Archive != nil {
		s.recording, s.recordErr = options.Archive.Connect(s.name, time.Now())
	}
	if s.recordErr != nil {
		options.Log.Warn("a router is not being recorded", "router", s.name, "cause", s.recordErr)
	}
	return nil
}
