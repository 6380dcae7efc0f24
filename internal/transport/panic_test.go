// Package transport_test holds what must be true of every transport.
package transport_test

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"

	"monocle/internal/auth"
	"monocle/internal/rpc"
	"monocle/internal/transport/hmb"
	"monocle/internal/transport/httpapi"
	"monocle/internal/transport/irrstream"
	"monocle/internal/transport/pkgid"
	"monocle/internal/transport/socket"
	"monocle/internal/transport/stomp"
	"monocle/internal/transport/ws"
)

const catalog = `[
{"name":"sound","role":"read","pkg_id":1,"params":{}},
{"name":"result","role":"read","pkg_id":2,"params":{}},
{"name":"batch","role":"read","streaming":true,"stream":{},"params":{}}
]`

// unencodable panics when a transport encodes it.
type unencodable struct{}

func (unencodable) MarshalJSON() ([]byte, error) { panic("bug in the encoder") }

func bindings() []rpc.Binding {
	sound := func(context.Context, *struct{}) (*string, error) { return new("still here"), nil }
	result := func(context.Context, *struct{}) (*unencodable, error) { return &unencodable{}, nil }
	// The batch is sent from another goroutine than the handler's, as a worker sends it.
	batch := func(_ context.Context, _ *struct{}, sink rpc.Sink[string, unencodable]) (*string, error) {
		sent := make(chan error)
		go func() { sent <- sink.Send(&unencodable{}) }()
		return new(""), <-sent
	}
	return []rpc.Binding{
		rpc.Unary[struct{}, string]("sound").Bind(sound),
		rpc.Unary[struct{}, unencodable]("result").Bind(result),
		rpc.Stream[struct{}, string, unencodable, string]("batch").Bind(batch),
	}
}

// A server has every transport. The bus and the IRR stream have no data, and panic when they reach for it.
type server struct {
	t   *testing.T
	ctx context.Context // It ends only if the test has hung.
	url string
	log logLines
}

type logLines chan string

func (l logLines) Write(line []byte) (int, error) {
	l <- string(line)
	return len(line), nil
}

func start(t *testing.T) *server {
	registry, err := rpc.NewRegistry([]byte(catalog), bindings())
	if err != nil {
		t.Fatal(err)
	}
	lines := make(logLines, 100)
	log := slog.New(slog.NewTextHandler(lines, nil))
	calls := rpc.NewServer(registry, rpc.Limits{}, log)
	const maxSize = 1 << 20
	hub := socket.NewHub(socket.Options{MaxMessageSize: maxSize, Log: log})
	gate := &auth.Gate{}

	mux := http.NewServeMux()
	mux.Handle("/ws", &ws.Handler{Gate: gate, Hub: hub, Server: calls})
	mux.Handle("/api/{method}", &httpapi.Calls{Gate: gate, Server: calls, MaxBodySize: maxSize})
	mux.Handle("/stomp", stomp.New(stomp.Options{Gate: gate, Hub: hub, Server: calls, MaxFrameSize: maxSize}))
	limits := pkgid.Limits{Connections: 1}
	mux.Handle("/web", pkgid.New(pkgid.Options{Gate: gate, Hub: hub, Server: calls, Limits: limits}))
	mux.Handle("/hmb/", hmb.New(hmb.Options{Gate: gate, Server: calls, MaxBodySize: maxSize}))
	mux.Handle("/irr", irrstream.Handler{Gate: gate, Hub: hub, Server: calls, Dialect: irrstream.Released})
	web := httptest.NewServer(mux)
	t.Cleanup(web.Close)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	return &server{t: t, ctx: ctx, url: web.URL, log: lines}
}

func (s *server) dial(path string) *websocket.Conn {
	s.t.Helper()
	conn, _, err := websocket.Dial(s.ctx, s.url+path, nil) //nolint:bodyclose // Dial owns the body
	if err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(func() { _ = conn.CloseNow() })
	return conn
}

// exchange sends a message, and reads until one holds the wanted text.
func (s *server) exchange(conn *websocket.Conn, message, want string) {
	s.t.Helper()
	if err := conn.Write(s.ctx, websocket.MessageText, []byte(message)); err != nil {
		s.t.Fatal(err)
	}
	for {
		_, reply, err := conn.Read(s.ctx)
		if err != nil || strings.Contains(string(reply), "panic") {
			s.t.Fatalf("%q: got %q, %v; want %s", message, reply, err, want)
		}
		if strings.Contains(string(reply), want) {
			return
		}
	}
}

func (s *server) request(verb, path, want string) {
	s.t.Helper()
	request, _ := http.NewRequestWithContext(s.ctx, verb, s.url+path, nil)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		s.t.Fatal(err)
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	if !strings.Contains(string(body), want) || strings.Contains(string(body), "panic") {
		s.t.Errorf("%s: got %s, want %s", path, body, want)
	}
}

func (s *server) expectStackInLog() {
	s.t.Helper()
	select {
	case line := <-s.log:
		if !strings.Contains(line, "panic: ") || !strings.Contains(line, "internal/transport/") {
			s.t.Errorf("the log has %s", line)
		}
	case <-s.ctx.Done():
		s.t.Fatal("nothing was logged")
	}
}

func TestAPanicEndsOneCallOnAWebSocket(t *testing.T) {
	s := start(t)
	conn := s.dial("/ws")
	for _, method := range []string{"result", "batch"} {
		s.exchange(conn, fmt.Sprintf(`{"method":%q}`, method), "INTERNAL_ERROR")
		s.expectStackInLog()
	}
	s.exchange(conn, `{"method":"sound"}`, "still here")
}

func TestAPanicEndsOneCallOverHTTP(t *testing.T) {
	s := start(t)
	for _, method := range []string{"result", "batch"} {
		s.request(http.MethodPost, "/api/"+method, "INTERNAL_ERROR")
		s.expectStackInLog()
	}
	s.request(http.MethodPost, "/api/sound", "still here")
}

func TestAPanicEndsOneCallOverSTOMP(t *testing.T) {
	s := start(t)
	conn := s.dial("/stomp")
	s.exchange(conn, "CONNECT\n\n\x00", "CONNECTED")
	const frames = "SUBSCRIBE\ndestination:/user/queue/%s\n\n\x00SEND\ndestination:/ws/%[1]s/stream\n\n\x00"
	for _, method := range []string{"result", "batch"} {
		s.exchange(conn, fmt.Sprintf(frames, method), "INTERNAL_ERROR")
		s.expectStackInLog()
	}
	s.exchange(conn, fmt.Sprintf(frames, "sound"), "still here")
}

func TestAPanicEndsOneCallOverPkgID(t *testing.T) {
	s := start(t)
	conn := s.dial("/web")
	s.exchange(conn, `{"pkg_id":2,"req_id":"a"}`, `"req_id":"a","status_code":1`)
	s.expectStackInLog()
	s.exchange(conn, `{"pkg_id":1,"req_id":"b"}`, "still here")
}

func TestAPanicEndsOneRequestToTheBus(t *testing.T) {
	s := start(t)
	s.request(http.MethodGet, "/hmb/lab/info", "internal error")
	s.expectStackInLog()
	s.request(http.MethodGet, "/hmb/lab/features", "capabilities")
}

func TestAPanicEndsOneIRRStream(t *testing.T) {
	s := start(t)
	_, _, err := s.dial("/irr").Read(s.ctx)
	if err == nil || !strings.Contains(err.Error(), "internal error") {
		t.Errorf("got %v", err)
	}
	s.expectStackInLog()
	s.request(http.MethodGet, "/irr", "INTERNAL_ERROR")
	s.expectStackInLog()
}
