package socket_test

import (
	"bytes"
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coder/websocket"
	"go.uber.org/goleak"

	"monocle/internal/transport/socket"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// testContext returns a context that ends only if the test has hung.
func testContext(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	return ctx
}

// receive returns the channel's next value, and fails the test if none comes.
func receive[T any](t *testing.T, values <-chan T, what string) T {
	t.Helper()
	select {
	case v := <-values:
		return v
	case <-testContext(t).Done():
		t.Fatal("timed out waiting for", what)
		panic("unreachable")
	}
}

// A peer is the server's end of a connection, and the Protocol that it speaks.
type peer struct {
	*socket.Conn
	received  chan string
	busy      atomic.Bool   // whether IdleFor reports work in progress
	idleCheck chan struct{} // signalled by each call of IdleFor
	aborted   chan struct{}
	served    chan struct{} // closed when Serve has returned
}

func (p *peer) Receive(data []byte) { p.received <- string(data) }
func (p *peer) Abort()              { close(p.aborted) }
func (p *peer) NotifyShutdown()     { _ = p.SendNow([]byte("goodbye")) }

func (p *peer) IdleFor() time.Duration {
	select {
	case p.idleCheck <- struct{}{}:
	default:
	}
	if p.busy.Load() {
		return 0
	}
	return time.Hour
}

// A server accepts WebSockets on loopback. It supports the subprotocols v2 and v1,
// in that order of preference, and refuses every client of the path /refused.
type server struct {
	*socket.Hub
	t     *testing.T
	url   string
	peers chan *peer
}

func startServer(t *testing.T, options socket.Options) *server {
	s := &server{Hub: socket.NewHub(options), t: t, peers: make(chan *peer, 1)}
	web := httptest.NewServer(s)
	t.Cleanup(web.Close)
	s.url = web.URL
	return s
}

func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.URL.Path == "/refused" {
		s.Refuse(w, r, errors.New("no token"))
		return
	}
	p := &peer{
		received:  make(chan string, 10),
		idleCheck: make(chan struct{}),
		aborted:   make(chan struct{}),
		served:    make(chan struct{}),
	}
	p.busy.Store(true)
	conn, err := s.Upgrade(w, r, p, "v2", "v1")
	if err != nil {
		return
	}
	p.Conn = conn
	s.peers <- p
	conn.Serve()
	close(p.served)
}

// A client is a connection made with another WebSocket library than the server's.
type client struct {
	*websocket.Conn
	t *testing.T
}

func (s *server) dial(path string, options *websocket.DialOptions) client {
	s.t.Helper()
	conn, _, err := websocket.Dial(testContext(s.t), s.url+path, options) //nolint:bodyclose // Dial owns the body
	if err != nil {
		s.t.Fatal(err)
	}
	conn.SetReadLimit(-1)
	s.t.Cleanup(func() { _ = conn.CloseNow() })
	return client{Conn: conn, t: s.t}
}

// connect returns both ends of a new connection.
func (s *server) connect(options *websocket.DialOptions) (client, *peer) {
	s.t.Helper()
	c := s.dial("/", options)
	return c, receive(s.t, s.peers, "the server's end")
}

func (c client) send(text string) {
	c.t.Helper()
	check(c.t, c.Write(testContext(c.t), websocket.MessageText, []byte(text)))
}

func (c client) expect(wantType websocket.MessageType, want string) {
	c.t.Helper()
	gotType, got, err := c.Read(testContext(c.t))
	if err != nil || gotType != wantType || string(got) != want {
		c.t.Fatalf("got %v %.40q (%v), want %v %.40q", gotType, got, err, wantType, want)
	}
}

// expectClose checks that a close frame with this code comes next, and returns its reason.
func (c client) expectClose(want websocket.StatusCode) string {
	c.t.Helper()
	_, data, err := c.Read(testContext(c.t))
	closed, ok := errors.AsType[websocket.CloseError](err)
	if !ok || closed.Code != want {
		c.t.Fatalf("got %.40q (%v), want a close with %v", data, err, want)
	}
	return closed.Reason
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

var padding = bytes.Repeat([]byte("x"), 64<<10)

// fillOutbox sends numbered messages to a client that is not reading, until a send
// blocks. It returns how many were accepted.
func fillOutbox(t *testing.T, p *peer) int {
	t.Helper()
	const maxBytes = 128 << 20 // far more than the kernel buffers for a socket
	for sent := range maxBytes / len(padding) {
		ctx, cancel := context.WithTimeout(t.Context(), 500*time.Millisecond)
		err := p.Send(ctx, []byte(strconv.Itoa(sent)), padding)
		cancel()
		if errors.Is(err, context.DeadlineExceeded) {
			return sent
		}
		check(t, err)
	}
	t.Fatalf("%d bytes were queued for a client that reads nothing", maxBytes)
	return 0
}

func TestHandshakeChoosesTheServersPreferredSubprotocol(t *testing.T) {
	s := startServer(t, socket.Options{})
	for _, tt := range []struct {
		offered []string
		want    string
	}{
		{offered: nil, want: ""},
		{offered: []string{"other"}, want: ""},
		{offered: []string{"other", "v1"}, want: "v1"},
		{offered: []string{"v1", "v2"}, want: "v2"},
	} {
		c, _ := s.connect(&websocket.DialOptions{Subprotocols: tt.offered})
		if got := c.Subprotocol(); got != tt.want {
			t.Errorf("offering %q gave %q, want %q", tt.offered, got, tt.want)
		}
	}

	// Browsers put a space after each comma.
	header := http.Header{"Sec-Websocket-Protocol": {"other, v1"}}
	request, err := http.NewRequestWithContext(testContext(t), http.MethodGet, s.url, nil)
	check(t, err)
	header.Set("Connection", "Upgrade")
	header.Set("Upgrade", "WebSocket")
	header.Set("Sec-WebSocket-Version", "13")
	header.Set("Sec-WebSocket-Key", "dGhlIHNhbXBsZSBub25jZQ==") // the example of RFC 6455 §1.3
	request.Header = header
	if !socket.IsHandshake(request) {
		t.Error("a handshake was not recognised")
	}
	response, err := http.DefaultClient.Do(request)
	check(t, err)
	defer response.Body.Close()
	accepted := response.Header.Get("Sec-WebSocket-Accept") == "s3pPLMBiTxaQ9kYGzzhZRbK+xOo="
	if !accepted || response.Header.Get("Sec-WebSocket-Protocol") != "v1" {
		t.Errorf("got %s with %v", response.Status, response.Header)
	}
}

func TestAPlainRequestIsAnsweredWithAnError(t *testing.T) {
	s := startServer(t, socket.Options{})
	request, err := http.NewRequestWithContext(testContext(t), http.MethodGet, s.url, nil)
	check(t, err)
	if socket.IsHandshake(request) {
		t.Error("a plain request was taken for a handshake")
	}
	response, err := http.DefaultClient.Do(request)
	check(t, err)
	defer response.Body.Close()
	if response.StatusCode != http.StatusBadRequest {
		t.Errorf("got %s", response.Status)
	}
	check(t, s.Shutdown(testContext(t))) // the hub has nothing to wait for
}

func TestMessagesGoBothWays(t *testing.T) {
	c, p := startServer(t, socket.Options{}).connect(nil)
	c.send("hello")
	if got := receive(t, p.received, "a message"); got != "hello" {
		t.Errorf("the protocol received %q", got)
	}

	ctx := testContext(t)
	check(t, p.Send(ctx, []byte("in "), []byte("parts")))
	check(t, p.SendLast(ctx, []byte("last")))
	check(t, p.SendNow([]byte("now")))
	c.expect(websocket.MessageText, "in parts")
	c.expect(websocket.MessageText, "last")
	c.expect(websocket.MessageText, "now")
}

func TestABinaryConnectionCanStillSendText(t *testing.T) {
	c, p := startServer(t, socket.Options{}).connect(nil)
	p.Binary = true
	check(t, p.Send(testContext(t), []byte("\xff")))
	check(t, p.SendText(testContext(t), []byte("text")))
	c.expect(websocket.MessageBinary, "\xff")
	c.expect(websocket.MessageText, "text")
}

func TestAStalledReaderBlocksOnlyItsSendersAndLosesNothing(t *testing.T) {
	s := startServer(t, socket.Options{})
	stalled, p := s.connect(nil)
	sent := fillOutbox(t, p)

	// The stalled client can still be heard, so it could cancel. Other clients are served.
	stalled.send("cancel")
	receive(t, p.received, "the stalled client's message")
	other, otherPeer := s.connect(nil)
	check(t, otherPeer.Send(testContext(t), []byte("served")))
	other.expect(websocket.MessageText, "served")

	// The marker comes straight after the accepted messages, so the send that gave up wrote nothing.
	ctx := testContext(t)
	resumed := make(chan error, 1)
	go func() { resumed <- p.Send(ctx, []byte("marker")) }()
	for i := range sent {
		stalled.expect(websocket.MessageText, strconv.Itoa(i)+string(padding))
	}
	stalled.expect(websocket.MessageText, "marker")
	check(t, receive(t, resumed, "the blocked send"))
}

func TestADisconnectFreesABlockedSender(t *testing.T) {
	c, p := startServer(t, socket.Options{}).connect(nil)
	fillOutbox(t, p)
	ctx := testContext(t)
	failed := make(chan error, 1)
	go func() {
		for {
			if err := p.Send(ctx, padding); err != nil {
				failed <- err
				return
			}
		}
	}()

	_ = c.CloseNow()
	if err := receive(t, failed, "the blocked send"); errors.Is(err, context.DeadlineExceeded) {
		t.Error("the sender waited until its own deadline")
	}
	receive(t, p.aborted, "Abort")
	receive(t, p.served, "the end of Serve")
}

func TestUnansweredPingsDoNotEndTheConnection(t *testing.T) {
	pings := make(chan struct{}, 1)
	ignorePing := func(context.Context, []byte) bool {
		select {
		case pings <- struct{}{}:
		default:
		}
		return false
	}
	s := startServer(t, socket.Options{PingInterval: 5 * time.Millisecond})
	c, _ := s.connect(&websocket.DialOptions{OnPingReceived: ignorePing})
	ctx := c.CloseRead(testContext(t))
	for range 5 {
		receive(t, pings, "a ping")
	}
	check(t, c.Ping(ctx)) // waits for a pong with its own payload
}

func TestOnlyAnIdleConnectionTimesOut(t *testing.T) {
	c, p := startServer(t, socket.Options{IdleTimeout: 5 * time.Millisecond}).connect(nil)
	for range 3 {
		receive(t, p.idleCheck, "the idle timer")
	}
	check(t, p.Send(testContext(t), []byte("still open")))
	c.expect(websocket.MessageText, "still open")

	p.busy.Store(false)
	if reason := c.expectClose(websocket.StatusNormalClosure); reason != "idle for too long" {
		t.Errorf("the reason is %q", reason)
	}
}

func TestCloseComesAfterWhatWasSent(t *testing.T) {
	c, p := startServer(t, socket.Options{}).connect(nil)
	check(t, p.Send(testContext(t), []byte("first")))
	p.Close(socket.CloseUnsupported, "text only")
	if err := p.Send(testContext(t), []byte("too late")); err == nil {
		t.Error("a send succeeded after Close")
	}

	c.expect(websocket.MessageText, "first")
	if reason := c.expectClose(websocket.StatusUnsupportedData); reason != "text only" {
		t.Errorf("the reason is %q", reason)
	}
	receive(t, p.aborted, "Abort")
	receive(t, p.served, "the end of Serve")
}

func TestALongCloseReasonIsCutBetweenCharacters(t *testing.T) {
	c, p := startServer(t, socket.Options{}).connect(nil)
	p.CloseWithError(errors.New(strings.Repeat("é", 100)))
	// A reason may have 123 bytes, and each é takes two.
	if reason := c.expectClose(websocket.StatusPolicyViolation); reason != strings.Repeat("é", 61) {
		t.Errorf("the reason is %q", reason)
	}
}

func TestRefuseClosesAfterTheHandshake(t *testing.T) {
	c := startServer(t, socket.Options{}).dial("/refused", nil)
	if reason := c.expectClose(websocket.StatusPolicyViolation); reason != "no token" {
		t.Errorf("the reason is %q", reason)
	}
}

func TestAnOversizeMessageEndsTheConnection(t *testing.T) {
	c, p := startServer(t, socket.Options{MaxMessageSize: 100}).connect(nil)
	c.send(strings.Repeat("x", 100))
	receive(t, p.received, "a message of the largest size")

	c.send(strings.Repeat("x", 101))
	c.expectClose(websocket.StatusMessageTooBig)
	receive(t, p.served, "the end of Serve")
	if len(p.received) > 0 {
		t.Error("the oversize message reached the protocol")
	}
}

func TestAClientsCloseAbortsTheProtocol(t *testing.T) {
	c, p := startServer(t, socket.Options{}).connect(nil)
	check(t, c.Close(websocket.StatusNormalClosure, ""))
	receive(t, p.aborted, "Abort")
	receive(t, p.served, "the end of Serve")
}

func TestShutdownClosesOpenAndLateConnections(t *testing.T) {
	s := startServer(t, socket.Options{})
	open, _ := s.connect(nil)
	ctx := testContext(t)
	stopped := make(chan error, 1)
	go func() { stopped <- s.Shutdown(ctx) }()

	open.expect(websocket.MessageText, "goodbye")
	open.expectClose(websocket.StatusGoingAway)
	check(t, receive(t, stopped, "Shutdown"))

	s.dial("/refused", nil).expectClose(websocket.StatusGoingAway)
}

func TestShutdownDoesNotWaitForEverOnAStalledReader(t *testing.T) {
	s := startServer(t, socket.Options{})
	_, p := s.connect(nil)
	fillOutbox(t, p)

	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if err := s.Shutdown(cancelled); !errors.Is(err, context.Canceled) {
		t.Errorf("with output unsent and no time to wait, got %v", err)
	}
	receive(t, p.served, "the connection to be given up")
}
